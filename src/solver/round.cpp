#include "solver/round.hpp"

#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/pc/reciprocal.hpp"
#include "solver/sketch.hpp"
#include "systems/routes.hpp"

namespace toepfun {
namespace {

using End = RoundResult::End;

// The true residual is computed at this iteration and at each doubling of it, to see whether it has
// reached the rounding floor. The checks start early if the products are less accurate than the
// solution has to be.
constexpr Index first_routine_check = 64, first_early_check = 8;

// A method's own residual must undercut the tolerance by this factor, to leave room for rounding.
constexpr double undercut = 0.999;

// The round is restarted if the true residual exceeds the method's estimate by this factor. An
// estimate from another norm is allowed the second factor, unless it has just been calibrated.
constexpr double most_drift = 4, most_drift_in_other_norm = 100;

// An estimate from another norm triggers a check once it is within `first_margin` times the
// tolerance. For the next check it must fall by the factor `between_checks`, and at least to
// `later_margin` times the tolerance.
constexpr double first_margin = 30, later_margin = 2, between_checks = 0.7;

// The norm that a KSP hands to its convergence test.
enum class Measure {
  residual,    // |b - G x| from a product, as in Richardson's method
  recurrence,  // the same but for rounding
  other_norm,  // such as that of the preconditioned residual
  paper_rule   // that of the normal equations, on which the user wants to stop
};

Measure measure_of(KSP ksp) {
  KSPNormType norm = KSP_NORM_DEFAULT;
  check(KSPGetNormType(ksp, &norm));
  if (follows_paper_rule(ksp)) return Measure::paper_rule;
  if (norm != KSP_NORM_UNPRECONDITIONED) return Measure::other_norm;
  return has_type(ksp, KSPRICHARDSON) ? Measure::residual : Measure::recurrence;
}

class ConvergenceTest {
 public:
  ConvergenceTest(KSP ksp, CheckedOperator& G, Vec b, const RoundGoal& goal)
      : ksp_(ksp), G_(G), b_(b), goal_(goal), stall_(goal.patience), forecast_(goal.budget) {}

  static PetscErrorCode callback(KSP /*ksp*/, PetscInt iteration, PetscReal norm,
                                 KSPConvergedReason* reason, void* context) {
    return guard([&] {
      ConvergenceTest& test = *static_cast<ConvergenceTest*>(context);
      test.end_ = test.verdict(iteration, norm);
      const bool cut_short = test.end_ == End::stopped || test.end_ == End::too_slow;
      *reason = !test.end_                    ? KSP_CONVERGED_ITERATING
                : test.end_ == End::converged ? KSP_CONVERGED_RTOL
                : cut_short                   ? KSP_DIVERGED_ITS
                : std::isfinite(norm)         ? KSP_DIVERGED_BREAKDOWN
                                              : KSP_DIVERGED_NANORINF;
    });
  }

  bool recomputes() const { return measure_ == Measure::residual; }
  std::optional<End> end() const { return end_; }
  std::optional<Assessment> assessment_at(Index iteration) const {
    return iteration == assessed_at_ ? std::optional(latest_) : std::nullopt;
  }

  std::vector<RoundResult::Waypoint> waypoints(Vec x) const {
    if (sketches_.empty()) return {};
    const Sketch last(x);
    std::vector<RoundResult::Waypoint> result;
    result.reserve(sketches_.size());
    for (const auto& [residual, sketch] : sketches_) {
      result.push_back({residual, last.distance_from(sketch)});
    }
    return result;
  }

 private:
  std::optional<End> verdict(Index iteration, double norm) {
    if (!std::isfinite(norm)) return End::broke_down;
    if (iteration == 0) {
      latest_ = {recomputes() || measure_ == Measure::recurrence ? norm : norm_of(b_)};
      calibrate(norm);
      forecast_.too_slow(0, latest_.residual, goal_.tolerance);
      return std::nullopt;
    }
    const double estimate = ratio_ * norm;
    if (iteration > recorded_) goal_.record(estimate);  // GMRES tests twice at a restart
    recorded_ = iteration;

    if (iteration == first_early_check && G_.function() &&
        G_.function()->outcome().relative_error() > goal_.rtol) {
      next_routine_check_ = iteration;
    }

    if (const auto end = by_residual(iteration, norm)) return end;
    if (goal_.patience > 0 && stall_.stalled(iteration, norm)) return End::stalled;
    if (forecast_.too_slow(iteration, estimate, goal_.tolerance)) return End::too_slow;
    if (goal_.products > 0 && products() - first_product_ > goal_.products) return End::too_slow;
    return goal_.stop() ? std::optional(End::stopped) : std::nullopt;
  }

  Index products() const { return G_.problem().A->workspace().products; }

  void calibrate(double norm) {
    if (measure_ == Measure::other_norm && norm > 0) ratio_ = latest_.residual / norm;
  }

  std::optional<End> by_residual(Index iteration, double norm) {
    if (recomputes()) return after_refinement(iteration, norm);
    if (measure_ == Measure::other_norm) {
      if (ratio_ * norm <= margin_ * goal_.tolerance) return check_true_residual(iteration, norm);
    } else if (norm <= undercut * goal_.tolerance) {
      return End::converged;
    } else if (measure_ == Measure::recurrence && norm <= late * goal_.tolerance &&
               !std::exchange(is_late_, true)) {
      sketches_.emplace_back(norm, Sketch(iterate()));
    }
    if (measure_ == Measure::paper_rule || iteration < next_routine_check_) return std::nullopt;
    return check_true_residual(iteration, norm);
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
    const bool may_stall = goal_.patience > 0 || reciprocal_outcome(pc_of(ksp_));
    if (!may_stall || norm <= worthwhile * before) return std::nullopt;
    return goal_.stop() ? End::stopped : End::stalled;
  }

  Handle<Vec> iterate() const {
    // These methods keep their solution up to date.
    const Handle<Vec> built = has_any_type(ksp_, KSPCG, KSPCOCR) ? Handle<Vec>() : vec_like(b_);
    Vec x = built;
    check(KSPBuildSolution(ksp_, built, built ? nullptr : &x));
    return Handle<Vec>::share(x);
  }

  std::optional<End> check_true_residual(Index iteration, double norm) {
    const Handle<Vec> x = iterate();
    const Handle<Vec> r = idle_vector(ksp_) ? Handle<Vec>::share(idle_vector(ksp_)) : vec_like(b_);
    const double before = latest_.residual, estimate = ratio_ * norm;
    latest_ = G_.assess(b_, x, r, goal_);
    const bool first_check = std::exchange(assessed_at_, iteration) < 0;
    const bool routine = iteration >= next_routine_check_;
    if (routine) next_routine_check_ *= 2;

    if (!std::isfinite(latest_.residual)) return End::broke_down;
    if (goal_.is_met_by(latest_)) return End::converged;
    if (latest_.at_floor(goal_.tolerance)) return End::at_floor;
    sketches_.emplace_back(latest_.bound(), Sketch(x));
    const bool gaining = latest_.residual < worthwhile * before;
    if (routine && !gaining && latest_.is_out_of_reach(goal_.tolerance)) return End::at_floor;
    // A recurrence that has drifted from the true residual needs a restart.
    const bool other = measure_ == Measure::other_norm;
    const double drift = other && routine ? most_drift_in_other_norm : most_drift;
    if (!(other && first_check) && norm > 0 && latest_.residual > drift * estimate)
      return End::converged;
    calibrate(norm);
    if (!routine)
      margin_ = std::min(later_margin, between_checks * latest_.residual / goal_.tolerance);
    return std::nullopt;
  }

  KSP ksp_;
  CheckedOperator& G_;
  Vec b_;
  const RoundGoal& goal_;
  StallDetector stall_;
  Forecast forecast_;
  Measure measure_ = measure_of(ksp_);
  double ratio_ = 1, margin_ = first_margin;  // the ratio of the true residual to the KSP's norm
  Index recorded_ = 0, assessed_at_ = -1, next_routine_check_ = first_routine_check;
  Index first_product_ = products();
  Assessment latest_;
  std::optional<End> end_;
  std::vector<std::pair<double, Sketch>> sketches_;  // of iterates, with their residuals
  bool is_late_ = false;
};

}  // namespace

RoundResult run_round(KSP ksp, CheckedOperator& G, Vec b, Vec x, const RoundGoal& goal) {
  check(KSPSetUp(ksp));
  ConvergenceTest test(ksp, G, b, goal);
  PetscInt limit = 0, iterations = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetTolerances(ksp, nullptr, nullptr, nullptr, &limit));
  const auto set_limit = [&](Index count) {
    PetscReal rtol = 0, atol = 0, dtol = 0;
    check(KSPGetTolerances(ksp, &rtol, &atol, &dtol, nullptr));
    check(KSPSetTolerances(ksp, rtol, atol, dtol, static_cast<PetscInt>(count)));
  };

  G.set_accuracy(goal, test.recomputes(), test.recomputes() && G.shares_errors_with(pc_of(ksp)));
  set_limit(goal.iterations);
  check(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  check(KSPSetConvergenceTest(ksp, ConvergenceTest::callback, &test, nullptr));
  const PetscErrorCode status = KSPSolve(ksp, b, x);
  check(KSPSetConvergenceTest(ksp, KSPConvergedSkip, nullptr, nullptr));
  set_limit(limit);
  check(status);
  check(KSPGetIterationNumber(ksp, &iterations));
  check(KSPGetConvergedReason(ksp, &reason));

  const End own = reason > 0                   ? End::converged
                  : reason == KSP_DIVERGED_ITS ? End::out_of_iterations
                                               : End::broke_down;
  return {test.end().value_or(own), iterations, test.assessment_at(iterations), test.waypoints(x)};
}

}  // namespace toepfun
