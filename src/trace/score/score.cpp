#include "trace/score/score.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"
#include "systems/line_inverse.hpp"

namespace toepfun {
namespace {

// The relative error up to which rounding is accepted, unless a tolerance is named.
constexpr double acceptable_rounding = 1e-3;

struct ScoreMethod {
  const char *type, *name, *why;
  double cost;  // in product-times; infinite for probes
  bool waits;   // for the probes
  LagSums (*run)(const ScoreTask&);
};

std::vector<ScoreMethod> score_methods(GridOperator& A, const TraceSettings& settings) {
  std::vector<ScoreMethod> methods;
  std::optional<Line> line = Line::of(A, {1, 0});
  if (const double cost = line ? cost_of_inverse(A, *line) : infinity; cost < infinity) {
    methods.push_back({"direct", "the inverse's generators", "the matrix lies on a line",
                       cost + threshold::score_per_gaps * cost_of_gaps(A), gaps_take_long(A),
                       lag_sums_on_line});
  }
  if (fits_dense_work(A, DenseWork::factors)) {
    const double operations = operations_of(A, DenseWork::factors);
    methods.push_back({"dense", "dense", "A is small enough", cost_of_work(A, 3 * operations),
                       operations > threshold::score_before_probes, lag_sums_of_dense});
  }
  if (!settings.rtol && A.has_approximation("whitening")) {
    methods.push_back({"probes", "random probes of the whitened matrix",
                       "the matrix may be definite", infinity, false, lag_sums_by_probes});
  }
  const auto named = std::find_if(methods.begin(), methods.end(), [&](const ScoreMethod& method) {
    return settings.type == method.type;
  });
  if (named != methods.end()) return {*named};
  std::sort(methods.begin(), methods.end(), [&](const ScoreMethod& a, const ScoreMethod& b) {
    return std::pair(a.waits, a.cost) < std::pair(b.waits, b.cost);
  });
  return methods;
}

}  // namespace

LagSums find_score(const ScoreTask& task) {
  const LoggedEvent event("Trace");
  GridOperator& A = task.A;
  const std::optional<double> rtol = task.settings.rtol;
  LagSums best{no_trace(TOEPFUN_DIVERGED_STALLED,
                        rtol ? "the matrix is too large for an exact score: name no tolerance"
                             : "the matrix has too large blocks for a score")};
  for (const ScoreMethod& method : score_methods(A, task.settings)) {
    RunningAttempt attempt(A.workspace(), method.name, method.why);
    best = A.asked_to_stop() ? LagSums{stopped_trace()} : method.run(task);
    Trace& result = best.outcome;
    result.method = method.name;
    if (result.finished() && result.probes == 0 &&
        !(result.error <= rtol.value_or(acceptable_rounding) * result.unit)) {
      result.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
      result.cause =
          format("the problem is ill-conditioned: the score has a relative error of %.2g",
                 result.error / result.unit);
    }
    attempt.conclude(result.reason, result.error, result.cause);
    // No method has more digits than the dense one.
    if (result.reason != TOEPFUN_DIVERGED_ILL_CONDITIONED || method.run == lag_sums_of_dense) break;
  }
  const Complex factor = (task.y.real ? 0.5 : 1) * A.entries().congruence.value();
  conjugate(best.sums);
  scale(best.sums, factor);
  best.outcome.error *= std::abs(factor);
  return best;
}

}  // namespace toepfun
