// g(A) for a triangular A, which is the triangular Toeplitz matrix of the power series g(a(x)).
#pragma once

#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Throws unless A is triangular.
OperatorAction power_series_method(const std::shared_ptr<Toeplitz>& A);

}  // namespace toepfun
