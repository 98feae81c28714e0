// Each method has a function that says when it applies and why, and a row in the table at the end.
#include "action/table.hpp"

#include <algorithm>

#include "action/action.hpp"
#include "action/balanced.hpp"
#include "action/factored.hpp"
#include "action/partial_fractions.hpp"
#include "core/names.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

using MaybeOffer = std::optional<Offer>;

// The cost that puts a method before all those with an estimate, where only it suits the problem.
constexpr double foremost = 0;

constexpr Offer as_named{"it was named", Trigger::on_doubt, foremost};

// Most methods know g only by its values, and so would miss a hidden singularity.
bool may_sample(ActionProblem& p, const char* type) {
  return (p.is_free() || p.names(type)) && !p.has_hidden_singularity();
}

bool is_small_and_stiff(ActionProblem& p) {
  return p.is_stiff() && p.A->unknowns() <= threshold::quick_whole_space;
}

bool spans_whole_space(const ActionProblem& p) {
  const bool quick = p.g.of_matrix || p.A->hermitian();
  return p.A->unknowns() <= (quick ? threshold::whole_space : threshold::whole_space_by_values);
}

MaybeOffer offer_similarity(ActionProblem& p) {
  if (!p.on_similar()) return {};
  return Offer{"a diagonal scaling brings A nearer to normal", Trigger::on_doubt, foremost};
}

Method by_similarity(ActionProblem& p, const MethodLimits& /*limits*/) {
  return make_similar(similar_to(*p.A), p.on_similar());
}

// The corner method weighs its own cost at each product, since many products may share its set-up.
MaybeOffer offer_corners(ActionProblem& p) {
  if (!p.is_free() || (p.needs_power_series() && !p.names("corners"))) return {};
  if (p.has_hidden_singularity() || !p.corners_option()) return {};
  if (p.names("corners")) return as_named;
  Offer offer{"A is large, and its entries may be smooth", Trigger::on_doubt, foremost};
  const auto& [corners, iterative_cost] = p.corners_option().value();
  offer.waits = static_cast<double>(corners.cost) > iterative_cost;
  return offer;
}

Method by_corners(ActionProblem& p, const MethodLimits& /*limits*/) {
  return p.corners_option().value().corners.make(p.g);
}

std::optional<OperatorAction> corners_at_any_order(ActionProblem& p) {
  const IterativeCosts iterative{static_cast<double>(threshold::rational_products)};
  return corners_against(*p.A, iterative, {"corners", p.settings.limits});
}

// The corner method keeps single frequencies, so it can follow a feature that is about as narrow as
// the gaps between the eigenvalues.
MaybeOffer offer_lenient_corners(ActionProblem& p) {
  if (!p.names("auto") || !p.has_narrow_feature() || !corners_at_any_order(p)) return {};
  return Offer{"g has a narrow feature", Trigger::on_doubt, foremost};
}

// No other method will do better, so it may miss the goal by as much as the caller accepts.
Method by_lenient_corners(ActionProblem& p, const MethodLimits& /*limits*/) {
  return [run = corners_at_any_order(p).value().make(p.g)](Span v, double norm, Span y, Goal goal) {
    if (Outcome outcome = run(v, norm, y, goal); outcome.converged()) return outcome;
    goal.relative = std::max(goal.relative, goal.acceptable > 0 ? goal.acceptable : 1e-9);
    return run(v, norm, y, goal);
  };
}

MaybeOffer offer_power_series(ActionProblem& p) {
  if (p.names("powerseries")) return as_named;
  if (!p.is_free() || !p.needs_power_series()) return {};
  return Offer{"A is triangular, and no short Chebyshev series serves", Trigger::on_doubt,
               foremost};
}

Method by_power_series(ActionProblem& p, const MethodLimits& /*limits*/) {
  if (!p.A->offers<SeriesActions>()) throw InputError("this matrix has no action type powerseries");
  return p.A->as<SeriesActions>().power_series_method().make(p.g);
}

MaybeOffer offer_pole_solves(ActionProblem& p) {
  if (p.has_hidden_singularity()) {
    return Offer{"g has a faint singularity in the enclosure", Trigger::on_doubt, foremost};
  }
  if (!may_sample(p, "shiftinvert") || !p.has_poles()) return {};
  return Offer{"g has a few poles near the enclosure", Trigger::on_doubt, foremost};
}

Method by_pole_solves(ActionProblem& p, const MethodLimits& /*limits*/) {
  ActionSettings inner = p.inner_settings();
  if (p.names("shiftinvert")) inner.type = "iterative";
  inner.may_solve_for_poles = false;
  return make_pole_solves(p.A, p.g, p.singularities(), inner);
}

MaybeOffer offer_partial_fractions(ActionProblem& p) {
  if (!may_sample(p, "shiftinvert") || !p.A->hermitian() || p.g.entire || p.has_poles()) return {};
  if (!p.is_free()) return as_named;
  if (p.is_smooth() || p.A->unknowns() <= threshold::quick_whole_space) return {};
  return Offer{"A is Hermitian, and g has a singularity near its spectrum", Trigger::on_doubt,
               threshold::fraction_solves * static_cast<double>(solve_cost_of(*p.A))};
}

Method by_partial_fractions(ActionProblem& p, const MethodLimits& limits) {
  return make_partial_fractions(p.A, p.g, limits, p.is_free() ? p.short_series().value_or(0) : 0);
}

MaybeOffer offer_chebyshev(ActionProblem& p) {
  if (!may_sample(p, "chebyshev")) return {};
  if (!p.is_free()) return as_named;
  if (const auto rate = single_rate(p.g)) {
    return Offer{"g is an exponential or phi function", Trigger::on_doubt,
                 exponential_degree(enclosing_ellipse(*p.A), *rate)};
  }
  if (p.is_smooth()) return Offer{"g is smooth"};
  if (const auto degree = p.has_poles() ? std::nullopt : p.short_series()) {
    return Offer{"g is analytic round the enclosure", Trigger::on_doubt,
                 static_cast<double>(*degree)};
  }
  return Offer{"a long series may still fit g", Trigger::on_failure};
}

MaybeOffer offer_shift_invert(ActionProblem& p) {
  if (!may_sample(p, "shiftinvert") || !single_rate(p.g)) return {};
  if (!p.is_free()) return as_named;
  if (!p.is_stiff() || is_small_and_stiff(p)) return {};
  return Offer{"g is stiff", Trigger::on_doubt, p.cost_of_stiff_solves()};
}

MaybeOffer offer_resolvent_series(ActionProblem& p) {
  if (!p.A->hermitian() || single_rate(p.g).value_or(0).imag() != 0) return {};
  return offer_shift_invert(p);
}

MaybeOffer offer_balancing(ActionProblem& p) {
  if (p.A->hermitian() || !p.settings.may_balance) return {};
  const char* why = "A may be far from normal";
  // Balancing improves on an earlier result, so it comes later if only the Krylov methods can give
  // a first one.
  if (p.is_free() && !p.is_smooth() && !p.has_poles() && !p.has_hidden_singularity() &&
      !p.short_series()) {
    return Offer{why, Trigger::on_refusal};
  }
  // The balanced matrix is as stiff as A, and so takes the same solves.
  return Offer{why, Trigger::on_doubt, p.is_stiff() ? p.cost_of_stiff_solves() : infinity};
}

Method by_balancing(ActionProblem& p, const MethodLimits& /*limits*/) {
  ActionSettings inner = p.inner_settings();
  inner.may_balance = false;
  return make_balanced(p.A, p.g, p.singularities(), inner);
}

MaybeOffer offer_short_steps(ActionProblem& p) {
  if (!may_sample(p, "chebyshev") || p.A->hermitian() || p.g.exponentials.empty()) return {};
  return Offer{"the result may have decayed far", Trigger::on_doubt, infinity,
               threshold::most_short_steps};
}

MaybeOffer offer_leja(ActionProblem& p) {
  if (!may_sample(p, "leja")) return {};
  if (!p.is_free()) return as_named;
  if (!p.g.exponentials.empty() || !p.is_smooth() || !p.ellipse_overshoots()) return {};
  return Offer{"g is far larger on an ellipse than on the enclosure"};
}

// Only formulas and callbacks can be factored. A balanced action leaves this to its caller.
MaybeOffer offer_factoring(ActionProblem& p) {
  if (!p.settings.may_balance || p.g.zeros || !p.g.exponentials.empty()) return {};
  if (!p.is_free() && !p.has_hidden_singularity()) return {};
  return Offer{"g may be a sum of simpler terms", Trigger::on_refusal};
}

Method by_factoring(ActionProblem& p, const MethodLimits& /*limits*/) {
  return make_factored(p.A, p.g, p.inner_settings());
}

MaybeOffer offer_krylov(ActionProblem& p) {
  if (!may_sample(p, "krylov")) return {};
  if (!p.is_free()) return as_named;
  if (is_small_and_stiff(p)) {
    return Offer{"g is stiff, and A is small", Trigger::on_doubt,
                 static_cast<double>(p.A->unknowns())};
  }
  if (!p.is_smooth()) {
    const double dense = p.A->hermitian() ? 0 : cost_of_work(*p.A, threshold::short_arnoldi_work);
    const Index steps = dense > threshold::rational_products ? threshold::brief_arnoldi_trial
                                                             : threshold::short_krylov_trial;
    return Offer{"the spectrum may lie far from the singularities of g", Trigger::on_refusal,
                 static_cast<double>(steps), steps};
  }
  const char* why = "g may be far smaller on the spectrum than on the enclosure";
  if (p.A->hermitian()) return Offer{why};
  // Short steps lose no more digits of an exponential than Arnoldi's do.
  if (!p.g.exponentials.empty()) return {};
  return Offer{why, Trigger::on_refusal, infinity, threshold::long_krylov_trial};
}

MaybeOffer offer_rational_krylov(ActionProblem& p) {
  if (!may_sample(p, "shiftinvert")) return {};
  if (!p.is_free() && !single_rate(p.g)) return as_named;
  if (p.is_smooth()) return Offer{"its poles follow the spectrum itself", Trigger::on_failure};
  return Offer{"g has a singularity near the enclosure", Trigger::on_refusal,
               threshold::rational_products};
}

MaybeOffer offer_eigenvectors(ActionProblem& p) {
  if (p.names("dense")) return as_named;
  if (!p.is_free() || !p.A->hermitian() || p.A->n() <= threshold::whole_space) return {};
  const double cost = cost_of_work(*p.A, operations_of(*p.A, DenseWork::eigenvectors));
  const bool cheap = cost < threshold::short_iteration;
  if ((!cheap && p.is_smooth()) || !fits_dense_work(*p.A, DenseWork::eigenvectors)) return {};
  if (cheap) return Offer{"the mask keeps few cells", Trigger::on_doubt, foremost};
  return Offer{"A is Hermitian and small enough", Trigger::on_refusal, cost};
}

MaybeOffer offer_orthogonal_lanczos(ActionProblem& p) {
  if (!may_sample(p, "krylov") || !p.A->hermitian()) return {};
  const char* why = "Lanczos's vectors may have lost their orthogonality";
  if (!p.is_free()) return Offer{why, Trigger::on_failure, infinity, threshold::long_krylov_trial};
  if (p.has_narrow_feature() && spans_whole_space(p)) {
    return Offer{"g has a narrow feature, and A is small", Trigger::on_doubt, foremost};
  }
  if (p.is_smooth()) return {};
  return Offer{why, Trigger::on_failure};
}

MaybeOffer offer_unrestarted_arnoldi(ActionProblem& p) {
  if (!p.is_free() || p.has_hidden_singularity() || p.is_smooth()) return {};
  if (p.A->hermitian() || !spans_whole_space(p)) return {};
  return Offer{"its basis can span the whole space", Trigger::on_refusal};
}

MaybeOffer offer_long_krylov(ActionProblem& p) {
  if (!p.is_free() || p.has_hidden_singularity() || p.is_smooth()) return {};
  if (offer_unrestarted_arnoldi(p)) return {};
  return Offer{"only a long iteration is left", Trigger::on_failure};
}

template <MaybeOffer (*Offered)(ActionProblem&)>
MaybeOffer if_hermitian(ActionProblem& p) {
  return p.A->hermitian() ? Offered(p) : std::nullopt;
}

template <MaybeOffer (*Offered)(ActionProblem&)>
MaybeOffer unless_hermitian(ActionProblem& p) {
  return p.A->hermitian() ? std::nullopt : Offered(p);
}

// For a method that needs nothing but A, g and its limits.
template <MethodFactory* Make>
Method by(ActionProblem& p, const MethodLimits& limits) {
  return Make(p.A, p.g, limits);
}

constexpr Verdicts ritz = Verdicts::by_ritz_values;

const std::vector<ActionMethod> action_methods{
    {{"similarity"}, offer_similarity, by_similarity, ritz},
    {{"corners", "corners"}, offer_corners, by_corners},
    {{"eigenvectors", "dense"}, offer_eigenvectors, by<make_eigenvectors>, Verdicts::certain},
    {{"chebyshev", "chebyshev"}, offer_chebyshev, by<make_chebyshev>},
    {{"powerseries", "powerseries"}, offer_power_series, by_power_series, Verdicts::certain},
    {{"pole solves", "shiftinvert"}, offer_pole_solves, by_pole_solves},
    {{"corners", "corners"}, offer_lenient_corners, by_lenient_corners},
    {{"partial fractions", "shiftinvert"}, offer_partial_fractions, by_partial_fractions},
    {{"resolvent series", "shiftinvert"}, offer_resolvent_series, by<make_resolvent_series>, ritz},
    {{"shift-and-invert", "shiftinvert"}, offer_shift_invert, by<make_shift_invert>, ritz},
    {{"balancing"}, offer_balancing, by_balancing},
    {{"short steps", "chebyshev"}, offer_short_steps, by<make_short_steps>, ritz},
    {{"leja", "leja"}, offer_leja, by<make_leja>},
    {{"factoring"}, offer_factoring, by_factoring},
    {{"lanczos", "krylov"}, if_hermitian<offer_krylov>, by<make_krylov>, ritz},
    {{"arnoldi", "krylov"}, unless_hermitian<offer_krylov>, by<make_krylov>, ritz},
    {{"rational krylov", "shiftinvert"}, offer_rational_krylov, by<make_rational_krylov>, ritz},
    {{"orthogonal lanczos", "krylov"}, offer_orthogonal_lanczos, by<make_full_krylov>, ritz},
    {{"unrestarted arnoldi", "krylov"}, offer_unrestarted_arnoldi, by<make_full_krylov>, ritz},
    {{"lanczos", "krylov"}, if_hermitian<offer_long_krylov>, by<make_krylov>, ritz},
    {{"arnoldi", "krylov"}, unless_hermitian<offer_long_krylov>, by<make_krylov>, ritz},
};

struct ActionType {
  const char* name;
};

// The types in the table, after the two that leave the choice open.
std::vector<ActionType> action_types() {
  std::vector<ActionType> types{{"auto"}, {"iterative"}};
  for (const ActionMethod& method : action_methods) {
    const char* type = method.name.type;
    const auto is_same = [&](ActionType listed) { return listed.name == std::string_view(type); };
    if (type && std::none_of(types.begin(), types.end(), is_same)) types.push_back({type});
  }
  return types;
}

}  // namespace

std::vector<Candidate> candidates_for(ActionProblem& problem) {
  const std::shared_ptr<const Similar> similar = similar_to(*problem.A);
  const bool similarity_suffices = similar && similar->least >= threshold::least_harmless_weight;
  std::vector<Candidate> candidates;
  for (const ActionMethod& method : action_methods) {
    if (similarity_suffices && method.offer != offer_similarity) continue;
    if (const MaybeOffer offer = method.offer(problem)) candidates.push_back({&method, *offer});
  }
  std::stable_sort(candidates.begin(), candidates.end(), [](const auto& a, const auto& b) {
    return std::pair(a.offer.trigger, a.offer.cost) < std::pair(b.offer.trigger, b.offer.cost);
  });
  if (candidates.empty()) {
    throw InputError("the action type " + problem.settings.type + " does not suit this A and g");
  }
  if (!problem.settings.may_fall_back) candidates.resize(1);
  return candidates;
}

void check_action_type(const std::string& type) {
  find_by_name(action_types(), type, "action type");
}

std::string action_type_names() { return names_in(action_types()); }

}  // namespace toepfun
