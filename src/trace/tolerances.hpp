// The errors that traces, determinants and likelihoods aim at, and those that are accepted.
#pragma once

#include "trace/traces.hpp"

namespace toepfun {

// The task with the aim of the exact methods, or of probes.
TraceTask with_tolerances(TraceTask task, const TraceSettings& settings, bool probes);

// The default error of a log determinant from probes of the whitened matrix. Other probes scatter
// far more, and keep their relative tolerance.
double default_atol_of_whitening(const Operator& A);

// Collective. The ratio of the error to the largest that counts as converged. `more` is added to a
// default tolerance.
double final_excess(const Operator& A, const Trace& trace, const TraceTask& asked,
                    const TraceSettings& settings, double more = 0);

// An error that is negligible compared with the tolerance of this log det.
double negligible_beside(const Trace& logdet, const TraceSettings& settings);

// Collective. Turns the outcome of a log det into that of the log-likelihood, constant - weight
// (log det + quadratic). The error never decreases.
void judge_likelihood(const Operator& A, Trace& result, const Trace& quadratic, double weight,
                      const TraceSettings& settings);

}  // namespace toepfun
