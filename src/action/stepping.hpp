// exp(rate A) as a power of exp(rate A / s), which bounds the memory and the growth within a step.
#pragma once

#include "action/methods.hpp"

namespace toepfun {

// The least whole number of pieces that is at least `amount`.
Index pieces_needed(double amount);

// Collective. make(g), unless g is a sum of exponentials of which one needs several pieces. Then
// each term is done in its pieces.
Method in_pieces(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                 const MethodLimits& limits, const std::function<Index(Complex rate)>& pieces,
                 const std::function<Method(const ScalarFunction&)>& make);

// For an action whose error will grow in what is done with its result.
inline Goal tightened(const Goal& goal) {
  return {std::max(1e-15, 1e-3 * goal.relative), 0, goal.independent,
          std::min(goal.acceptable, std::max(1e-9, 1e-2 * goal.acceptable)), goal.routine};
}

// Collective. A unit vector in A's own layout with some of every eigenvector in it. What g(A)
// does to it is what g(A) does to rounding errors.
LocalVector probe_vector(Operator& A, bool real);

}  // namespace toepfun
