// Traces and determinants of g(A): the choice among the methods, and those that need only products.
// Everything here is collective.
#pragma once

#include <toepfun/solver.h>

#include "action/action.hpp"
#include "operator/approximation.hpp"
#include "operator/trace.hpp"

namespace toepfun {

struct TraceSettings {
  std::string type = "auto";
  std::optional<double> rtol, atol;
  Index max_probes = 4096;
  Index seed = 0;
  ActionSettings action;
};

// Throws unless this names a method or is "auto". Not collective.
void check_trace_type(const std::string& type);
std::string trace_type_names();

// The task's tolerances come from the settings. CONVERGED only if the result meets them.
Trace find_trace(const std::shared_ptr<Operator>& A, TraceTask task, const TraceSettings& settings);

// b^H G^-1 b for G = g(A), or the reason why a solve has failed. If G is Hermitian the result has
// an error estimate, and the solves go on until their part of it is below `negligible` or below the
// rounding error.
Trace find_quadratic_form(Mat G, Operator& A, const ScalarFunction& g, ToepfunSolver solver, Vec b,
                          double negligible);

// The method that gathers A on rank 0. Returns nothing if A is too large for that.
std::optional<TraceMethod> dense_method(Operator& A, const TraceTask& task);

// Ends when the task's tolerance is met, or else with ITS or STOPPED and the best estimate so far.
Trace by_probes(const std::shared_ptr<Operator>& A, const TraceTask& task,
                const TraceSettings& settings);

// The log det of a Hermitian definite g(A) with a linear g, in about so many products at most. It
// ends with NOT_RUN if those do not show the matrix to be definite.
Trace by_whitening(Operator& matrix, const TraceTask& task, const TraceSettings& settings,
                   double budget);

// M^H M for M = map.slope A + map.offset, and S M S for a Hermitian M and the inverse root S of a
// matrix near it. They have no shifted solves.
std::shared_ptr<Operator> normal_operator(const std::shared_ptr<Operator>& A, Affine map);
std::shared_ptr<Operator> preconditioned_operator(const std::shared_ptr<Operator>& A, Affine map,
                                                  const std::shared_ptr<ApproximateInverse>& S);

}  // namespace toepfun
