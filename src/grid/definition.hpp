// A matrix on a grid as the user gave it, and what follows from that. All is collective.
#pragma once

#include <toepfun/grid.h>

#include <array>

#include "function/scalar_function.hpp"
#include "grid/box_map.hpp"
#include "grid/grid_entries.hpp"

namespace toepfun {

// Copies are cheap, since they share all arrays.
struct GridDefinition {
  std::optional<SourcedCoefficients> T;
  std::string source;
  std::array<std::shared_ptr<const Field>, 4> cells;  // in the box, by ToepfunCellRole; may be null
};

// Throws if the mask keeps nothing, or if a value that counts is not finite.
void check_cell_values(const GridDefinition& given, const BoxMap& map);

// The same matrix, with a D, L or R that is constant within the mask taken into T. It must have a
// T.
GridDefinition simplified(GridDefinition A, const BoxMap& map);

// It must have a T.
GridEntries grid_entries(const GridDefinition& given, const BoxMap& map);

// Whether A is T alone, with one long level and no blocks. It may have a mask.
bool is_toeplitz_line(const GridEntries& A);

// The B of A = S B S^-1 with S = sqrt|L / R|, if that gives B a congruence that A lacks. So
// variable coefficients on one side of a Hermitian T make a Hermitian B. S is in the box.
std::optional<GridEntries> with_even_factors(const GridEntries& A, Span S);

// Those of slope A + offset, of conj A and of A^T.
GridDefinition mapped(GridDefinition A, Affine map, const BoxMap& box);
GridDefinition conjugated(GridDefinition A);
GridDefinition transposed(GridDefinition A);

// A's diagonal, in the box.
Field diagonal_of(const GridEntries& A);

}  // namespace toepfun
