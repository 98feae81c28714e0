#include "solver/verdict.hpp"

#include <algorithm>

#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

using End = RoundResult::End;
using Next = Verdict::Next;

// At the floor, x still converges while each correction is at most this share of the one before.
constexpr double contraction = 0.25;

// An iterate at its rounding floor may have missed a solution of modest norm if its relative
// residual is above this value or, in a plain system, if its relative correction is.
constexpr double hardly_solved = 1e-3;

// The estimate of a singular matrix's condition is at least this.
constexpr double singular_condition = 0.01 / epsilon;

Verdict end_as(Ending ending) { return {Next::end, ending}; }

Verdict change_to(std::size_t route, ToepfunReason reason, std::string why) {
  return {Next::route, Ending::solved, false, route, reason, std::move(why)};
}

bool out_of_iterations(const RoundFacts& f) { return f.iterations >= f.state.limit; }

// Null unless the PC is the reciprocal one and has failed.
const Outcome* reciprocal_failure(const RoundFacts& f) {
  return f.reciprocal && f.reciprocal->reason < 0 ? &*f.reciprocal : nullptr;
}

// x meets the tolerance, but none was named, and x is not yet as good as rounding allows.
Verdict after_tolerance(const RoundFacts& f, const Routes& routes) {
  if (!f.polished || (f.gained && f.end == End::converged)) return {Next::round};
  const auto next = std::find_if(routes.begin() + static_cast<Index>(f.route) + 1, routes.end(),
                                 [](const Route& route) { return route.factorises(); });
  const Index spent = threshold::products_per_iteration * f.iterations;
  const Index affordable =
      std::max(threshold::cheap_polishing, threshold::polishing_multiple * spent);
  if (next == routes.end() || next->cost > affordable) return end_as(Ending::solved);
  return change_to(next - routes.begin(), TOEPFUN_CONVERGED, "x could have more digits");
}

// A failure that no other route would avoid.
std::optional<Ending> failure_of_g(const RoundFacts& f, const Routes& routes) {
  if (const Outcome* inner = reciprocal_failure(f)) {
    if (inner->reason != TOEPFUN_DIVERGED_OVERFLOW) return std::nullopt;
    return Ending::solution_overflows;
  }
  // A product also fails on the vector from a failed factorisation, and on the NaN of a breakdown.
  const bool may_break_down = routes.back().after_breakdown && f.route == 0;
  if (!f.product_failed || routes[f.route].factorises() || may_break_down) return std::nullopt;
  return Ending::product_failed;
}

bool worth_another_round(const RoundFacts& f, const Route& route) {
  const SolveState& s = f.state;
  const bool restartable = f.end == End::converged || f.end == End::broke_down;
  // A round stops at the rounding floor of its correction, and the floor of x may lie far lower.
  // With precise residuals a plain system can even get below the floor, which is an overestimate.
  const bool can_gain =
      ((restartable || f.end == End::at_floor) && s.latest.floor < s.accuracy.tolerance) ||
      (f.precise && s.latest.floor < no_digits * s.b_norm &&
       (restartable || s.is_near_miss(s.latest)));
  const bool route_spent = route.most_iterations > 0 && s.route_iterations >= route.most_iterations;
  return can_gain && f.gained && !out_of_iterations(f) && !route_spent && !reciprocal_failure(f) &&
         !f.paper_rule;
}

// Whether a factorisation with pivoting has found G singular to working precision. Such a
// factorisation is stable, so only singularity keeps its residual above the floor. Returns nothing
// if the condition number is needed to decide.
std::optional<bool> found_singular(const RoundFacts& f) {
  if (f.never_singular) return false;
  if (!f.pivots) return f.dense_singular;
  if (out_of_iterations(f)) return false;
  if (!f.state.is_near_miss(f.state.latest)) return true;
  if (!f.condition) return std::nullopt;
  return *f.condition > singular_condition;
}

bool has_reached_floor(const RoundFacts& f) {
  const Assessment& latest = f.state.latest;
  const double tolerance = f.state.accuracy.tolerance;
  // The reciprocal's x has the size of the solution, however poor its residual.
  const bool by_reciprocal = f.reciprocal && !reciprocal_failure(f);
  return (f.end == End::at_floor && !f.plain) || latest.at_floor(tolerance) ||
         (by_reciprocal && latest.is_out_of_reach(tolerance));
}

// A huge iterate shows that G is ill-conditioned. Only elimination with pivoting can tell whether G
// is singular, or whether this b nevertheless has a solution of modest norm.
bool pivoting_may_tell(const RoundFacts& f, const Routes& routes) {
  const SolveState& s = f.state;
  const bool unsettled = s.best.bound() >= hardly_solved * s.b_norm ||
                         (f.plain && s.step >= hardly_solved * s.latest.size);
  return f.route + 1 < routes.size() && routes.back().factorises() && !f.never_singular &&
         unsettled;
}

// Why the last route has stopped gaining.
Verdict after_last_route(const RoundFacts& f) {
  if (reciprocal_failure(f)) return end_as(Ending::reciprocal_failed);
  if (f.direct_broke_down) return end_as(Ending::direct_broke_down);
  const SolveState& s = f.state;
  // If the method's own residual has converged and the true one has not, rounding is the cause.
  const bool parted = f.end == End::converged && !f.paper_rule && !f.preonly;
  const double floor = parted ? s.latest.bound() : s.latest.floor;
  const bool invertible = f.never_singular || (parted && floor < no_digits * s.b_norm);
  const bool rounding = invertible && floor > s.accuracy.tolerance;
  return {Next::end, rounding ? Ending::rounding : Ending::stalled, parted};
}

Verdict another_route(const RoundFacts& f, const Routes& routes) {
  const Outcome* inner = reciprocal_failure(f);
  // Near a singularity of g that made the reciprocal preconditioner fail, one action costs as much
  // as the dense route.
  const bool dear = f.end == End::too_slow || (inner && !f.entire);
  const bool to_last = has_reached_floor(f) || (dear && routes[f.route].most_products > 0);
  const std::size_t next = to_last ? routes.size() - 1 : f.route + 1;
  if (inner) return change_to(next, inner->reason, inner->cause);
  if (f.end == End::too_slow) {
    return change_to(next, TOEPFUN_DIVERGED_ITS, "a direct method is faster");
  }
  return change_to(next, TOEPFUN_DIVERGED_STALLED,
                   f.end == End::broke_down ? "it broke down" : "it stalled");
}

}  // namespace

Comparison compare_iterates(const SolveState& state, double step, bool precise, bool keeps_last) {
  const Assessment &best = state.best, &latest = state.latest;
  // At the rounding floor the residual stops falling, but refinement with precise residuals still
  // makes x converge, and an exact x may meet the tolerance after all.
  const bool sharper = precise && state.is_near_miss(best) && state.is_near_miss(latest) &&
                       step < contraction * state.step;
  const bool gained =
      latest.bound() < worthwhile * best.bound() || (sharper && step > epsilon * latest.size);
  return {gained, latest.bound() < best.bound() || sharper || state.is_finished(latest) ||
                      (keeps_last && latest.bound() < infinity)};
}

Verdict verdict_on(const RoundFacts& facts, const Routes& routes) {
  const SolveState& state = facts.state;
  const bool stopped = facts.end == End::stopped;
  if (state.is_enough(state.best)) {
    const bool done = stopped || state.is_finished(state.best);
    return done ? end_as(Ending::solved) : after_tolerance(facts, routes);
  }
  if (stopped) return end_as(Ending::stopped);
  if (const auto ending = failure_of_g(facts, routes)) return end_as(*ending);
  if (worth_another_round(facts, routes[facts.route])) return {Next::round};

  const std::optional<bool> singular = found_singular(facts);
  if (!singular) return {Next::condition};
  if (*singular) return end_as(Ending::singular);
  if (has_reached_floor(facts) && !pivoting_may_tell(facts, routes)) {
    const bool no_digit = state.latest.floor > no_digits * state.b_norm;
    return end_as(no_digit && !facts.never_singular ? Ending::singular : Ending::rounding);
  }
  if (out_of_iterations(facts)) return end_as(Ending::out_of_iterations);
  const std::size_t next = facts.route + 1;
  if (next == routes.size() || (routes[next].after_breakdown && facts.end != End::broke_down)) {
    return after_last_route(facts);
  }
  return another_route(facts, routes);
}

}  // namespace toepfun
