// CheckedSolver's solve: rounds on the residual, each followed by a check.
#include <toepfun/pc.h>

#include "core/log.hpp"
#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/pc/dense_pc.hpp"
#include "petsc/pc/direct_pc.hpp"
#include "petsc/pc/reciprocal.hpp"
#include "solver/memory.hpp"
#include "solver/progress.hpp"

namespace toepfun {
namespace {

using End = RoundResult::End;

// At the rounding floor, a round must reduce the precise residual by this factor, so that its
// correction is an accurate estimate of the error in x.
constexpr double reduction_at_floor = 1e-6;

// A round after the first aims at `later_aim` times the tolerance, to leave room for rounding. One
// application of the reciprocal preconditioner aims at `reciprocal_aim` times the round's
// tolerance, with its relative tolerance kept between `tightest` and `loosest`.
constexpr double later_aim = 0.5, reciprocal_aim = 0.3, tightest = 1e-15, loosest = 0.01;

// A round that goes beyond the tolerance may take twice the iterations so far, plus this many.
constexpr Index free_iterations = 20;

// PETSc's methods square their norms and have absolute thresholds, so a very large or small
// residual is scaled to about 1 by this power of two.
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

// The vectors of a round's result, until it has replaced the best iterate or been dropped.
class CheckedSolver::NextIterate {
 public:
  // If x is zero it is easily restored, so the next iterate is written into it. If memory is short,
  // the next residual likewise overwrites the current one.
  NextIterate(SolveProgress& progress, bool memory_is_short)
      : from_zero(!progress.r),
        overwrites_residual(memory_is_short && !from_zero),
        x(from_zero ? Handle<Vec>::share(progress.x) : vec_like(progress.b)),
        progress_(progress) {
    if (overwrites_residual) r = Handle<Vec>::share(progress.r);
  }

  // Turns the round's correction, which x holds at first, into the next iterate.
  void add_best() {
    if (!from_zero) check(VecAXPY(x, 1, progress_.x));
  }

  void accept() {
    if (!from_zero) check(VecCopy(x, progress_.x));
    progress_.best = progress_.latest;
    progress_.r = std::move(r);
  }

  // An iterate that started from zero is saved in `spare` if its residual is known.
  void drop() {
    if (!from_zero) return;
    if (const Assessment& latest = progress_.latest;
        latest.floor > 0 && latest.bound() < infinity) {
      progress_.spare = vec_like(x);
      check(VecCopy(x, progress_.spare));
      progress_.of_spare = latest;
    }
    check(VecSet(progress_.x, 0));
  }

  const bool from_zero, overwrites_residual;
  const Handle<Vec> x;
  Handle<Vec> r;

 private:
  SolveProgress& progress_;
};

RoundGoal CheckedSolver::goal_for(const SolveProgress& progress) {
  const Route& route = plan_.routes[current_];
  const Assessment& best = progress.best;
  RoundGoal goal;
  goal.rtol = progress.accuracy.rtol;
  goal.per_size = progress.accuracy.per_size;
  goal.iterations = progress.limit - outcome_.iterations;
  goal.patience = route.patience.value_or(0);
  goal.budget = route.budget;
  goal.products = route.most_products;
  goal.stop = [this] { return asked_to_stop(); };
  if (route.most_iterations > 0) {
    goal.iterations = std::min(goal.iterations, route.most_iterations - progress.route_iterations);
  }

  goal.tolerance = (progress.route_iterations > 0 ? later_aim : 1) * progress.tolerance_for(best);
  if (progress.is_enough(best)) {
    goal.tolerance = std::max(best.floor, later_aim * progress.by_backward_error(best));
    goal.iterations = std::min(goal.iterations, 2 * outcome_.iterations + free_iterations);
  } else if (G_->has_precise_residuals() && progress.is_near_miss(best)) {
    goal.tolerance = std::min(goal.tolerance, reduction_at_floor * best.residual);
  }
  return goal;
}

// An iteration adapts x to the errors of the products that it uses, so the check uses independent
// products. The round's own assessment is reused only if g is affine, or if x was found without a
// product with G. A null r is created if it is needed.
Assessment CheckedSolver::check_candidate(SolveProgress& progress, const RoundResult& round, Vec x,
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
  if (!r) r = idle_residual_ ? std::move(idle_residual_) : vec_like(x);
  Assessment result = G.assess(progress.b, x, r, progress.accuracy, true, size);
  const bool fitted =
      !from_zero || (has_type(ksp_, KSPRICHARDSON) && G.shares_errors_with(pc_of(ksp_)));
  if (G.plain() || !fitted || !progress.is_enough(result)) return result;

  // Refinement on the independent residual adapts x to that product's errors in turn. So the
  // difference between the two kinds of product counts as the residual's error.
  const Handle<Vec> other = vec_like(x);
  const bool made = G.assess(progress.b, x, other, progress.accuracy).residual < infinity;
  check(VecAXPY(other, -1, r));
  result.error = std::max(result.error, made ? safe_norm(other) : infinity);
  result.floor = result.error;
  return result;
}

// Raises the lower bound on |G^-1| from the round's changes to x. x is the new iterate, and `step`
// is its distance from the previous best.
void CheckedSolver::learn_from_round(const SolveProgress& progress, const RoundResult& round, Vec x,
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
  // For a definite G, |x|^2 / x^H G x is a better bound than |x| / |G x|, by up to sqrt(n).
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

// One round on G d = r, where r is the residual of the best iterate.
RoundResult CheckedSolver::find_correction(SolveProgress& progress, Vec d) {
  const PC pc = pc_of(ksp_);
  const bool from_zero = !progress.r;
  RoundGoal goal = goal_for(progress);
  if (has_type(ksp_, KSPRICHARDSON) && !has_option("-pc_reciprocal_rtol")) {
    const double rtol = reciprocal_aim * goal.tolerance / progress.best.residual;
    check(PCReciprocalSetTolerance(pc, std::clamp(rtol, tightest, loosest)));
  }
  // One application of the reciprocal is most of the solve, so it too must be able to stop.
  set_reciprocal_stop_test(pc, stop_test_ ? goal.stop : nullptr);

  const double factor = scale_for(progress.best.residual);
  Handle<Vec> rhs = Handle<Vec>::share(from_zero ? progress.b : progress.r.get());
  if (factor != 1 && from_zero) {
    rhs = vec_like(progress.b);
    check(VecCopy(progress.b, rhs));
  }
  if (factor != 1) check(VecScale(rhs, factor));
  goal.tolerance *= factor;
  goal.record = [&](double norm) { outcome_.history.push_back(norm / factor / progress.b_norm); };
  RoundResult round = run_round(ksp_, *G_, rhs, d, goal);
  if (factor != 1) {
    if (!from_zero) check(VecScale(rhs, 1 / factor));
    check(VecScale(d, 1 / factor));
    round.assessment.reset();
    for (auto& point : round.waypoints) point = {point.residual / factor, point.distance / factor};
  }
  outcome_.iterations += round.iterations;
  progress.route_iterations += std::max<Index>(round.iterations, 1);
  if (stopped_) round.end = End::stopped;
  round.polished = progress.is_enough(progress.best);
  return round;
}

// Whether the round's last iterate is to be kept even if its residual is larger.
bool CheckedSolver::keeps_last_iterate(const SolveProgress& progress,
                                       const RoundResult& round) const {
  const bool cut_short = round.end == End::stopped || outcome_.iterations >= progress.limit;
  return (cut_short && minimises(ksp_, *G_) && !round.polished) || follows_paper_rule(ksp_);
}

// One round, after which x + d replaces x if it is better.
RoundResult CheckedSolver::improve(SolveProgress& progress) {
  NextIterate next(progress, G_->problem().A->memory_is_short());
  RoundResult round = find_correction(progress, next.x);
  progress.latest = {};
  const double step = round.assessment ? round.assessment->size : safe_norm(next.x);
  if (step == infinity || (G_->failed() && round.end == End::broke_down)) {
    next.drop();
    return round;
  }

  next.add_best();
  progress.latest = check_candidate(progress, round, next.x, next.r,
                                    next.from_zero ? std::optional(step) : std::nullopt);
  learn_from_round(progress, round, next.x, step);
  if (has_type(ksp_, KSPPREONLY)) {
    outcome_.history.push_back(progress.latest.residual / progress.b_norm);
  }

  const Comparison comparison = compare_iterates(progress, step, G_->has_precise_residuals(),
                                                 keeps_last_iterate(progress, round));
  progress.step = step;
  round.gained = comparison.gained;
  if (comparison.replaces) {
    next.accept();
    return round;
  }
  next.drop();
  if (next.overwrites_residual) {
    G_->assess(progress.b, progress.x, progress.r, progress.accuracy, true);
  }
  return round;
}

void CheckedSolver::start_from_guess(SolveProgress& progress) {
  progress.best = {progress.b_norm};
  const double size = safe_norm(progress.x);
  if (size == infinity) throw InputError("the starting vector is not finite");
  if (size == 0) return;
  progress.r = vec_like(progress.b);
  // The guess may be the result of an earlier solve, so it gets the same independent check.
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

std::optional<Ending> CheckedSolver::before_round(const SolveProgress& progress) {
  if (progress.is_finished(progress.best)) return Ending::solved;
  const bool exhausted = outcome_.iterations >= progress.limit;
  if (!exhausted && !asked_to_stop()) return std::nullopt;
  if (progress.is_enough(progress.best)) return Ending::solved;
  return exhausted ? Ending::out_of_iterations : Ending::stopped;
}

RoundFacts CheckedSolver::facts_of(const SolveProgress& progress, const RoundResult& round) const {
  RoundFacts facts{progress,  outcome_.iterations, current_,
                   round.end, round.gained,        round.polished};
  facts.plain = G_->plain();
  facts.precise = G_->has_precise_residuals();
  facts.never_singular = G_->never_singular();
  facts.entire = G_->problem().g.entire;
  facts.product_failed = G_->failed();

  const PC pc = pc_of(ksp_);
  facts.paper_rule = follows_paper_rule(ksp_);
  facts.preonly = has_type(ksp_, KSPPREONLY);
  if (const Outcome* outcome = reciprocal_outcome(pc)) facts.reciprocal = *outcome;
  if (const DirectInverse* inverse = direct_inverse_of(pc)) {
    facts.pivots = inverse->method().kind == DirectMethod::Kind::pivoting;
    facts.direct_broke_down = inverse->status() != TOEPFUN_CONVERGED;
  }
  facts.dense_singular = dense_reciprocal_condition(pc).value_or(1) < epsilon;
  return facts;
}

// Runs rounds until the verdict is another route or an end.
Verdict CheckedSolver::run_rounds(SolveProgress& progress) {
  for (;;) {
    if (const auto ending = before_round(progress)) return {Verdict::Next::end, *ending};
    const RoundResult round = improve(progress);
    RoundFacts facts = facts_of(progress, round);
    Verdict verdict = verdict_on(facts, plan_.routes);
    if (verdict.next == Verdict::Next::condition) {
      G_->probe_inverse(ksp_);
      facts.condition = G_->norm() * G_->inverse_norm();
      verdict = verdict_on(facts, plan_.routes);
    }
    if (verdict.at_floor) progress.latest.floor = progress.latest.bound();
    if (verdict.next != Verdict::Next::round) return verdict;
  }
}

RouteEnd CheckedSolver::try_route(SolveProgress& progress) {
  for (;;) {
    const Verdict verdict = run_rounds(progress);
    if (verdict.next == Verdict::Next::route) {
      leave_route(verdict.why, verdict.route);
      progress.route_iterations = 0;
      return {verdict.reason, verdict.route, progress.best.residual / progress.b_norm, verdict.why};
    }
    if (const auto ending = judge_digits(verdict.ending, progress)) {
      conclude(*ending, progress);
      return {outcome_.reason, {}, outcome_.residual, outcome_.message};
    }
  }
}

void CheckedSolver::conclude(Ending ending, SolveProgress& progress) {
  spent_ += std::max<Index>(progress.route_iterations - 1, 0);  // a direct solve also takes one

  // An iterate that is correct up to rounding is more useful than x = 0, whatever its residual.
  if ((ending == Ending::rounding || ending == Ending::singular) && !progress.r && progress.spare) {
    check(VecCopy(progress.spare, progress.x));
    progress.best = progress.of_spare;
  }
  if (plan_.routes[current_].direct) idle_residual_ = std::move(progress.r);
  // x may have adapted to part of an action's error, so a residual below that error is not trusted.
  const double doubt = G_->plain() ? 0 : progress.best.error;
  outcome_.residual = std::max(progress.best.residual, doubt) / progress.b_norm;
  outcome_.relative_size = progress.best.size / progress.b_norm;
  outcome_.assessment = progress.best;
  std::tie(outcome_.reason, outcome_.message) = explain(ending, progress);
}

void CheckedSolver::solve(Vec b, Vec x) {
  const bool first = std::exchange(outcome_, {}).reason == TOEPFUN_NOT_RUN;
  choose_route();
  const Finally clean_up = begin_work();
  // Change to the direct method once the iterations for earlier right-hand sides have cost as much
  // as its set-up.
  if (const Index budget = plan_.routes[current_].budget; budget > 0 && spent_ > budget) {
    leave_route("there are many right-hand sides", current_ + 1);
  }
  check(KSPSetUp(ksp_));
  const LoggedEvent event("CheckedSolve");
  if (b == x) throw InputError("the solution cannot be the right-hand side's own vector");
  Operator& A = *G_->problem().A;
  if (first && A.memory_is_short()) release_free_pages();
  require_layout(A.layout(), b);
  require_layout(A.layout(), x);
  const Handle<Vec> rhs = without_left_out(A, b);
  A.clear_left_out(span_of(WriteEntries(x)));
  SolveProgress progress{{safe_norm(rhs)}, rhs, x};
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
  progress.wants_digits =
      requires_digits_ && !named && backward_tolerance_ == 0 && !follows_paper_rule(ksp_);

  const auto start_or_go_on = [&](std::size_t /*route*/) {
    if (outcome_.history.empty()) {
      start_from_guess(progress);
      outcome_.history = {progress.best.residual / progress.b_norm};
    }
    return try_route(progress);
  };
  follow_routes(A.workspace(), plan_.routes, current_, start_or_go_on,
                [this](const Route& /*route*/) { return route_name(); });
}

}  // namespace toepfun
