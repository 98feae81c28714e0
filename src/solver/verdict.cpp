// CheckedSolver's decision after each round: to end, and why, or to go on, perhaps on another
// route.
#include <toepfun/pc.h>

#include <algorithm>

#include "solver/dense_pc.hpp"
#include "solver/direct_pc.hpp"
#include "solver/ksp_queries.hpp"
#include "solver/progress.hpp"
#include "solver/reciprocal.hpp"

namespace toepfun {
namespace {

using End = RoundResult::End;

// A direct method is cheap enough to improve an x that meets the tolerance if it costs this many
// iterations, or this many times the iterations so far.
constexpr Index cheap_iterations = 200, cheap_multiple = 4;

// An iterate at its floor may have missed a modest solution if its relative residual is above this
// or, in a plain system, its relative correction.
constexpr double hardly_solved = 1e-3;

// The estimate of a singular matrix's condition is at least this.
constexpr double singular_condition = 0.01 / epsilon;

// Null unless the PC is the reciprocal one and has failed.
const Outcome* reciprocal_failure(KSP ksp) {
  const Outcome* outcome = reciprocal_outcome(pc_of(ksp));
  return outcome && outcome->reason < 0 ? outcome : nullptr;
}

std::pair<ToepfunReason, std::string> why_left(End end) {
  if (end == End::too_slow) return {TOEPFUN_DIVERGED_ITS, "a direct method is faster"};
  return {TOEPFUN_DIVERGED_STALLED, end == End::broke_down ? "it broke down" : "it stalled"};
}

}  // namespace

std::optional<Ending> CheckedSolver::before_round(const Progress& progress) {
  if (progress.is_finished(progress.best)) return Ending::solved;
  const bool exhausted = outcome_.iterations >= progress.limit;
  if (!exhausted && !asked_to_stop()) return std::nullopt;
  if (progress.is_enough(progress.best)) return Ending::solved;
  return exhausted ? Ending::out_of_iterations : Ending::stopped;
}

// A failure of a product, which no other route would avoid.
std::optional<Ending> CheckedSolver::failure_of_g() const {
  if (const Outcome* inner = reciprocal_failure(ksp_)) {
    if (inner->reason != TOEPFUN_DIVERGED_OVERFLOW) return std::nullopt;
    return Ending::solution_overflows;
  }
  // G is also handed what a failed factorisation has flagged, and the NaN of a breakdown.
  const bool may_break_down = plan_.routes.back().after_breakdown && current_ == 0;
  if (!G_->failed() || plan_.routes[current_].factorises() || may_break_down) return std::nullopt;
  return Ending::product_failed;
}

bool CheckedSolver::worth_another_round(const Progress& progress, const RoundResult& round) const {
  const Index most = plan_.routes[current_].most_iterations;
  const bool restartable = round.end == End::converged || round.end == End::broke_down;
  // With precise residuals a plain system can get below its floor, which is a cautious estimate.
  const bool can_gain = (restartable && progress.latest.floor < progress.accuracy.tolerance) ||
                        (G_->precise() && progress.latest.floor < no_digits * progress.b_norm &&
                         (restartable || progress.is_near_miss(progress.latest)));
  return can_gain && round.gained && outcome_.iterations < progress.limit &&
         (most == 0 || progress.route_iterations < most) && !reciprocal_failure(ksp_) &&
         !follows_paper_rule(ksp_);
}

// Whether a factorisation with pivoting has found G singular to working precision. It is stable, so
// nothing else keeps its residual above the floor.
bool CheckedSolver::found_singular(const Progress& progress) {
  const PC pc = pc_of(ksp_);
  const DirectInverse* inverse = direct_inverse_of(pc);
  if (!inverse || inverse->method().kind != DirectMethod::Kind::pivoting) {
    return dense_reciprocal_condition(pc).value_or(1) < epsilon;
  }
  if (outcome_.iterations >= progress.limit) return false;
  if (!progress.is_near_miss(progress.latest)) return true;
  G_->probe_inverse(ksp_);
  return G_->norm() * G_->inverse_norm() > singular_condition;
}

// Why the last route has stopped gaining.
Ending CheckedSolver::after_last_route(Progress& progress, const RoundResult& round) const {
  if (reciprocal_failure(ksp_)) return Ending::reciprocal_failed;
  const DirectInverse* inverse = direct_inverse_of(pc_of(ksp_));
  if (inverse && inverse->status() != TOEPFUN_CONVERGED) return Ending::direct_broke_down;
  // Only rounding can part a method's own residual from the true one.
  const bool parted =
      round.end == End::converged && !follows_paper_rule(ksp_) && !has_type(ksp_, KSPPREONLY);
  double& floor = progress.latest.floor;
  if (parted) floor = progress.latest.bound();
  const bool invertible = G_->never_singular() || (parted && floor < no_digits * progress.b_norm);
  return invertible && floor > progress.accuracy.tolerance ? Ending::rounding : Ending::stalled;
}

// x meets the tolerance, but none was named, and x is not yet as good as rounding allows.
std::optional<Ending> CheckedSolver::after_tolerance(Progress& progress, const RoundResult& round) {
  if (!round.polished || (round.gained && round.end == End::converged)) return std::nullopt;
  const auto& routes = plan_.routes;
  const auto next = std::find_if(routes.begin() + static_cast<Index>(current_) + 1, routes.end(),
                                 [](const Route& route) { return route.factorises(); });
  const Index affordable = std::max(cheap_iterations, cheap_multiple * outcome_.iterations);
  if (next == routes.end() || next->cost > affordable) return Ending::solved;
  change_route(progress, TOEPFUN_CONVERGED, "x could have more digits", next - routes.begin());
  return std::nullopt;
}

std::optional<Ending> CheckedSolver::after_round(Progress& progress, const RoundResult& round) {
  const bool stopped = round.end == End::stopped;
  if (progress.is_enough(progress.best)) {
    const bool done = stopped || progress.is_finished(progress.best);
    return done ? Ending::solved : after_tolerance(progress, round);
  }
  if (stopped) return Ending::stopped;
  if (const auto ending = failure_of_g()) return ending;
  if (worth_another_round(progress, round)) return std::nullopt;
  const PC pc = pc_of(ksp_);
  const Assessment& latest = progress.latest;
  const bool may_be_singular = !G_->never_singular();
  if (may_be_singular && found_singular(progress)) return Ending::singular;

  // A huge iterate shows that G is ill-conditioned. Only elimination with pivoting can tell more:
  // whether it is singular, or has a modest solution for this b all the same.
  const std::size_t last = plan_.routes.size() - 1;
  const double tolerance = progress.accuracy.tolerance;
  // The reciprocal's x has the size of the solution, however poor its residual.
  const bool by_reciprocal = reciprocal_outcome(pc) && !reciprocal_failure(ksp_);
  const bool at_floor = (round.end == End::at_floor && !G_->plain()) ||
                        latest.at_floor(tolerance) ||
                        (by_reciprocal && latest.is_out_of_reach(tolerance));
  const bool unsettled = progress.best.bound() >= hardly_solved * progress.b_norm ||
                         (G_->plain() && progress.step >= hardly_solved * latest.size);
  const bool pivoting_may_tell =
      current_ < last && plan_.routes[last].factorises() && may_be_singular && unsettled;
  if (at_floor && !pivoting_may_tell) {
    const bool singular = may_be_singular && latest.floor > no_digits * progress.b_norm;
    return singular ? Ending::singular : Ending::rounding;
  }
  if (outcome_.iterations >= progress.limit) return Ending::out_of_iterations;
  if (current_ == last ||
      (plan_.routes[current_ + 1].after_breakdown && round.end != End::broke_down)) {
    return after_last_route(progress, round);
  }

  const Outcome* inner = reciprocal_failure(ksp_);
  // Beside a singularity that has defeated the reciprocal, one action costs as much as the dense
  // route.
  const bool dear = round.end == End::too_slow || (inner && !G_->problem().g.entire);
  const bool to_last = at_floor || (dear && plan_.most_products > 0);
  const auto [reason, why] = inner ? std::pair(inner->reason, inner->cause) : why_left(round.end);
  change_route(progress, reason, why, to_last ? last : current_ + 1);
  return std::nullopt;
}

}  // namespace toepfun
