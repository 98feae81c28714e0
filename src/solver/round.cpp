#include "solver/round.hpp"

#include "solver/ksp_queries.hpp"
#include "solver/reciprocal.hpp"
#include "toeplitz/krylov_limits.hpp"

namespace toepfun {
namespace {

using End = RoundResult::End;

// A long iteration is assessed here and at each doubling, to see whether rounding has ended it.
// That starts early if the products themselves are less accurate than the solution has to be.
constexpr Index first_routine_look = 64, first_early_look = 8;

class Watch {
 public:
  Watch(KSP ksp, CheckedOperator& G, Vec b, const RoundGoal& goal)
      : ksp_(ksp), G_(G), b_(b), goal_(goal), stall_(goal.patience), forecast_(goal.budget) {
    KSPNormType norm = KSP_NORM_DEFAULT;
    check(KSPGetNormType(ksp, &norm));
    paper_rule_ = follows_paper_rule(ksp);
    trusts_estimate_ = norm == KSP_NORM_UNPRECONDITIONED || paper_rule_;
    recomputes_ = norm == KSP_NORM_UNPRECONDITIONED && has_type(ksp, KSPRICHARDSON);
    refines_ = recomputes_ && (goal.patience > 0 || reciprocal_outcome(pc_of(ksp)));
  }

  static PetscErrorCode test(KSP /*ksp*/, PetscInt iteration, PetscReal norm,
                             KSPConvergedReason* reason, void* context) {
    return guard([&] {
      Watch& watch = *static_cast<Watch*>(context);
      watch.end_ = watch.verdict(iteration, norm);
      const bool cut_short = watch.end_ == End::stopped || watch.end_ == End::too_slow;
      *reason = !watch.end_                    ? KSP_CONVERGED_ITERATING
                : watch.end_ == End::converged ? KSP_CONVERGED_RTOL
                : cut_short                    ? KSP_DIVERGED_ITS
                : std::isfinite(norm)          ? KSP_DIVERGED_BREAKDOWN
                                               : KSP_DIVERGED_NANORINF;
    });
  }

  bool recomputes() const { return recomputes_; }
  std::optional<End> end() const { return end_; }
  std::optional<Assessment> assessment_at(Index iteration) const {
    return iteration == assessed_at_ ? std::optional(latest_) : std::nullopt;
  }

 private:
  std::optional<End> verdict(Index iteration, double norm) {
    if (!std::isfinite(norm)) return End::broke_down;
    if (iteration == 0) {
      latest_ = {trusts_estimate_ && !paper_rule_ ? norm : norm_of(b_)};
      if (!trusts_estimate_ && norm > 0) ratio_ = latest_.residual / norm;
      forecast_.too_slow(0, latest_.residual, goal_.tolerance);
      return std::nullopt;
    }
    const double estimate = ratio_ * norm;
    if (iteration > recorded_) goal_.record(estimate);  // GMRES tests twice at a restart
    recorded_ = iteration;

    if (iteration == first_early_look && G_.function() &&
        G_.function()->outcome().relative_error() > goal_.rtol) {
      next_routine_look_ = iteration;
    }

    std::optional<End> end;
    if (recomputes_) {
      end = after_refinement(iteration, norm);
    } else if (trusts_estimate_ && estimate <= 0.999 * goal_.tolerance) {
      end = End::converged;
    } else if (!paper_rule_ && ((!trusts_estimate_ && estimate <= margin_ * goal_.tolerance) ||
                                iteration >= next_routine_look_)) {
      end = after_look(iteration, norm);
    }
    if (!end && goal_.patience > 0 && stall_.stalled(iteration, norm)) end = End::stalled;
    if (!end && forecast_.too_slow(iteration, estimate, goal_.tolerance)) end = End::too_slow;
    if (!end && goal_.stop()) end = End::stopped;
    return end;
  }

  // Richardson's residual is b - G x itself, so it needs no second check.
  std::optional<End> after_refinement(Index iteration, double norm) {
    Vec x = nullptr;
    check(KSPGetSolution(ksp_, &x));
    const double before = latest_.residual;
    latest_ = G_.from_last_product(x, norm);
    assessed_at_ = iteration;
    if (goal_.is_met_by(latest_)) return End::converged;
    if (latest_.at_floor(goal_.tolerance)) return End::at_floor;
    if (refines_ && norm > 0.5 * before) return goal_.stop() ? End::stopped : End::stalled;
    return std::nullopt;
  }

  std::optional<End> after_look(Index iteration, double norm) {
    const Handle<Vec> x = vec_like(b_), r = vec_like(b_);
    check(KSPBuildSolution(ksp_, x, nullptr));
    const double before = latest_.residual, estimate = ratio_ * norm;
    latest_ = G_.assess(b_, x, r, goal_);
    assessed_at_ = iteration;
    const bool routine = iteration >= next_routine_look_;
    if (routine) next_routine_look_ *= 2;

    if (!std::isfinite(latest_.residual)) return End::broke_down;
    if (goal_.is_met_by(latest_)) return End::converged;
    if (latest_.at_floor(goal_.tolerance)) return End::at_floor;
    const bool gaining = latest_.residual < 0.5 * before;
    if (routine && !gaining && latest_.floor > 10 * goal_.tolerance) return End::at_floor;
    // A recurrence that has come away from the true residual needs a fresh start. One in another
    // norm may differ at its first look, which only calibrates it.
    const bool comparable = trusts_estimate_ || std::exchange(calibrated_, true);
    if (comparable && norm > 0 &&
        latest_.residual > (routine && !trusts_estimate_ ? 100 : 4) * estimate) {
      return End::converged;
    }
    if (!trusts_estimate_ && norm > 0) ratio_ = latest_.residual / norm;
    if (!routine) margin_ = std::min(2.0, 0.7 * latest_.residual / goal_.tolerance);
    return std::nullopt;
  }

  KSP ksp_;
  CheckedOperator& G_;
  Vec b_;
  const RoundGoal& goal_;
  StallDetector stall_;
  Forecast forecast_;
  bool trusts_estimate_, recomputes_, refines_, paper_rule_, calibrated_ = false;
  // A method that measures another norm is assessed once its estimate, scaled by the last known
  // ratio to the true residual, is within this margin of the tolerance.
  double ratio_ = 1, margin_ = 30;
  Index recorded_ = 0, assessed_at_ = -1, next_routine_look_ = first_routine_look;
  Assessment latest_;
  std::optional<End> end_;
};

}  // namespace

RoundResult run_round(KSP ksp, CheckedOperator& G, Vec b, Vec x, const RoundGoal& goal) {
  check(KSPSetUp(ksp));
  Watch watch(ksp, G, b, goal);
  PetscInt limit = 0, iterations = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetTolerances(ksp, nullptr, nullptr, nullptr, &limit));
  const auto set_limit = [&](Index count) {
    PetscReal rtol = 0, atol = 0, dtol = 0;
    check(KSPGetTolerances(ksp, &rtol, &atol, &dtol, nullptr));
    check(KSPSetTolerances(ksp, rtol, atol, dtol, static_cast<PetscInt>(count)));
  };

  G.set_accuracy(goal, watch.recomputes());
  set_limit(goal.iterations);
  check(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  check(KSPSetConvergenceTest(ksp, Watch::test, &watch, nullptr));
  const PetscErrorCode status = KSPSolve(ksp, b, x);
  check(KSPSetConvergenceTest(ksp, KSPConvergedSkip, nullptr, nullptr));
  set_limit(limit);
  check(status);
  check(KSPGetIterationNumber(ksp, &iterations));
  check(KSPGetConvergedReason(ksp, &reason));

  const End own = reason > 0                   ? End::converged
                  : reason == KSP_DIVERGED_ITS ? End::out_of_iterations
                                               : End::broke_down;
  return {watch.end().value_or(own), iterations, watch.assessment_at(iterations)};
}

}  // namespace toepfun
