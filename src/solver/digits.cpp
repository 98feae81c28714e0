// How many digits CheckedSolver's x has, and the further rounds that it takes to get enough.
//
// The relative error of x is up to |G^-1| |r| / |x|. Each change d that the iteration makes to x
// comes with the residuals before and after it, and so shows that |G^-1| >= |d| / |G d|. The late
// changes tell most: they are the error that was left when the residual was already small.
#include "petsc/ksp/ksp_queries.hpp"
#include "solver/progress.hpp"

namespace toepfun {
namespace {

// The relative errors of an x with three digits, and of one with none.
constexpr double three_digits = 1e-3, no_digit = 0.1;

// G counts as singular if the lower estimate of the error from rounding alone reaches this value.
constexpr double nearly_no_digit = 0.01;

// An error estimate from the lower bound on |G^-1| must be below three_digits by this factor.
constexpr double caution = 0.01;

// A round that only looks for late changes reduces the residual by this factor.
constexpr double trial_reduction = 0.03;

// No round aims below this multiple of the rounding floor.
constexpr double lowest_aim = 2;

// Below this condition number, a lack of digits is due to a loose tolerance and gets no warning.
constexpr double harmless_condition = 1e3;

}  // namespace

double CheckedSolver::error_at_floor(const Assessment& a) {
  return a.size == 0 ? 0 : G_->inverse_norm() * (a.floor / a.size);
}

bool CheckedSolver::is_singular_for(const Assessment& a) {
  return error_at_floor(a) >= nearly_no_digit && G_->least_value().has_zero;
}

// The rounding floor counts even if the residual is smaller, since the data were rounded too.
double CheckedSolver::forward_error(const Assessment& a) {
  return a.size == 0 ? 0 : G_->inverse_norm() * (std::max(a.residual, a.floor) / a.size);
}

// The residual at which x has three correct digits, if rounding allows that.
double CheckedSolver::residual_for_digits(const Assessment& a) {
  const double by_bound = three_digits * a.size / G_->inverse_norm();
  const double by_enclosure = three_digits * a.size * G_->least_value().modulus;
  // The enclosure of a plain system often reaches 0 where the spectrum does not.
  if (!G_->plain() || by_enclosure > polished * a.floor) return std::min(by_enclosure, by_bound);
  return std::min(caution * by_bound, seen_late_change_ ? infinity : trial_reduction * a.bound());
}

// Tightens the tolerance, unless x has its digits or is as good as rounding allows.
bool CheckedSolver::aim_at_digits(SolveProgress& progress) {
  Assessment& best = progress.best;
  const double wanted = residual_for_digits(best);
  if (best.bound() <= wanted) return false;
  if (G_->plain() && (best.residual <= polished * best.floor || error_at_floor(best) >= no_digit)) {
    return false;
  }
  // The residual is computed again, more accurately: G^-1 would magnify the error of the earlier
  // product, and that error hides the true rounding floor.
  if (!progress.r || !G_->plain()) {
    const double aim = std::max(wanted, epsilon * progress.b_norm);
    Handle<Vec> r = vec_like(progress.b);
    const Assessment again =
        G_->assess(progress.b, progress.x, r, {aim / progress.b_norm, aim}, true, best.size);
    if (!progress.is_enough(again)) return false;
    best = again;
    progress.r = std::move(r);
  }
  // If x has shrunk, the last round solved for a residual with the rounding errors of a far larger
  // x. Those may lie below the new floor, which is an overestimate, and yet above what one more
  // round would leave.
  const bool has_shrunk = !G_->plain() && progress.step > 2 * best.size;
  const double tolerance = std::max(wanted, (has_shrunk ? 1 : lowest_aim) * best.floor);
  progress.accuracy = {tolerance / progress.b_norm, tolerance};
  return !progress.is_enough(best);
}

// An x that meets the default tolerance must also have enough correct digits. Returns nothing if
// more rounds are due for that.
std::optional<Ending> CheckedSolver::judge_digits(Ending ending, SolveProgress& progress) {
  if (!progress.standard && (ending != Ending::solved || !progress.wants_digits)) return ending;
  const Accuracy standard = progress.standard.value_or(progress.accuracy);
  const Assessment& best = progress.best;
  progress.standard = standard;
  progress.polishes = false;
  probe_inverse_if_cheap();
  if (ending == Ending::solved && aim_at_digits(progress)) return std::nullopt;

  const bool has_digits = best.bound() <= residual_for_digits(best);
  if (!has_digits && !G_->plain()) G_->probe_inverse(ksp_);
  progress.accuracy = standard;

  if (!accepts_singular && G_->condition(pc_of(ksp_)).value_or(0) * epsilon >= no_digit) {
    return Ending::few_digits;
  }
  // Any x that meets the tolerance is a solution if G is singular.
  const double acceptable = best.at_floor(0) ? no_digit : caution * three_digits;
  if (has_digits || (accepts_singular && is_singular_for(best)) ||
      forward_error(best) < acceptable) {
    return Ending::solved;
  }
  const bool cut_short = ending == Ending::stopped || ending == Ending::out_of_iterations;
  return cut_short ? ending : Ending::few_digits;
}

SolveAccuracy CheckedSolver::accuracy() {
  if (outcome_.reason == TOEPFUN_NOT_RUN) throw InputError("there has been no solve yet");
  const Finally clean_up = begin_work();
  probe_inverse_if_cheap();
  const Assessment& x = outcome_.assessment;
  SolveAccuracy result{forward_error(x)};
  // Estimating |G| for a nonlinear g is expensive, so it is skipped if x is accurate anyway.
  if (G_->plain() || result.error > three_digits) G_->norm();
  result.condition = G_->condition(pc_of(ksp_));
  const double condition = result.condition.value_or(0);
  result.error = std::max(result.error, condition * epsilon);

  if (outcome_.reason != TOEPFUN_CONVERGED) return result;
  const bool few_digits = result.error > three_digits && condition > harmless_condition;
  const auto digits = static_cast<Index>(-std::log10(std::clamp(result.error, epsilon, 1.0)));
  if ((few_digits && digits == 0 && x.at_floor(0)) || condition * epsilon >= no_digit ||
      is_singular_for(x) || G_->may_be_singular()) {
    result.warning =
        "the matrix is so ill-conditioned that it is singular to working precision: x solves the "
        "system, but may have no correct digit";
  } else if (few_digits || condition * epsilon > default_rtol) {
    result.warning =
        format("the matrix is ill-conditioned (about %.1e), so x may have ", condition) +
        (digits == 0 ? "no correct digit" : "only " + counted(digits, "correct digit")) +
        (x.at_floor(0) ? "" : "; a smaller tolerance would give more");
  }
  return result;
}

}  // namespace toepfun
