// A = D + L T R within a mask, in the form that GridOperator works with.
#pragma once

#include "grid/definition.hpp"

namespace toepfun {

// Its levels are in the order of storage, less those of side 1, unless that leaves none.
struct GridEntries {
  Coefficients a;  // of T
  Layout box;      // slab_layout(a.shape), with all cells

  // In that layout, real if they can be, and zero outside the mask. Null stands for D = 0, L = I
  // and R = I.
  CellValues diagonal, left, right;

  // The runs of this rank's values that the mask keeps, counted from its first one. They hold whole
  // cells.
  std::vector<Range> kept;
  bool masked = false;  // on any rank

  bool real = false, hermitian = false, symmetric = false;  // A is, to rounding
  std::optional<Complex> congruence;  // the c for which L = c conj(R), if there is one
  std::optional<Enclosure> range;     // of T's symbol
  bool integrated = false;            // whether T comes from a symbol
  std::string source, warning;
};

// Collective. Of a definition that is simplified.
GridEntries grid_entries(const MatrixDefinition& given);

// Whether A is T alone, with one long level and no blocks. It may have a mask.
bool is_toeplitz_line(const GridEntries& A);

// Collective. The B of A = S B S^-1 with S = sqrt|L / R|, if that gives B a congruence that A
// lacks. So variable coefficients on one side of a Hermitian T make a Hermitian B. S is in the box.
std::optional<GridEntries> with_even_factors(const GridEntries& A, Span S);

// Collective. A's diagonal, in the box.
LocalVector diagonal_of(const GridEntries& A);

}  // namespace toepfun
