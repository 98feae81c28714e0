// g(A) for a triangular A, which is the triangular Toeplitz matrix of the power series g(a(x)).
#pragma once

#include "action/method.hpp"

namespace toepfun {

// Collective. a_0, which is the one eigenvalue of a triangular A.
inline Complex diagonal_of(const Toeplitz& A) {
  return leading_rows(A.layout(), A.entries().column, 1).front();
}

// Collective. Whether this method is tried before the iterative ones, or after them.
bool power_series_goes_first(Toeplitz& A, const ScalarFunction& g);

Method make_power_series(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                         const MethodLimits& limits);

}  // namespace toepfun
