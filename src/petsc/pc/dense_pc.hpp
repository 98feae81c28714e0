// The last resort for a small problem: g(A) factorised on rank 0, as a PCSHELL. The factors are
// A's eigenvectors if A is Hermitian or skew and g is not linear, and otherwise those of LU.
#pragma once

#include <petscpc.h>

#include <optional>

#include "petsc/mat/function_of_toeplitz.hpp"

namespace toepfun {

// Collective. Whether G is small enough. The limit is higher if g is linear, or if g(A) comes from
// a Hermitian eigenproblem.
bool fits_dense_route(const FunctionOfToeplitz& G);

// Collective. The cost of that eigenproblem, in products with A. It is 0 if A is neither Hermitian
// nor skew: the dense g(A) may then be inaccurate, so no iteration is given up for its cost.
Index dense_cost(Operator& A);

// Collective.
void make_dense_pc(PC pc);

// After set-up, an estimate of 1 / cond(g(A)). Nothing for another PC, or if g(A) is not
// finite.
std::optional<double> dense_reciprocal_condition(PC pc);

}  // namespace toepfun
