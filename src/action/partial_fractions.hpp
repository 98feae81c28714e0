// g(A) v for a Hermitian A by a rational function that fits g on the enclosure.
#pragma once

#include "action/methods.hpp"

namespace toepfun {

// Collective. The outcome is NOT_RUN if g has no such fit, or if the solves prove more expensive
// than a Chebyshev series of `series_cost` products. Pass 0 if there is no such series.
Method make_partial_fractions(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                              const MethodLimits& limits, Index series_cost);

}  // namespace toepfun
