#include "action/action.hpp"

#include <algorithm>

#include "action/chebyshev.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// The largest absolute error that the caller accepts. If it names no limit, 1e-7 |y| is assumed.
double limit_or_guess(const Goal& goal, double norm) {
  return std::max(goal.limit(norm), goal.acceptable > 0 ? 0 : 1e-7 * norm);
}

bool is_far_from_goal(const Outcome& outcome, const Goal& goal) {
  return outcome.improvable && outcome.error > 100 * goal.tolerance(outcome.norm);
}

// The relative error that the rounding of A alone gives a sum of exponentials.
double inherent_error(Operator& A, const ScalarFunction& g) {
  double rate = 0;
  for (const Exponential& term : g.exponentials) rate = std::max(rate, std::abs(term.rate));
  return epsilon * (1 + rate * A.enclosure().radius());
}

// The change in g(a_0), the diagonal of g of a triangular matrix, when a_0 is rounded.
double rounding_on_diagonal(Complex a0, const ScalarFunction& g) {
  return 0x1p-15 * std::abs(g.value(a0 * (1 + 0x1p-39)) - g.value(a0));
}

bool is_corners(MethodName method) { return method.name == std::string_view("corners"); }

// The last Trigger whose methods should still run after this result; nothing if none should. A
// result that the caller would refuse calls for all methods up to on_refusal, and a result that is
// only far from the goal for a single second opinion.
std::optional<Trigger> trigger_after(const Outcome& best, const ActionProblem& problem,
                                     const Goal& goal, bool had_second_opinion) {
  const ScalarFunction& g = problem.g;
  const bool may_improve =
      best.improvable || g.terms || (!problem.A->hermitian() && g.exponentials.empty());
  if (may_improve && best.error > limit_or_guess(goal, best.norm)) {
    return goal.routine ? Trigger::on_doubt : Trigger::on_refusal;
  }
  if (goal.routine || had_second_opinion || !is_far_from_goal(best, goal)) return std::nullopt;
  return Trigger::on_doubt;
}

// Raises the error of a finished method to what the rounding of A causes in any method.
void add_inherent_error(Outcome& outcome, const ActionProblem& problem, double norm,
                        const Goal& goal) {
  const ScalarFunction& g = problem.g;
  if (!g.exponentials.empty()) {
    const double inherent = inherent_error(*problem.A, g) * outcome.norm;
    const double poor =
        std::min(1e3 * goal.tolerance(outcome.norm), limit_or_guess(goal, outcome.norm));
    outcome.error = std::max(outcome.error, inherent / 8);
    outcome.improvable =
        outcome.error > 30 * inherent && (outcome.improvable || outcome.error > poor);
  } else if (const auto triangle = problem.A->triangular()) {
    outcome.error = std::max(outcome.error, rounding_on_diagonal(triangle->eigenvalue, g) * norm);
  }
}

}  // namespace

Action::Action(std::shared_ptr<Operator> A, ScalarFunction g, const ActionSettings& settings)
    : problem_(std::move(A), std::move(g), settings) {
  if (problem_.g.affine) return;
  candidates_ = candidates_for(problem_);
  methods_.resize(candidates_.size());
  const auto first = candidates_.begin() + (candidates_.front().offer.waits ? 1 : 0);
  const auto typed = std::find_if(first, candidates_.end(),
                                  [](const Candidate& c) { return c.method->name.type; });
  method_.name = problem_.A->is_diagonal() ? "closed form" : first->method->name.name;
  method_.type =
      (problem_.on_similar() ? problem_.on_similar()->method() : typed->method->name).type;
}

bool Action::may_share_errors() const {
  return is_corners(method_) ||
         (!candidates_.empty() && is_corners(candidates_.front().method->name));
}

Outcome Action::apply_diagonal(Complex a0, Span v, Span y) {
  Operator& A = *problem_.A;
  const ScalarFunction& g = problem_.g;
  const Complex value = g.value(a0);
  const Singularity kind =
      g.entire ? Singularity::none : singularity_near(g, a0, epsilon * std::abs(a0));
  if (kind == Singularity::cut || kind == Singularity::pole) {
    return failure(TOEPFUN_DIVERGED_DOMAIN, singularity_cause(kind, a0));
  }
  copy(v, y);
  scale(y, value);
  const double norm = norm_of(A.comm(), y);
  if (norm == infinity) return overflow();
  return {TOEPFUN_CONVERGED, epsilon * norm, norm};
}

Outcome Action::judge_affine(double norm, Span y) {
  Operator& A = *problem_.A;
  const ScalarFunction& g = problem_.g;
  const double result = norm_of(A.comm(), y);
  if (result == infinity) return overflow(1);
  return {TOEPFUN_CONVERGED, product_rounding(A, *g.affine) * norm, result, 1};
}

Outcome Action::run(std::size_t candidate, Span v, double norm, Span y, const Goal& goal) {
  const auto& [method, offer] = candidates_[candidate];
  if (!methods_[candidate]) {
    const LoggedEvent event("ActionSetUp");
    MethodLimits limits = problem_.settings.limits;
    if (offer.steps > 0) limits.steps = std::min(offer.steps, limits.steps_or(offer.steps));
    methods_[candidate] = method->make(problem_, limits);
  }
  Outcome outcome = methods_[candidate](v, norm, y, goal);
  if (outcome.converged() && outcome.norm == infinity) outcome = overflow(outcome.steps);
  outcome.method.name = method->name.name;
  if (method->name.type) outcome.method.type = method->name.type;
  if (!outcome.method.type) outcome.method.type = method_.type;
  if (!outcome.converged()) return outcome;
  if (std::isnan(outcome.error)) outcome.error = infinity;
  // A result that underflows together with its error is returned as an exact zero.
  const double size = outcome.norm + outcome.error;
  if (size < std::numeric_limits<double>::min() && outcome.error > goal.limit(outcome.norm)) {
    set_zero(y);
    outcome.norm = outcome.error = 0;
  }
  add_inherent_error(outcome, problem_, norm, goal);
  return outcome;
}

Outcome Action::try_candidates(Span v, double norm, Span y, const Goal& goal) {
  Operator& A = *problem_.A;
  Outcome best;
  Attempt* of_best = nullptr;
  std::optional<Outcome> verdict;  // that g(A) v is undefined or overflows
  std::optional<Trigger> due = Trigger::on_failure;
  for (std::size_t i = 0; i < candidates_.size() && candidates_[i].offer.trigger <= due; ++i) {
    const auto& [method, offer] = candidates_[i];
    const bool second_opinion = best.converged();
    const LocalVector other(second_opinion ? y.size : 0, y.real);
    RunningAttempt running(A.workspace(), method->name.name, offer.why);
    Goal aim = goal;  // An acceptable result is not worth the costly methods of an inner action.
    if (second_opinion && best.error <= limit_or_guess(goal, best.norm)) aim.routine = true;
    Outcome outcome = run(i, v, norm, second_opinion ? Span(other) : y, aim);
    Attempt& attempt = running.end(outcome.reason, outcome.relative_error(), outcome.cause);
    if (outcome.reason == TOEPFUN_DIVERGED_STOPPED) return outcome;
    if (outcome.reason == TOEPFUN_NOT_RUN) {
      if (!of_best) best = outcome;
      continue;
    }
    if (method->verdicts != Verdicts::none && (outcome.reason == TOEPFUN_DIVERGED_DOMAIN ||
                                               outcome.reason == TOEPFUN_DIVERGED_OVERFLOW)) {
      verdict = outcome;
      due = Trigger::on_refusal;
      if (method->verdicts == Verdicts::certain || A.hermitian()) break;
    }
    const bool better = outcome.converged() && outcome.error < best.error;
    if (second_opinion && better) {
      // If two results differ by more than their estimates allow, the new estimate is raised.
      add_scaled(y, -1, other);
      outcome.error = std::max(outcome.error, norm_of(A.comm(), y) - 100 * best.error);
      copy(other, y);
    }
    if (!second_opinion || better) {
      best = outcome;
      of_best = &attempt;
    }
    if (best.converged()) due = trigger_after(best, problem_, goal, second_opinion);
  }
  if (verdict && !(best.converged() && best.relative_error() < 1e-3)) return *verdict;
  if (of_best && best.converged()) ++of_best->accepted;
  return best;
}

Outcome Action::apply(Span v, Span y, const Goal& goal) {
  Operator& A = *problem_.A;
  const ScalarFunction& g = problem_.g;
  const LoggedEvent event("Action");
  const double norm = norm_of(A.comm(), v);
  if (norm == infinity) return failure(TOEPFUN_DIVERGED_OVERFLOW, "the vector is not finite");
  if (norm == 0) {
    set_zero(y);
    return {TOEPFUN_CONVERGED, 0};
  }
  if (g.affine && g.affine->slope == 0.0) {
    copy(v, y);
    scale(y, g.affine->offset);
    return {TOEPFUN_CONVERGED, 0, std::abs(g.affine->offset) * norm};
  }
  if (g.affine) {
    A.apply(v, y, {g.affine->slope, g.affine->offset});
    return judge_affine(norm, y);
  }
  if (const auto triangle = A.triangular(); triangle && triangle->width == 0) {
    return apply_diagonal(triangle->eigenvalue, v, y);
  }
  Outcome outcome = try_candidates(v, norm, y, goal);
  only_checks_ = only_checks_ && goal.independent;
  if ((!goal.independent || only_checks_) && outcome.method.name) method_ = outcome.method;
  return outcome;
}

Outcome Action::multiply(Span x, Span y, const Goal& goal) {
  Operator& A = *problem_.A;
  const ScalarFunction& g = problem_.g;
  if (g.affine) {
    A.multiply(x, y, *g.affine);
    return judge_affine(norm_of(A.comm(), x), y);
  }
  const Borrowed v = A.borrow(takes_real_route(A, g, x)), result = A.borrow(v.real);
  A.from_rows(x, v);
  Outcome outcome = apply(v, result, goal);
  if (outcome.converged()) A.to_rows(result, y);
  return outcome;
}

double product_rounding(Operator& A, Affine map) {
  return epsilon / 2 * (std::abs(map.slope) * A.enclosure().radius() + std::abs(map.offset));
}

bool takes_real_route(const Operator& A, const ScalarFunction& g, Span x) {
  return A.real() && g.real && (x.real || on_all(A.comm(), has_real_values(x)));
}

std::vector<Outcome> multiply_many(const std::shared_ptr<Operator>& A,
                                   const std::vector<ScalarFunction>& g, ActionSettings settings,
                                   Span x, const std::vector<Span>& y, const Goal& goal) {
  const LocalVector v(A->own_size(), A->real() && on_all(A->comm(), has_real_values(x)));
  A->from_rows(x, v);
  const double norm = norm_of(A->comm(), v);

  std::vector<Outcome> outcomes(g.size());
  std::vector<std::size_t> sharing;
  std::vector<FaberSeries> series;
  std::vector<LocalVector> results;
  std::vector<std::optional<Action>> actions(g.size());  // until they have run
  for (std::size_t j = 0; j < g.size(); ++j) {
    Action& action = actions[j].emplace(A, g[j], settings);
    if (is_corners(action.method())) {
      outcomes[j] = action.multiply(x, y[j], goal);
      if (!is_corners(action.method())) settings.type = "iterative";
      actions[j].reset();
      continue;
    }
    if (action.method().name != std::string_view("chebyshev") || A->is_diagonal()) continue;
    auto one = single_series(*A, g[j], settings.limits.steps_or(Index{1} << 17));
    if (!one || norm == 0 || norm == infinity) continue;
    sharing.push_back(j);
    series.push_back(std::move(*one));
    results.emplace_back(v.size, v.real && g[j].real);
  }

  if (!sharing.empty()) {
    const LoggedEvent event("Action");
    RunningAttempt running(A->workspace(), "chebyshev", "several series can share their products");
    const auto shared = apply_together(*A, series, v, norm, {results.begin(), results.end()}, goal);
    Attempt& attempt = running.end(shared.back().reason, shared.back().relative_error());
    bool used = false;
    for (std::size_t i = 0; i < sharing.size(); ++i) {
      const bool refused = !shared[i].converged() || shared[i].error > goal.limit(shared[i].norm);
      if (refused || is_far_from_goal(shared[i], goal)) continue;
      outcomes[sharing[i]] = shared[i];
      outcomes[sharing[i]].method = actions[sharing[i]]->method();
      used = true;
      actions[sharing[i]].reset();
      A->to_rows(results[i], y[sharing[i]]);
    }
    if (used) ++attempt.accepted;
  }
  for (std::size_t j = 0; j < g.size(); ++j) {
    if (actions[j]) outcomes[j] = actions[j]->multiply(x, y[j], goal);
    actions[j].reset();
  }
  return outcomes;
}

}  // namespace toepfun
