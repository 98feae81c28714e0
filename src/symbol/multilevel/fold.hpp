// A symbol on [0, 1]^3, as a sum of parts that are even or odd in each variable.
#pragma once

#include <optional>

#include "symbol/multilevel/source.hpp"
#include "symbol/multilevel/tensor.hpp"

namespace toepfun {

// The real part of the part that is odd in a set of variables is component 2 * set, and its
// imaginary part is the next.
inline constexpr int components = 2 << variables;

struct Folded {
  std::array<Tensor, components> parts;  // empty where a component is mere rounding
  Tensor noise;                          // bounds their rounding
  double peak = 0;                       // of |f| at the inner nodes
  std::optional<Point> fault;            // a theta among those at which f is not finite
};

// If the points are a patch's `nodes`, the ends may be singular. Their values are then held within
// a multiple of the others, or of the mean of |f|.
Folded fold(const LatticeSymbol& f, const PointLattice& x, bool nodes, double mean, double slack);

}  // namespace toepfun
