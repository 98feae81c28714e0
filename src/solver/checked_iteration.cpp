// CheckedSolver's solve: rounds on the residual, each followed by a check.
#include <toepfun/pc.h>

#include "core/log.hpp"
#include "solver/ksp_queries.hpp"
#include "solver/memory.hpp"
#include "solver/progress.hpp"
#include "solver/reciprocal.hpp"

namespace toepfun {
namespace {

using End = RoundResult::End;

// By how much a round at the floor must reduce the residual, so that it finds x's own error.
constexpr double sharpening = 1e-6;

// A round that follows another aims at this share of the tolerance, to leave room for rounding. One
// application of the reciprocal aims at the second, and at a reduction between the other two.
constexpr double later_aim = 0.5, reciprocal_aim = 0.3, tightest = 1e-15, loosest = 0.01;

// At the floor, x still converges while each correction is at most this share of the one before.
constexpr double contraction = 0.25;

// Going beyond the tolerance may take twice the iterations so far, and these.
constexpr Index free_iterations = 20;

// PETSc's methods square their norms and have absolute thresholds, so these are kept near 1.
double scale_for(double residual) {
  return residual > 1e-5 && residual < 1e50 ? 1
                                            : std::exp2(-std::max(-1000.0, std::logb(residual)));
}

// These methods improve on x in their own norm even where the residual grows.
bool minimises(KSP ksp, const CheckedOperator& G) {
  return has_any_type(ksp, KSPGMRES, KSPFGMRES, KSPCGNORMAL) ||
         (G.problem().A->hermitian() && has_any_type(ksp, KSPCG, KSPMINRES));
}

}  // namespace

RoundGoal CheckedSolver::goal_for(const Progress& progress) {
  const Route& route = plan_.routes[current_];
  const Assessment& best = progress.best;
  RoundGoal goal;
  goal.rtol = progress.accuracy.rtol;
  goal.per_size = progress.accuracy.per_size;
  goal.iterations = progress.limit - outcome_.iterations;
  goal.patience = route.patience;
  goal.budget = route.budget;
  goal.products = route.factorises() ? 0 : plan_.most_products;
  goal.stop = [this] { return asked_to_stop(); };
  if (route.most_iterations > 0) {
    goal.iterations = std::min(goal.iterations, route.most_iterations - progress.route_iterations);
  }

  goal.tolerance = (progress.route_iterations > 0 ? later_aim : 1) * progress.tolerance_for(best);
  if (progress.is_enough(best)) {
    goal.tolerance = std::max(best.floor, later_aim * progress.by_backward_error(best));
    goal.iterations = std::min(goal.iterations, 2 * outcome_.iterations + free_iterations);
  } else if (G_->precise() && progress.is_near_miss(best)) {
    goal.tolerance = std::min(goal.tolerance, sharpening * best.residual);
  }
  return goal;
}

// An iteration fits x to the products that it is given, errors and all, so the check makes others.
// That is needless only for an x that has met no product with G yet.
Assessment CheckedSolver::check_candidate(Progress& progress, const RoundResult& round, Vec x,
                                          Handle<Vec>& r, std::optional<double> size) {
  CheckedOperator& G = *G_;
  const bool from_zero = !progress.r;
  const bool unfitted =
      round.iterations == 1 && has_type(ksp_, KSPRICHARDSON) && !G.problem().A->triangular();
  if (const auto& known = round.assessment;
      known && from_zero && (G.plain() || unfitted) && progress.is_finished(*known) &&
      !G.is_refinable(*known, progress.tolerance_for(*known))) {
    return *known;
  }
  r = idle_residual_ ? std::move(idle_residual_) : vec_like(x);
  Assessment result = G.assess(progress.b, x, r, progress.accuracy, true, size);
  const bool fitted =
      !from_zero || (has_type(ksp_, KSPRICHARDSON) && G.shares_errors_with(pc_of(ksp_)));
  if (G.plain() || !fitted || !progress.is_enough(result)) return result;

  // Rounds on such a residual fit x to it in turn, so from then on both products must agree.
  const Handle<Vec> other = vec_like(x);
  const bool made = G.assess(progress.b, x, other, progress.accuracy).residual < infinity;
  check(VecAXPY(other, -1, r));
  result.error = std::max(result.error, made ? safe_norm(other) : infinity);
  result.floor = result.error;
  return result;
}

// What the round's changes to x show of |G^-1|. x is the new iterate, and `step` its distance from
// the best before it.
void CheckedSolver::learn_from_round(const Progress& progress, const RoundResult& round, Vec x,
                                     double step) {
  CheckedOperator& G = *G_;
  const Assessment& now = progress.latest;
  const double residual = now.residual + now.floor;
  if (residual == infinity) return;
  const auto note_change = [&](double distance, double earlier_residual) {
    G.note_image(distance, earlier_residual + residual);
    seen_late_change_ =
        seen_late_change_ || earlier_residual <= late * default_rtol * progress.b_norm;
  };
  // For a definite G, |x|^2 / x^H G x is the better bound, by up to the root of the order.
  if (G.inverse_norm() == 0 && G.is_semidefinite()) {
    PetscScalar energy = 0;
    check(VecDot(progress.b, x, &energy));
    if (std::isnormal(PetscAbsScalar(energy))) {
      G.note_image(now.size, PetscAbsScalar(energy) / now.size + residual);
    }
  }
  G.note_image(now.size, progress.b_norm + residual);
  note_change(step, progress.best.residual + progress.best.floor);
  // A method's own residual may have drifted from the true one by as much as it has at the end.
  for (const auto& point : round.waypoints) note_change(point.distance, point.residual + residual);
}

// One round on G d = r, after which x + d replaces x if it is better.
RoundResult CheckedSolver::improve(Progress& progress) {
  const PC pc = pc_of(ksp_);
  const Assessment before = progress.best;
  const bool from_zero = !progress.r;
  RoundGoal goal = goal_for(progress);
  if (has_type(ksp_, KSPRICHARDSON) && !has_option("-pc_reciprocal_rtol")) {
    const double rtol = reciprocal_aim * goal.tolerance / before.residual;
    check(PCReciprocalSetTolerance(pc, std::clamp(rtol, tightest, loosest)));
  }
  // One application of the reciprocal is most of the solve, so it too must be able to stop.
  set_reciprocal_stop_test(pc, stop_test_ ? goal.stop : nullptr);

  const double factor = scale_for(before.residual);
  Handle<Vec> rhs = Handle<Vec>::share(from_zero ? progress.b : progress.r.get());
  if (factor != 1 && from_zero) {
    rhs = vec_like(progress.b);
    check(VecCopy(progress.b, rhs));
  }
  if (factor != 1) check(VecScale(rhs, factor));
  goal.tolerance *= factor;
  goal.record = [&](double norm) { outcome_.history.push_back(norm / factor / progress.b_norm); };
  // A zero x is easily restored, so it holds the candidate itself.
  const Handle<Vec> candidate = from_zero ? Handle<Vec>::share(progress.x) : vec_like(progress.b);
  const auto discard = [&] {
    if (from_zero) check(VecSet(progress.x, 0));
  };
  RoundResult round = run_round(ksp_, *G_, rhs, candidate, goal);
  if (factor != 1 && !from_zero) check(VecScale(rhs, 1 / factor));
  rhs.reset();
  outcome_.iterations += round.iterations;
  progress.route_iterations += std::max<Index>(round.iterations, 1);
  if (stopped_) round.end = End::stopped;
  round.polished = progress.is_enough(before);
  progress.latest = {};
  if (factor != 1) {
    check(VecScale(candidate, 1 / factor));
    round.assessment.reset();
    for (auto& point : round.waypoints) point = {point.residual / factor, point.distance / factor};
  }
  const double step = round.assessment ? round.assessment->size : safe_norm(candidate);
  if (step == infinity || (G_->failed() && round.end == End::broke_down)) {
    discard();
    return round;
  }
  if (!from_zero) check(VecAXPY(candidate, 1, progress.x));

  // Memory is short on a grid, so there the new residual takes the place of the old.
  const bool overwrites = !from_zero && !G_->problem().one_level();
  if (overwrites) idle_residual_ = Handle<Vec>::share(progress.r);
  Handle<Vec> r;
  const Assessment latest = progress.latest = check_candidate(
      progress, round, candidate, r, from_zero ? std::optional(step) : std::nullopt);
  learn_from_round(progress, round, candidate, step);
  if (has_type(ksp_, KSPPREONLY)) outcome_.history.push_back(latest.residual / progress.b_norm);
  // At the floor the residual shows no gain, but a precise one still makes x converge, and an x
  // that is exact may meet the tolerance after all.
  const bool sharper = G_->precise() && progress.is_near_miss(before) &&
                       progress.is_near_miss(latest) && step < contraction * progress.step;
  progress.step = step;
  round.gained =
      latest.bound() < worthwhile * before.bound() || (sharper && step > epsilon * latest.size);
  const bool cut_short = round.end == End::stopped || outcome_.iterations >= progress.limit;
  const bool keep_last =
      (cut_short && minimises(ksp_, *G_) && !round.polished) || follows_paper_rule(ksp_);
  if (latest.bound() < before.bound() || sharper || progress.is_finished(latest) ||
      (keep_last && latest.bound() < infinity)) {
    if (!from_zero) check(VecCopy(candidate, progress.x));
    progress.best = latest;
    progress.r = std::move(r);
    return round;
  }
  if (from_zero && latest.floor > 0 && latest.bound() < infinity) {
    progress.spare = vec_like(candidate);
    check(VecCopy(candidate, progress.spare));
    progress.of_spare = latest;
  }
  if (overwrites) G_->assess(progress.b, progress.x, progress.r, progress.accuracy, true);
  discard();
  return round;
}

void CheckedSolver::start_from_guess(Progress& progress) {
  progress.best = {progress.b_norm};
  const double size = safe_norm(progress.x);
  if (size == infinity) throw InputError("the starting vector is not finite");
  if (size == 0) return;
  progress.r = vec_like(progress.b);
  // It may be the result of an earlier solve, and so be checked as one.
  const Assessment guess = check_candidate(progress, {}, progress.x, progress.r, size);
  // A guess so large that its own rounding hides the answer is worse than none.
  const bool harmful = guess.floor > progress.accuracy.tolerance &&
                       guess.bound() > progress.b_norm && !progress.is_enough(guess);
  if (guess.residual < infinity && !harmful) {
    progress.best = guess;
    return;
  }
  check(VecSet(progress.x, 0));
  progress.r.reset();
}

Ending CheckedSolver::iterate(Progress& progress) {
  for (;;) {
    if (const auto ending = before_round(progress)) return *ending;
    if (const auto ending = after_round(progress, improve(progress))) return *ending;
  }
}

void CheckedSolver::solve(Vec b, Vec x) {
  const bool first = std::exchange(outcome_, {}).reason == TOEPFUN_NOT_RUN;
  choose_route();
  const Finally clean_up = begin_work();
  // Right-hand sides keep coming, and iterating on them has by now cost as much as the inverse.
  if (const Index budget = plan_.routes[current_].budget; budget > 0 && spent_ > budget) {
    leave_route("there are many right-hand sides", current_ + 1);
  }
  check(KSPSetUp(ksp_));
  const LoggedEvent event("CheckedSolve");
  if (b == x) throw InputError("the solution cannot be the right-hand side's own vector");
  Operator& A = *G_->problem().A;
  if (first && !G_->problem().one_level()) release_free_pages();
  require_layout(A.layout(), b);
  require_layout(A.layout(), x);
  const Handle<Vec> rhs = without_left_out(A, b);
  A.clear_left_out(span_of(WriteEntries(x)));
  Progress progress{rhs, x, safe_norm(rhs)};
  if (progress.b_norm == infinity) throw InputError("the right-hand side is not finite");
  if (progress.b_norm == 0) {
    check(VecSet(x, 0));
    outcome_ = {TOEPFUN_CONVERGED, 0, 0, "", {0}};
    return;
  }

  PetscReal rtol = 0, atol = 0;
  PetscInt limit = 0;
  check(KSPGetTolerances(ksp_, &rtol, &atol, nullptr, &limit));
  // PETSc's default absolute tolerance would accept x = 0 for a tiny b.
  if (atol <= 1e-50) atol = 0;
  const double tolerance = std::max(rtol * progress.b_norm, atol);
  progress.accuracy = {tolerance / progress.b_norm, tolerance};
  progress.limit = limit;
  progress.backward = backward_tolerance_;
  if (backward_tolerance_ > 0) progress.accuracy.per_size = backward_tolerance_ * G_->norm();
  const bool named = rtol != default_rtol || atol > 0 || has_option("-ksp_rtol");
  progress.polishes = G_->plain() && plan_.polishes && !named;

  begin_attempt(progress);
  start_from_guess(progress);
  outcome_.history = {progress.best.residual / progress.b_norm};
  Ending ending = iterate(progress);
  if (ending == Ending::solved && requires_digits_ && !named && backward_tolerance_ == 0 &&
      !follows_paper_rule(ksp_)) {
    ending = seek_digits(progress);
  }
  spent_ += std::max<Index>(progress.route_iterations - 1, 0);  // the inverse too takes one

  // An x that is right but for rounding tells more than 0 does, whatever its residual.
  if ((ending == Ending::rounding || ending == Ending::singular) && !progress.r && progress.spare) {
    check(VecCopy(progress.spare, x));
    progress.best = progress.of_spare;
  }
  if (plan_.routes[current_].direct) idle_residual_ = std::move(progress.r);
  // An action's error is partly smooth, so a residual below it may be too good to be true.
  const double doubt = G_->plain() ? 0 : progress.best.error;
  outcome_.residual = std::max(progress.best.residual, doubt) / progress.b_norm;
  outcome_.relative_size = progress.best.size / progress.b_norm;
  outcome_.assessment = progress.best;
  std::tie(outcome_.reason, outcome_.message) = explain(ending, progress);
  progress.attempt.value().conclude(outcome_.reason, outcome_.residual, outcome_.message);
}

}  // namespace toepfun
