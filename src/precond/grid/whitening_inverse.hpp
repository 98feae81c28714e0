// The preconditioner L^H L from a whitening L.
#pragma once

#include "grid/grid_operator.hpp"

namespace toepfun {

// Whether g(A) is a Hermitian matrix whose entries are known.
inline bool can_whiten(const Operator& A, const ScalarFunction& g) {
  return A.hermitian() && g.affine && g.real && g.affine->slope != 0.0;
}

std::shared_ptr<Approximation> whitening_approximation(std::shared_ptr<GridOperator> A);

}  // namespace toepfun
