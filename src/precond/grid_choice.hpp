// The way to the tau matrix near a plain Toeplitz matrix of one level.
#pragma once

#include "operator/operator.hpp"

namespace toepfun {

// Collective. An operator that offers this one's tau matrix. For a plain Toeplitz matrix A, that is
// (A + A^T) / 2 on a grid of one level, with A's rows. Any other is returned as it is.
std::shared_ptr<Operator> with_tau_matrix(const std::shared_ptr<Operator>& matrix);

}  // namespace toepfun
