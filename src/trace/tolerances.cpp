#include "trace/tolerances.hpp"

#include <algorithm>

namespace toepfun {
namespace {

constexpr double default_rtol = 1e-6, default_rtol_of_probes = 1e-3;

// The tolerance of a log determinant is absolute, since rescaling A only adds a constant to it. The
// relative tolerance `last_digits` takes over where the value is too large to be held that
// accurately.
constexpr double default_atol = 1e-6, acceptable_error = 0.01, last_digits = 64 * epsilon;

// The error per unknown that is accepted in a log determinant once the probes have run out. The
// scale of A may put their relative tolerance out of reach.
constexpr double acceptable_from_probes = 1e-4;

}  // namespace

TraceTask with_tolerances(TraceTask task, const TraceSettings& settings, bool probes) {
  const double usual = probes ? default_rtol_of_probes : default_rtol;
  task.relative = settings.rtol.value_or(settings.atol ? 0 : usual);
  task.absolute = settings.atol.value_or(0);
  if (!settings.rtol && !settings.atol && !probes && (task.logarithm || task.of_logarithm)) {
    task.relative = last_digits;
    task.absolute = default_atol;
    task.acceptable = acceptable_error;
  }
  return task;
}

double default_atol_of_whitening(const Operator& A) {
  return std::max(1.0, std::sqrt(A.unknowns()) / 1000);
}

double final_excess(const Operator& A, const Trace& trace, const TraceTask& asked,
                    const TraceSettings& settings, double more) {
  TraceTask task = with_tolerances(asked, settings, trace.probes > 0);
  if (task.logarithm && !settings.rtol && !settings.atol) {
    const double of_probes = acceptable_from_probes * static_cast<double>(A.unknowns());
    task.absolute = more + std::max(acceptable_error, trace.probes > 0 ? of_probes : 0);
    if (trace.whitened) {
      task.absolute = std::max(task.absolute, more + default_atol_of_whitening(A));
      task.relative = 0;
    }
  }
  return task.excess(A.comm(), trace);
}

double negligible_beside(const Trace& logdet, const TraceSettings& settings) {
  const TraceTask task = with_tolerances({{}, true}, settings, false);
  return std::max(task.absolute, task.relative * std::max(1.0, std::abs(logdet.value.real()))) / 10;
}

// For data that fit the covariance G, the quadratic form is about n. Any excess over n does not
// depend on the units, so it only needs a relative accuracy.
void judge_likelihood(const Operator& A, Trace& result, const Trace& quadratic, double weight,
                      const TraceSettings& settings) {
  const double n = static_cast<double>(A.unknowns()), size = std::abs(quadratic.value);
  result.value = std::abs(result.value.real()) + size;
  result.error = std::max(result.error, weight * (result.error + quadratic.error) +
                                            2 * epsilon * (n + result.value.real()));
  const double excess =
      final_excess(A, result, {{}, true}, settings, default_rtol * std::max(0.0, size - n));
  if (excess <= 1 || !result.finished()) return;
  result.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
  result.cause = format(
      "the problem is ill-conditioned: with its quadratic term, the likelihood's error is %.2g, "
      "%.2g times the tolerance: raise -trace_rtol or -trace_atol",
      result.error, excess);
}

}  // namespace toepfun
