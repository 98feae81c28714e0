// A symbol on [0, 1]^3, as a sum of parts that are even or odd in each variable.
#pragma once

#include <optional>

#include "symbol/multilevel/source.hpp"
#include "symbol/multilevel/tensor.hpp"

namespace toepfun {

// Let `set` have a bit for each variable in which a part is odd. Component 2 * set is the real part
// of that part, and component 2 * set + 1 its imaginary part.
inline constexpr int components = 2 << variables;

struct Folded {
  std::array<Tensor, components> parts;  // empty where a component is mere rounding
  Tensor noise;                          // bounds their rounding
  double peak = 0;                       // of |f| at the inner nodes
  std::optional<LatticePoint> fault;     // the theta of an inner node at which f is not finite
};

// The components of f at the points x. If these are a patch's `nodes`, f may be singular at the end
// points, so the values there are capped at 100 times the inner peak or the `mean` of |f|.
Folded fold(const LatticeSymbol& f, const PointLattice& x, bool nodes, double mean, double slack);

}  // namespace toepfun
