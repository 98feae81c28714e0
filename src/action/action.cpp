#include "action/action.hpp"

#include "action/chebyshev.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// A caller that names no limit is taken to have the default one.
double limit_or_guess(const Goal& goal, double norm) {
  return std::max(goal.limit(norm), goal.acceptable > 0 ? 0 : 1e-7 * norm);
}

bool is_far_from_goal(const Outcome& outcome, const Goal& goal) {
  return outcome.dwarfed && outcome.error > 100 * goal.tolerance(outcome.norm);
}

// The relative error that the rounding of A alone gives a sum of exponentials.
double inherent_error(Operator& A, const ScalarFunction& g) {
  double rate = 0;
  for (const Exponential& term : g.exponentials) rate = std::max(rate, std::abs(term.rate));
  return epsilon * (1 + rate * A.enclosure().radius());
}

// What the rounding of its argument does to g(a_0), the diagonal of g of a triangular matrix.
double rounding_on_diagonal(Complex a0, const ScalarFunction& g) {
  return 0x1p-15 * std::abs(g.value(a0 * (1 + 0x1p-39)) - g.value(a0));
}

bool is_corners(MethodName method) { return method.name == std::string_view("corners"); }

}  // namespace

Action::Action(std::shared_ptr<Operator> A, ScalarFunction g, const ActionSettings& settings)
    : A_(std::move(A)), g_(std::move(g)) {
  if (g_.affine) return;
  candidates_ = plan(A_, g_, settings);
  method_ = candidates_[candidates_.front().waits ? 1 : 0].name;
}

bool Action::may_share_errors() const {
  return is_corners(method_) || (!candidates_.empty() && is_corners(candidates_.front().name));
}

Outcome Action::apply_diagonal(Complex a0, Span v, Span y) {
  const Complex value = g_.value(a0);
  const Singularity kind =
      g_.entire ? Singularity::none : singularity_near(g_, a0, epsilon * std::abs(a0));
  if (kind == Singularity::cut || kind == Singularity::pole) {
    return failure(TOEPFUN_DIVERGED_DOMAIN, singularity_cause(kind, a0));
  }
  copy(v, y);
  scale(y, value);
  const double norm = norm_of(A_->comm(), y);
  if (norm == infinity) return overflow();
  return {TOEPFUN_CONVERGED, epsilon * norm, norm};
}

Outcome Action::judge_affine(double norm, Span y) {
  const double result = norm_of(A_->comm(), y);
  if (result == infinity) return overflow(1);
  return {TOEPFUN_CONVERGED, product_rounding(*A_, *g_.affine) * norm, result, 1};
}

Outcome Action::run(Candidate& candidate, Span v, double norm, Span y, const Goal& goal) {
  if (!candidate.method) {
    const LoggedEvent event("ActionSetUp");
    candidate.method = candidate.make();
  }
  Outcome outcome = candidate.method(v, norm, y, goal);
  if (outcome.converged() && outcome.norm == infinity) outcome = overflow(outcome.steps);
  outcome.method = {candidate.name.name,
                    outcome.method.type ? outcome.method.type : candidate.name.type};
  if (!outcome.converged()) return outcome;
  if (std::isnan(outcome.error)) outcome.error = infinity;
  // Below the range of double precision, zero is as right as any answer.
  const double size = outcome.norm + outcome.error;
  if (size < std::numeric_limits<double>::min() && outcome.error > goal.limit(outcome.norm)) {
    set_zero(y);
    outcome.norm = outcome.error = 0;
  }
  if (const auto triangle = A_->triangular(); triangle && g_.exponentials.empty()) {
    outcome.error = std::max(outcome.error, rounding_on_diagonal(triangle->eigenvalue, g_) * norm);
  }
  if (!g_.exponentials.empty()) {
    const double inherent = inherent_error(*A_, g_) * outcome.norm;
    const double poor =
        std::min(1e3 * goal.tolerance(outcome.norm), limit_or_guess(goal, outcome.norm));
    outcome.error = std::max(outcome.error, inherent / 8);
    outcome.dwarfed = outcome.error > 30 * inherent && (outcome.dwarfed || outcome.error > poor);
  }
  return outcome;
}

// A result that will be refused is worth every other method, and one that is merely poor the next.
// A caller with many products and no limit stops asking once that has not helped.
bool Action::is_in_doubt(const Outcome& outcome, const Goal& goal, bool first) const {
  const bool improvable =
      outcome.dwarfed || g_.terms || (!A_->hermitian() && g_.exponentials.empty());
  const bool beyond_limit = improvable && outcome.error > limit_or_guess(goal, outcome.norm);
  if (beyond_limit && goal.acceptable > 0) return true;
  return second_opinion_helps_ && (beyond_limit || (first && is_far_from_goal(outcome, goal)));
}

Outcome Action::try_candidates(Span v, double norm, Span y, const Goal& goal) {
  Outcome best;
  Attempt* of_best = nullptr;
  std::optional<Outcome> verdict;
  std::vector<Candidate*> failed;
  double first_error = 0;
  bool asked_again = false;
  for (Candidate& candidate : candidates_) {
    if (candidate.ruled_out) continue;
    if (candidate.turn == Turn::on_failure && (verdict || best.converged())) continue;
    if (candidate.turn == Turn::on_refusal && best.converged() && !is_in_doubt(best, goal, false)) {
      continue;
    }
    const Field other(best.converged() ? y.size : 0, y.real);
    RunningAttempt running(A_->workspace(), candidate.name.name, candidate.why);
    Outcome outcome = run(candidate, v, norm, best.converged() ? Span(other) : y, goal);
    Attempt& attempt = running.end(outcome.reason, outcome.relative_error(), outcome.cause);
    if (outcome.reason == TOEPFUN_DIVERGED_STOPPED) return outcome;
    if (outcome.reason == TOEPFUN_NOT_RUN) continue;
    const bool about_problem =
        outcome.reason == TOEPFUN_DIVERGED_DOMAIN || outcome.reason == TOEPFUN_DIVERGED_OVERFLOW;
    if (about_problem && candidate.verdicts != Verdicts::none) verdict = outcome;
    if (about_problem && candidate.verdicts == Verdicts::certain) break;

    if (best.converged()) {
      asked_again = true;
      if (outcome.converged() && outcome.error < best.error) {
        // Two results cannot both be as good as they claim if they lie further apart than that.
        add_scaled(y, -1, other);
        outcome.error = std::max(outcome.error, norm_of(A_->comm(), y) - 100 * best.error);
        copy(other, y);
        best = outcome;
        of_best = &attempt;
      }
    } else {
      best = outcome;
      of_best = &attempt;
      first_error = best.error;
      if (!best.converged()) failed.push_back(&candidate);
    }
    if (best.converged() && !is_in_doubt(best, goal, !asked_again)) break;
  }
  if (asked_again) second_opinion_helps_ = best.error < 0.1 * first_error;
  if (verdict && !(best.converged() && best.relative_error() < 1e-3)) return *verdict;
  if (of_best && best.converged()) ++of_best->accepted;
  if (best.converged() && !is_in_doubt(best, goal, false)) {
    for (Candidate* loser : failed) loser->ruled_out = true;
  }
  return best;
}

Outcome Action::apply(Span v, Span y, const Goal& goal) {
  const LoggedEvent event("Action");
  const double norm = norm_of(A_->comm(), v);
  if (norm == infinity) return failure(TOEPFUN_DIVERGED_OVERFLOW, "the vector is not finite");
  if (norm == 0) {
    set_zero(y);
    return {TOEPFUN_CONVERGED, 0};
  }
  if (g_.affine && g_.affine->slope == 0.0) {
    copy(v, y);
    scale(y, g_.affine->offset);
    return {TOEPFUN_CONVERGED, 0, std::abs(g_.affine->offset) * norm};
  }
  if (g_.affine) {
    A_->apply(v, y, {g_.affine->slope, g_.affine->offset});
    return judge_affine(norm, y);
  }
  if (const auto triangle = A_->triangular(); triangle && triangle->width == 0) {
    method_.name = "closed form";
    return apply_diagonal(triangle->eigenvalue, v, y);
  }
  Outcome outcome = try_candidates(v, norm, y, goal);
  only_checks_ = only_checks_ && goal.independent;
  if ((!goal.independent || only_checks_) && outcome.method.name) method_ = outcome.method;
  return outcome;
}

Outcome Action::multiply(Span x, Span y, const Goal& goal) {
  if (g_.affine) {
    A_->multiply(x, y, *g_.affine);
    return judge_affine(norm_of(A_->comm(), x), y);
  }
  const Borrowed v = A_->borrow(takes_real_route(*A_, g_, x)), result = A_->borrow(v.real);
  A_->take(x, v);
  Outcome outcome = apply(v, result, goal);
  if (outcome.converged()) A_->give(result, y);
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
  const Field v(A->own_size(), A->real() && on_all(A->comm(), has_real_values(x)));
  A->take(x, v);
  const double norm = norm_of(A->comm(), v);

  std::vector<Outcome> outcomes(g.size());
  std::vector<std::size_t> sharing;
  std::vector<FaberSeries> series;
  std::vector<Field> results;
  std::vector<std::optional<Action>> actions(g.size());  // until they have run
  for (std::size_t j = 0; j < g.size(); ++j) {
    Action& action = actions[j].emplace(A, g[j], settings);
    if (is_corners(action.method())) {
      outcomes[j] = action.multiply(x, y[j], goal);
      if (!is_corners(action.method())) settings.type = "iterative";
      actions[j].reset();
      continue;
    }
    if (action.method().name != std::string_view("chebyshev") || A->diagonal()) continue;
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
      A->give(results[i], y[sharing[i]]);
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
