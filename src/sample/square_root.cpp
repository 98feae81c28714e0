// The factor A^(1/2), applied by an action. It serves any covariance, but is the slowest.
#include "action/action.hpp"
#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "sample/factor.hpp"

namespace toepfun {
namespace {

Outcome draw_by_root(const Operator& A, Action& root, const Goal& goal, std::uint64_t state,
                     Span draw) {
  const LocalVector z(draw.size, A.real()), result(z.size, z.real);
  for (Index i = 0; i < z.size; ++i) {
    const Index key = 2 * (A.layout().rows().first + i);
    z.set(i, Complex(normal_value(state, key), normal_value(state, key + 1)) *
                 (z.real ? 1 : std::sqrt(0.5)));
  }
  Outcome outcome = root.multiply(z, result, goal);
  copy(result, draw);
  return outcome;
}

}  // namespace

// An action's error is relative to the whole draw, so it weighs most in the cell of least variance.
CovarianceFactor factor_by_square_root(const std::shared_ptr<SumOperator>& A, double tolerance,
                                       double gain) {
  RunningAttempt attempt(A->workspace(), "square root", "the terms are not all covariances");
  const LocalVector variances = variances_of(A->terms());
  double least = infinity, most = 0;
  for (Index i = 0; i < variances.size; ++i) {
    if (variances.data[i] > 0) least = std::min(least, variances.data[i]);
    most = std::max(most, variances.data[i]);
  }
  const double weight =
      2 * gain *
      std::sqrt(std::max(1.0, global_max(A->comm(), most) / global_min(A->comm(), least)));
  const Goal goal{tolerance / weight / 4};
  const auto root = std::make_shared<Action>(A, make_function("sqrt"), ActionSettings());
  const Outcome trial = draw_by_root(*A, *root, goal, 0, variances);
  CovarianceFactor F{trial.reason, tolerance, trial.cause};
  if (trial.reason == TOEPFUN_DIVERGED_DOMAIN) F = not_semidefinite();
  if (trial.converged() && !(weight * trial.relative_error() <= tolerance)) {
    F = {TOEPFUN_DIVERGED_ILL_CONDITIONED, weight * trial.relative_error(),
         "rounding hides the least variances: raise -sample_rtol"};
  }
  attempt.conclude(F.reason, F.error, F.cause);
  F.method = "square root";
  F.draw = [=](std::uint64_t stream, Index first, const std::vector<Span>& draws) {
    for (const Span draw : draws) {
      const Outcome outcome = draw_by_root(*A, *root, goal, splitmix(stream, first++), draw);
      if (outcome.reason == TOEPFUN_DIVERGED_STOPPED) return false;
      if (outcome.converged() && weight * outcome.relative_error() <= tolerance) continue;
      throw Error(PETSC_ERR_NOT_CONVERGED,
                  "the square root has failed for one draw: raise -sample_rtol");
    }
    return true;
  };
  return F;
}

}  // namespace toepfun
