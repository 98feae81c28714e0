#include "action/action.hpp"

#include <array>

#include "action/chebyshev.hpp"
#include "action/power_series.hpp"
#include "core/log.hpp"
#include "core/names.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

struct MethodType {
  const char* name;
  MethodFactory make;
};

constexpr MethodType chebyshev{"chebyshev", make_chebyshev}, krylov{"krylov", make_krylov},
    shift_invert{"shiftinvert", make_shift_invert}, power_series{"powerseries", make_power_series};
constexpr std::array<MethodType, 5> method_types{
    {{"auto", nullptr}, chebyshev, krylov, shift_invert, power_series}};

// About what shiftinvert costs, in products, for an exponential and for a root or logarithm.
constexpr Index stiff_degree = 300, rational_degree = 2000;

// Where the enclosure is loose, the spectrum may be far from a singularity, and Krylov quick.
constexpr Index krylov_trial = 100;

// Up to this order, spanning the whole space is cheaper than shiftinvert and needs no enclosure.
constexpr Index whole_space = 64;

// One exponential that decays over the enclosure more than it oscillates, and steeply.
bool is_stiff(Toeplitz& A, const ScalarFunction& g) {
  const Ellipse ellipse = enclosing_ellipse(A);
  int varying = 0;
  bool stiff = false;
  for (const Exponential& term : g.exponentials) {
    if (term.rate == 0.0) continue;
    ++varying;
    stiff = exponential_degree(ellipse, term.rate) > stiff_degree &&
            ellipse.reach(term.rate) > 2 * ellipse.reach(Complex(0, 1) * term.rate);
  }
  return stiff && varying == 1;
}

// These are facts about the problem, which no other method would change.
bool is_final(const Outcome& outcome, MethodFactory make) {
  return outcome.reason == TOEPFUN_DIVERGED_STOPPED || outcome.reason == TOEPFUN_DIVERGED_DOMAIN ||
         (outcome.reason == TOEPFUN_DIVERGED_OVERFLOW && make != make_chebyshev);
}

bool wants_second_opinion(const Outcome& outcome, const Goal& goal) {
  return outcome.dwarfed && outcome.error > 100 * goal.tolerance(outcome.norm);
}

}  // namespace

void check_action_type(const std::string& type) { find_by_name(method_types, type, "action type"); }

std::string action_type_names() { return names_in(method_types); }

Action::Action(std::shared_ptr<Toeplitz> A, ScalarFunction g, ActionSettings settings)
    : A_(std::move(A)), g_(std::move(g)), settings_(std::move(settings)) {
  if (g_.affine) return;
  candidates_ = choose_candidates();
  if (settings_.type == "auto" && A_->triangular()) {
    candidates_.insert(power_series_goes_first(*A_, g_) ? candidates_.begin() : candidates_.end(),
                       {power_series.name, power_series.make});
  }
  method_name_ = candidates_.front().name;
}

std::vector<Action::Candidate> Action::choose_candidates() const {
  const auto with = [](const MethodType& type, Index steps = 0) {
    return Candidate{type.name, type.make, steps};
  };
  const MethodType& named = find_by_name(method_types, settings_.type, "action type");
  if (named.make) return {with(named)};
  if (is_stiff(*A_, g_) && A_->n() <= whole_space) return {with(krylov), with(shift_invert)};
  if (is_stiff(*A_, g_)) return {with(shift_invert), with(chebyshev), with(krylov)};
  if (!g_.exponentials.empty()) return {with(chebyshev), with(krylov), with(shift_invert)};
  if (g_.entire)
    return {with(chebyshev), with(krylov, krylov_trial), with(krylov), with(shift_invert)};
  std::vector<Candidate> order{with(krylov, krylov_trial), with(shift_invert), with(chebyshev),
                               with(krylov)};
  if (single_series(*A_, g_, rational_degree)) order.insert(order.begin(), with(chebyshev));
  return order;
}

Outcome Action::apply_diagonal(Span v, Span y) {
  const Complex a0 = leading_rows(A_->layout(), A_->entries().column, 1).front();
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
    MethodLimits limits = settings_.limits;
    if (candidate.steps > 0)
      limits.steps = std::min(candidate.steps, limits.steps_or(candidate.steps));
    candidate.method = candidate.make(A_, g_, limits);
  }
  Outcome outcome = candidate.method(v, norm, y, goal);
  if (outcome.converged() && outcome.norm == infinity) {
    return overflow(outcome.steps);
  }
  return outcome;
}

Outcome Action::try_candidates(Span v, double norm, Span y, const Goal& goal) {
  Outcome best;
  std::vector<Candidate*> failed;
  for (Candidate& candidate : candidates_) {
    if (candidate.ruled_out) continue;
    if (best.converged()) {
      const Field other(y.size, y.real);
      Outcome second = run(candidate, v, norm, other, goal);
      second_opinion_helps_ = second.converged() && second.error < 0.1 * best.error;
      if (!second_opinion_helps_) return best;
      method_name_ = candidate.name;
      copy(other, y);
      return second;
    }
    method_name_ = candidate.name;
    best = run(candidate, v, norm, y, goal);
    if (is_final(best, candidate.make)) return best;
    if (!best.converged()) {
      failed.push_back(&candidate);
      continue;
    }
    for (Candidate* loser : failed) loser->ruled_out = true;
    if (!second_opinion_helps_ || !wants_second_opinion(best, goal)) return best;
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
  if (A_->diagonal()) return apply_diagonal(v, y);
  const char* ordinary = method_name_;
  Outcome outcome = try_candidates(v, norm, y, goal);
  if (goal.independent) method_name_ = ordinary;
  return outcome;
}

Outcome Action::multiply(Span x, Span y, const Goal& goal) {
  if (g_.affine) {
    A_->multiply(x, y);
    if (g_.affine->slope != 1.0) scale(y, g_.affine->slope);
    if (g_.affine->offset != 0.0) add_scaled(y, g_.affine->offset, x);
    return judge_affine(norm_of(A_->comm(), x), y);
  }
  Convolution& kernel = A_->convolution();
  const Borrowed v = A_->borrow(takes_real_route(*A_, g_, x)), result = A_->borrow(v.real);
  kernel.take(x, v);
  Outcome outcome = apply(v, result, goal);
  if (outcome.converged()) kernel.give(result, y);
  return outcome;
}

double product_rounding(Toeplitz& A, Affine map) {
  return epsilon / 2 * (std::abs(map.slope) * A.enclosure().radius() + std::abs(map.offset));
}

bool takes_real_route(const Toeplitz& A, const ScalarFunction& g, Span x) {
  return A.real() && g.real && (x.real || on_all(A.comm(), has_real_values(x)));
}

std::vector<Outcome> multiply_many(const std::shared_ptr<Toeplitz>& A,
                                   const std::vector<ScalarFunction>& g,
                                   const ActionSettings& settings, Span x,
                                   const std::vector<Span>& y, const Goal& goal) {
  Convolution& kernel = A->convolution();
  const Field v(kernel.own_size(), A->real() && on_all(A->comm(), has_real_values(x)));
  kernel.take(x, v);
  const double norm = norm_of(A->comm(), v);

  std::vector<Action> actions;
  std::vector<std::size_t> sharing;
  std::vector<FaberSeries> series;
  std::vector<Field> results;
  for (std::size_t j = 0; j < g.size(); ++j) {
    actions.emplace_back(A, g[j], settings);
    if (actions[j].method_name() != std::string(chebyshev.name) || A->diagonal()) continue;
    auto one = single_series(*A, g[j], settings.limits.steps_or(Index{1} << 17));
    if (!one || norm == 0 || norm == infinity) continue;
    sharing.push_back(j);
    series.push_back(std::move(*one));
    results.emplace_back(v.size, v.real && g[j].real);
  }

  std::vector<Outcome> outcomes(g.size());
  if (!sharing.empty()) {
    const LoggedEvent event("Action");
    const auto shared = apply_together(*A, series, v, norm, {results.begin(), results.end()}, goal);
    for (std::size_t i = 0; i < sharing.size(); ++i) {
      if (!shared[i].converged() || wants_second_opinion(shared[i], goal)) continue;
      outcomes[sharing[i]] = shared[i];
      kernel.give(results[i], y[sharing[i]]);
    }
  }
  for (std::size_t j = 0; j < g.size(); ++j) {
    if (!outcomes[j].converged()) outcomes[j] = actions[j].multiply(x, y[j], goal);
  }
  return outcomes;
}

}  // namespace toepfun
