// A = D + L T R within a mask, in the form that GridOperator works with.
#pragma once

#include "grid/definition.hpp"

namespace toepfun {

// The levels are in the order of storage. Those of side 1 are dropped, but at least one is kept.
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

  bool real = false, hermitian = false, symmetric = false;  // of A, to within rounding
  std::optional<Complex> congruence = {};  // the c for which L = c conj(R), if there is one
  std::optional<Enclosure> range = {};     // of T's symbol
  bool integrated = false;                 // whether T comes from a symbol
  std::string source = {}, warning = {};
};

// Collective. The definition must have been through simplified().
GridEntries grid_entries(const MatrixDefinition& given);

// Whether A is T alone, with one long level and no blocks. It may have a mask.
bool is_toeplitz_line(const GridEntries& A);

// Collective. B = S^-1 A S with S = sqrt|L / R|, if B has factors with L = c conj(R) and A does
// not. For example, positive coefficients on one side of a Hermitian T give a Hermitian B. S is
// written in the layout of the box.
std::optional<GridEntries> with_balanced_factors(const GridEntries& A, Span S);

// Collective. A's diagonal, in the box.
LocalVector diagonal_of(const GridEntries& A);

}  // namespace toepfun
