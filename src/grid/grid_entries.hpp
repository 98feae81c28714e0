// What defines a matrix on a grid: A = D + L T R, with the rows and columns of some cells kept.
#pragma once

#include "grid/sources.hpp"

namespace toepfun {

// Its levels are in the order of storage, less those of side 1, unless that leaves none.
struct GridEntries {
  Coefficients a;  // of T
  Layout box;      // slab_layout(a.shape), with all cells

  // In that layout, real if they can be, and zero outside the mask. Null stands for D = 0, L = I
  // and R = I.
  std::shared_ptr<const Field> diagonal, left, right;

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

}  // namespace toepfun
