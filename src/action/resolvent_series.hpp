// A stiff exponential of a Hermitian A as a Chebyshev series in one resolvent. It keeps no basis.
#pragma once

#include "operator/abilities.hpp"

namespace toepfun {

// M = gamma (A - sigma)^-1, whose pole lies a gap beyond the enclosure in the plane of rate * z.
// Then |M| <= 1, and g(A) = h(M) for h(mu) = g(sigma + gamma / mu).
struct ScaledResolvent {
  // Collective. g must outlive it. `real` keeps the pole of a real rate on the real axis.
  ScaledResolvent(Operator& A, const ScalarFunction& g, Complex rate, double gap, bool real);

  Complex sigma, gamma;
  ScalarFunction h;
  Features features;  // of h
  double inherent;    // the relative error that the rounding of A's products causes

  // The goal, relaxed to what `inherent` allows.
  Goal attainable(Goal goal) const {
    goal.relative = std::max(goal.relative, 0.1 * std::min(inherent, 1e-7));
    return goal;
  }
};

// Collective. y = h(M) v by at most `limit` solves. NOT_RUN if more are needed, or if the result is
// so small that the series would lose its digits.
Outcome sum_resolvent_series(Operator& A, Resolvent& solver, const ScaledResolvent& M, Index limit,
                             Span v, double norm, Span y, const Goal& goal);

}  // namespace toepfun
