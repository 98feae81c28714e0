// What Cholesky's factor L of a covariance on a line gives, without being stored.
#pragma once

#include "grid/grid_operator.hpp"
#include "operator/trace.hpp"

namespace toepfun {

// The values are on rank 0, and real if they can be.
struct Innovations {
  Trace outcome;  // its error is that of the values in the 2-norm
  LocalVector values = {};
};

// Collective. L^-1 y, for a y in the row layout that is real only if A is. Without y, the last
// coefficients of the best predictors from 1, 2, ..., N - 1 earlier cells. `rtol` is relative to
// the norm of the innovations, or to 1.
Innovations find_innovations(GridOperator& A, std::optional<Span> y, double rtol);

}  // namespace toepfun
