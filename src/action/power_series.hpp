// g(A) for a triangular A, which is the triangular Toeplitz matrix of the power series g(a(x)).
#pragma once

#include "action/method.hpp"

namespace toepfun {

// Collective. Whether this method is tried before the iterative ones, or after them.
bool power_series_goes_first(Toeplitz& A, const ScalarFunction& g);

Method make_power_series(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                         const MethodLimits& limits);

}  // namespace toepfun
