// The gradient of the Gaussian log-likelihood l of y with respect to all the a_k of A = D + L T R.
//
// With L = c R^H, b = R A^-1 y and Q = R A^-1 R^H, dl = w c trace((b b^H - Q) dT), where w is 1/2
// for real data and otherwise 1. So the methods find the sums of W = b b^H - Q over all pairs of
// cells with the same lag. Everything here is collective.
#pragma once

#include "grid/grid_operator.hpp"
#include "trace/traces.hpp"

namespace toepfun {

struct ScoreTask {
  GridOperator& A;
  Span y;  // in the row layout; real only if A is
  Index probes;
  const TraceSettings& settings;
};

struct LagSums {
  // Its error is in the 2-norm, and its unit is the size of the terms, which may cancel.
  Trace outcome;
  LocalVector sums = {};  // in the layout of grid/stencil.hpp
};

LagSums lag_sums_on_line(const ScoreTask& task);
LagSums lag_sums_of_dense(const ScoreTask& task);
LagSums lag_sums_by_probes(const ScoreTask& task);

// Gives the score in place of the sums, from the first method that is accurate.
LagSums find_score(const ScoreTask& task);

// With the error yet to be set.
inline LagSums finished_with(LocalVector sums) {
  return {no_trace(TOEPFUN_CONVERGED, ""), std::move(sums)};
}

inline LagSums not_definite() {
  return {no_trace(TOEPFUN_DIVERGED_DOMAIN, "a likelihood needs a positive definite matrix")};
}

}  // namespace toepfun
