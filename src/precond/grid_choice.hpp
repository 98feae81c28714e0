// Gives a one-level Toeplitz matrix a tau preconditioner, which only GridOperator implements.
#pragma once

#include "operator/operator.hpp"

namespace toepfun {

// Collective. An operator that offers the tau matrix of `matrix`. For a plain Toeplitz matrix A, it
// is (A + A^T) / 2 on a one-level grid with A's row layout. Any other operator is returned
// unchanged.
std::shared_ptr<Operator> with_tau_matrix(const std::shared_ptr<Operator>& matrix);

}  // namespace toepfun
