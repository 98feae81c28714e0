// g(A) factorised on rank 0, as a PCSHELL. The factors are A's eigenvectors if A is Hermitian or
// skew and g is not linear, and otherwise those of Cholesky or LU.
#pragma once

#include <petscpc.h>

#include <optional>

#include "petsc/mat/function_of_toeplitz.hpp"

namespace toepfun {

// Collective. In product-times; nothing if G is too large. It is 0 if g(A) must be formed of a
// matrix that is neither Hermitian nor skew. That may be inaccurate, so no iteration is given up
// for it.
std::optional<Index> dense_route_cost(const FunctionOfToeplitz& G);

// Collective.
void make_dense_pc(PC pc);

// After set-up, an estimate of 1 / cond(g(A)). Nothing for another PC, or if g(A) is not
// finite.
std::optional<double> dense_reciprocal_condition(PC pc);

}  // namespace toepfun
