// The coefficients of a multilevel block Toeplitz matrix T, which has the block a_(j-k) in the rows
// of cell j and the columns of cell k.
//
// Any a_k is a sum of parts that are even or odd in each level, and a part is known by its values
// at k >= 0. The kernels of physics have one part for each entry of a block, and so take 2^-d of
// the memory on d levels. The spectrum of a part is a cosine or sine transform.
#pragma once

#include <memory>
#include <vector>

#include "core/shape.hpp"

namespace toepfun {

struct Coefficients {
  // Adds factor * (-1)^s * values(|k|) to entry (p, q) of a_k, where s counts the levels in which
  // the part is odd and k is negative. It is zero at k_l = 0 if it is odd in level l.
  struct Part {
    Index p = 0, q = 0;
    unsigned odd = 0;                           // bit l for level l
    std::shared_ptr<const LocalVector> values;  // parts may share them; real if they can be
    double factor = 1;                          // 1 or -1
  };

  Shape shape;    // of a vector
  Shape lags;     // a_k = 0 unless |k_l| < lags.sides[l] <= shape.sides[l]; its block is 1
  Layout layout;  // of each part's values: slab_layout(lags)
  std::vector<Part> parts;  // at most one for each p, q and odd; the same list on every rank
};

}  // namespace toepfun
