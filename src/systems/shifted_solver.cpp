#include "systems/shifted_solver.hpp"

#include "core/log.hpp"
#include "grid/sum_operator.hpp"
#include "operator/thresholds.hpp"
#include "systems/shifted_run.hpp"

namespace toepfun {

ShiftedSolver::ShiftedSolver(std::shared_ptr<Operator> A, const std::string& prefix)
    : A_(std::move(A)), prefix_(prefix + "shifted_"), requests_(requests_with(prefix_)) {}

Handle<KSP> ShiftedSolver::create_ksp(const Route& route, Index limit, IterationState& run) const {
  const auto size = static_cast<PetscInt>(A_->own_size());
  const auto n = static_cast<PetscInt>(A_->unknowns());
  Handle<Mat> M;
  check(MatCreateShell(A_->comm(), size, size, n, n, &run, M.out()));
  set_shell_operation(M, MATOP_MULT, IterationState::multiply);

  Handle<KSP> ksp;
  check(KSPCreate(A_->comm(), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, prefix_.c_str()));
  check(PetscObjectIncrementTabLevel(as_object(ksp), nullptr, 1));
  check(KSPSetOperators(ksp, M, M));
  check(KSPSetType(ksp, route.ksp.c_str()));
  configure_gmres(ksp, route, *A_, n);
  if (route.ksp != KSPMINRES) check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, run.rtol, 0, PETSC_DEFAULT, static_cast<PetscInt>(limit)));
  check(KSPSetConvergenceTest(ksp, IterationState::test, &run, nullptr));
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, run.preconditioner ? PCSHELL : PCNONE));
  check(PCShellSetName(
      pc, (route.pc == PCCIRCULANT ? route.variant + " circulant" : route.pc).c_str()));
  check(PCShellSetContext(pc, &run));
  check(PCShellSetApply(pc, IterationState::precondition));
  requests_.watch ? run.monitors.set_from_options(ksp) : check(KSPSetFromOptions(ksp));
  check(KSPGetTolerances(ksp, &run.rtol, nullptr, nullptr, nullptr));
  return ksp;
}

void ShiftedSolver::set_shift(Complex sigma) {
  if (sigma_ == sigma) return;
  preconditioner_ = {};
  inverse_.reset();
  reusing_ = false;
  spent_ = {};
  first_route_ = 0;
  routes_ = operator_routes(*A_, affine_function({1, -sigma}), {"", "", false, true});
  sigma_ = sigma;
}

ApproximateInverse* ShiftedSolver::preconditioner_for(const Route& route) {
  if (route.pc == PCNONE) return nullptr;
  const std::pair kind(route.approximation_type(),
                       route.needs_definite_pc() ? Power::abs_inverse : Power::inverse);
  if (!preconditioner_ || preconditioner_kind_ != kind) {
    preconditioner_ = {};
    std::shared_ptr<Approximation>& C = approximations_[kind.first];
    if (!C) C = A_->as<Preconditioning>().approximation(kind.first);
    preconditioner_ = C->invert(affine_function({1, -*sigma_}), kind.second);
    preconditioner_kind_ = kind;
  }
  return preconditioner_.get();
}

ToepfunReason ShiftedSolver::solve(Complex sigma, Span b, Span x, double rtol) {
  const LoggedEvent event("ShiftedSolve");
  set_zero(x);
  if (norm_of(A_->comm(), b) == 0) return TOEPFUN_CONVERGED;
  ++solves_;
  set_shift(sigma);
  if (inverse_pays() && invert_by_iterating() == TOEPFUN_DIVERGED_STOPPED) {
    return TOEPFUN_DIVERGED_STOPPED;
  }
  if (reusing_) {
    const Index before = A_->workspace().products;
    RunningAttempt attempt(A_->workspace(), "the inversion formula", "the shift keeps coming back");
    const ToepfunReason reason = by_inverse(b, x, rtol);
    attempt.conclude(reason);
    const auto steps = static_cast<double>(A_->workspace().products - before);
    reusing_ = reason == TOEPFUN_CONVERGED &&
               steps * with_product(threshold::formula_solve) < 2 * cost_of_iterating();
    if (!reusing_) inverse_.reset();
    if (reason != TOEPFUN_DIVERGED_STALLED) return reason;
  }
  const Index before = A_->workspace().products;
  const ToepfunReason reason = along_routes(b, x, rtol, true);
  ++spent_.solves;
  spent_.products += A_->workspace().products - before;
  return reason;
}

// Adds one product with A to a cost. The unit is a product by FFTs; a banded product costs less.
double ShiftedSolver::with_product(double cost) const {
  return cost + A_->as<DirectSolves>().relative_product_time();
}

// The mean cost of the iterative solves with this shift so far.
double ShiftedSolver::cost_of_iterating() const {
  return with_product(threshold::iteration_overhead) * static_cast<double>(spent_.products) /
         static_cast<double>(spent_.solves);
}

// Whether the inversion formula, had it been built at the start, would have repaid its set-up by
// now.
bool ShiftedSolver::inverse_pays() const {
  if (spent_.inverted || spent_.solves < 2 || inverse_ || requests_.steer) return false;
  if (!A_->offers<DirectSolves>()) return false;
  const double each = cost_of_iterating();
  const double price =
      A_->as<DirectSolves>().solves_to_invert({1, -*sigma_}) * each + threshold::formula_set_up;
  return (each - with_product(threshold::formula_solve)) * static_cast<double>(spent_.solves) >=
         price;
}

// Builds the inversion formula by iterative routes only, since a direct route builds its own.
ToepfunReason ShiftedSolver::invert_by_iterating() {
  spent_.inverted = true;
  const auto solve = [&](Span b, Span x) {
    const ToepfunReason reason = along_routes(b, x, 0, false);
    preconditioner_ = {};  // to make room
    approximations_.clear();
    return reason;
  };
  inverse_ = A_->as<DirectSolves>().invert_by_solves({1, -*sigma_}, solve);
  const ToepfunReason reason = inverse_->status();
  reusing_ = reason == TOEPFUN_CONVERGED;
  if (!reusing_) inverse_.reset();
  return reason;
}

ToepfunReason ShiftedSolver::along_routes(Span b, Span x, double rtol, bool directly) {
  return follow_routes(A_->workspace(), routes_, first_route_, [&](std::size_t index) -> RouteEnd {
    const Route& route = routes_[index];
    if (route.direct) first_route_ = index;
    const ToepfunReason reason =
        route.direct ? solve_directly(*route.direct, b, x, rtol)
                     : iterate(route, threshold::most_shifted_iterations, b, x, rtol);
    const bool goes_on = reason == TOEPFUN_DIVERGED_STALLED && (directly || !is_direct(index + 1));
    return {reason, goes_on ? std::optional(index + 1) : std::nullopt};
  });
}

bool ShiftedSolver::solve_briefly(Complex sigma, Span b, Span x, double rtol, Index limit) {
  set_shift(sigma);
  const auto try_route = [&](std::size_t index) -> RouteEnd {
    Route route = routes_[index];
    route.budget = 0;
    const Index before = iterations_;
    const ToepfunReason reason = iterate(route, limit, b, x, rtol);
    // After a breakdown the next method is tried, unless the caller can fall back on a direct
    // method.
    const bool retry = iterations_ - before < limit && !A_->offers<DirectSolves>();
    const bool goes_on =
        reason != TOEPFUN_CONVERGED && (route.ksp == KSPBCGS || retry) && !is_direct(index + 1);
    return {reason, goes_on ? std::optional(index + 1) : std::nullopt};
  };
  return follow_routes(A_->workspace(), routes_, 0, try_route) == TOEPFUN_CONVERGED;
}

ToepfunReason ShiftedSolver::solve_directly(const DirectMethod& method, Span b, Span x,
                                            double rtol) {
  if (!inverse_ || &inverse_->method() != &method) {
    inverse_.reset();  // to make room
    inverse_ = A_->as<DirectSolves>().invert({1, -*sigma_}, method);
  }
  return by_inverse(b, x, rtol);
}

ToepfunReason ShiftedSolver::by_inverse(Span b, Span x, double rtol) {
  const double norm = norm_of(A_->comm(), b);
  const auto [residual, floor] = inverse_->solve(b, x, rtol * norm);
  if (residual <= rtol * norm + std::min(1e-2 * norm, 16 * floor)) return TOEPFUN_CONVERGED;
  if (inverse_->status() != TOEPFUN_DIVERGED_STOPPED) return TOEPFUN_DIVERGED_STALLED;
  inverse_.reset();
  return TOEPFUN_DIVERGED_STOPPED;
}

ToepfunReason ShiftedSolver::iterate(const Route& route, Index limit, Span b, Span x, double rtol) {
  const bool by_ksp = (route.ksp != KSPCG && route.ksp != KSPBCGS) || requests_.steer;
  const bool fits_a_vec = complex_build || b.real;
  if (by_ksp && !fits_a_vec) return TOEPFUN_DIVERGED_STALLED;
  if (route.most_iterations > 0) limit = route.most_iterations;
  const double norm = norm_of(A_->comm(), b);
  const Borrowed r = A_->borrow(b.real);
  rtol = std::max(rtol, 8 * epsilon);
  IterationState run{*A_, *sigma_, preconditioner_for(route), x, r, rtol, Forecast(route.budget)};
  copy(b, r);
  divide(r, norm);
  std::string type = route.ksp;
  const auto outside_petsc = [&] {
    return type == KSPCG ? run.conjugate_gradients(limit, r, x)
                         : run.stabilised_bicg(limit, b, r, x);
  };
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  if (by_ksp) {
    reason = run.by_ksp(create_ksp(route, limit, run), r, x, type);
  } else if (requests_.watch && fits_a_vec) {
    reason = run.watched_by(create_ksp(route, limit, run), r, x, outside_petsc);
  } else {
    reason = outside_petsc();
  }
  scale(x, norm);
  iterations_ += run.iterations;
  if (run.stopped) return TOEPFUN_DIVERGED_STOPPED;
  if (reason > 0 && type == KSPCG) return TOEPFUN_CONVERGED;

  // Checks the true residual. GMRES's estimate is wrong for a singular matrix, and the recurrences
  // of the others can drift. A method may also have broken down only because it reached rounding
  // level.
  copy(b, r);
  A_->apply(x, r, {-1, *sigma_, 1});
  const double rounding =
      16 * epsilon * (A_->enclosure().radius() + std::abs(*sigma_)) * norm_of(A_->comm(), x);
  const double slack = reason > 0 && type == KSPGMRES ? std::min(1e-2 * norm, 1e3 * rounding)
                                                      : std::min(1e-6 * norm, rounding);
  const double enough = run.rtol * norm + slack;
  return norm_of(A_->comm(), r) <= enough ? TOEPFUN_CONVERGED : TOEPFUN_DIVERGED_STALLED;
}

std::unique_ptr<Resolvent> Toeplitz::resolvent(const std::string& prefix) {
  return std::make_unique<ShiftedSolver>(shared_from_this(), prefix);
}

std::unique_ptr<Resolvent> SumOperator::resolvent(const std::string& prefix) {
  return std::make_unique<ShiftedSolver>(shared_from_this(), prefix);
}

std::unique_ptr<Resolvent> GridOperator::resolvent(const std::string& prefix) {
  return std::make_unique<ShiftedSolver>(shared_from_this(), prefix);
}

}  // namespace toepfun
