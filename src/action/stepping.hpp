// exp(rate A) as a power of exp(rate A / s), which bounds the memory and the growth within a step.
#pragma once

#include "action/methods.hpp"

namespace toepfun {

// The least whole number of pieces that is at least `amount`.
Index pieces_needed(double amount);

// Collective. Returns make(g), unless g is a sum of exponentials of which one needs several pieces.
// Then each term is applied as a power of the exponential of one piece.
Method in_pieces(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                 const MethodLimits& limits, const std::function<Index(Complex rate)>& pieces,
                 const std::function<Method(const ScalarFunction&)>& make);

// A tighter goal, for an action whose error will be magnified by later operations.
inline Goal tightened(const Goal& goal) {
  return {std::max(1e-15, 1e-3 * goal.relative), 0, goal.independent,
          std::min(goal.acceptable, std::max(1e-9, 1e-2 * goal.acceptable)), goal.routine};
}

// Collective. A random unit vector in A's own layout. It has a component along every eigenvector,
// so g(A) magnifies it as it magnifies rounding errors.
LocalVector probe_vector(Operator& A, bool real);

}  // namespace toepfun
