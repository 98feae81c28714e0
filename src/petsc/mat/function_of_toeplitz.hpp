// The matrix of a system, as the solvers and preconditioners see it.
#pragma once

#include "operator/abilities.hpp"
#include "petsc/mat/function_mat.hpp"

namespace toepfun {

// A MATTOEPLITZ or a g(tA), seen as a function of the operator.
struct FunctionOfToeplitz {
  std::shared_ptr<Operator> A;
  ScalarFunction g;
};

// Collective. Nothing for a matrix of any other kind.
std::optional<FunctionOfToeplitz> as_function_of_toeplitz(Mat G);

// Collective. b with zeros in the rows that A leaves out: b itself if it has them, or else a copy.
Handle<Vec> without_left_out(Operator& A, Vec b);

}  // namespace toepfun
