#include "toeplitz/shifted_solver.hpp"

#include "core/log.hpp"
#include "toeplitz/shifted_run.hpp"

namespace toepfun {
namespace {

constexpr Index most_iterations = 2000;

// In products by FFTs: an iteration without its product, a solve by the inverse without its
// residual, and the inverse's set-up without its solves.
constexpr double iteration_cost = 1.4, inverse_cost = 3.4, set_up_cost = 20;

bool has_options_with(const std::string& prefix) {
  char* all = nullptr;
  check(PetscOptionsGetAll(nullptr, &all));
  const bool found = std::string_view(all).find("-" + prefix) != std::string_view::npos;
  check(PetscFree(all));
  return found;
}

}  // namespace

ShiftedSolver::ShiftedSolver(std::shared_ptr<Operator> A, const std::string& prefix)
    : A_(std::move(A)),
      one_level_(std::dynamic_pointer_cast<Toeplitz>(A_)),
      prefix_(prefix + "shifted_"),
      steered_(has_options_with(prefix_)) {}

Handle<KSP> ShiftedSolver::create_ksp(const Route& route, Index limit, Run& run) const {
  const auto size = static_cast<PetscInt>(A_->own_size());
  const auto n = static_cast<PetscInt>(A_->unknowns());
  Handle<Mat> M;
  check(MatCreateShell(A_->comm(), size, size, n, n, &run, M.out()));
  set_shell_operation(M, MATOP_MULT, Run::multiply);

  Handle<KSP> ksp;
  check(KSPCreate(A_->comm(), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, prefix_.c_str()));
  check(PetscObjectIncrementTabLevel(as_object(ksp), nullptr, 1));
  check(KSPSetOperators(ksp, M, M));
  check(KSPSetType(ksp, route.ksp.c_str()));
  configure_gmres(ksp, route, *A_, n);
  if (route.ksp != KSPMINRES) check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, run.rtol, 0, PETSC_DEFAULT, static_cast<PetscInt>(limit)));
  check(KSPSetConvergenceTest(ksp, Run::test, &run, nullptr));
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, run.preconditioner ? PCSHELL : PCNONE));
  check(PCShellSetName(pc, route.pc == PCTAU ? PCTAU : (route.variant + " circulant").c_str()));
  check(PCShellSetContext(pc, &run));
  check(PCShellSetApply(pc, Run::precondition));
  check(KSPSetFromOptions(ksp));
  check(KSPGetTolerances(ksp, &run.rtol, nullptr, nullptr, nullptr));
  return ksp;
}

void ShiftedSolver::set_shift(Complex sigma) {
  if (sigma_ == sigma) return;
  preconditioner_ = {};
  inverse_.reset();
  reusing_ = false;
  spent_ = {};
  routes_ = plain_routes(*A_, {1, -sigma}, {"", "", false, true});
  sigma_ = sigma;
}

NearbyInverse* ShiftedSolver::preconditioner_for(const Route& route) {
  if (route.pc == PCNONE) return nullptr;
  const std::pair kind(route.nearby(),
                       route.needs_definite_pc() ? Power::abs_inverse : Power::inverse);
  if (!preconditioner_ || preconditioner_kind_ != kind) {
    preconditioner_ = {};
    std::shared_ptr<Nearby>& C = nearby_[kind.first];
    if (!C) C = A_->nearby(kind.first);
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
    reusing_ = reason == TOEPFUN_CONVERGED && steps * cost(inverse_cost) < 2 * cost_of_iterating();
    if (!reusing_) inverse_.reset();
    if (reason != TOEPFUN_DIVERGED_STALLED) return reason;
  }
  const Index before = A_->workspace().products;
  const ToepfunReason reason = along_routes(b, x, rtol);
  ++spent_.solves;
  spent_.products += A_->workspace().products - before;
  return reason;
}

double ShiftedSolver::cost(double beside_product) const {
  return beside_product + (one_level_->keeps_rows() ? 0.1 : 1);
}

// The mean so far, for one solve.
double ShiftedSolver::cost_of_iterating() const {
  return cost(iteration_cost) * static_cast<double>(spent_.products) /
         static_cast<double>(spent_.solves);
}

// Whether it would have saved its own price by now.
bool ShiftedSolver::inverse_pays() const {
  if (!one_level_ || spent_.inverted || spent_.solves < 2 || inverse_ || steered_) return false;
  const double each = cost_of_iterating();
  const double price = (is_mirrored(*one_level_, {1, -*sigma_}) ? 1 : 2) * each + set_up_cost;
  return (each - cost(inverse_cost)) * static_cast<double>(spent_.solves) >= price;
}

// Stops short of a direct route, which would make an inverse of its own.
ToepfunReason ShiftedSolver::invert_by_iterating() {
  spent_.inverted = true;
  const auto solve = [&](Span b, Span x) {
    ToepfunReason reason = TOEPFUN_DIVERGED_STALLED;
    for (auto route = routes_.begin(); route != routes_.end() && !route->direct; ++route) {
      reason = iterate(*route, most_iterations, b, x, 0);
      if (reason != TOEPFUN_DIVERGED_STALLED) break;
    }
    preconditioner_ = {};  // to make room
    nearby_.clear();
    return reason;
  };
  const ToepfunReason reason = inverse_.emplace(one_level_, Affine{1, -*sigma_}, solve).status();
  reusing_ = reason == TOEPFUN_CONVERGED;
  if (!reusing_) inverse_.reset();
  return reason;
}

ToepfunReason ShiftedSolver::along_routes(Span b, Span x, double rtol) {
  for (auto route = routes_.begin(); route != routes_.end(); ++route) {
    if (route->direct) route = routes_.erase(routes_.begin(), route);
    RunningAttempt attempt(A_->workspace(), route->name(), route->why);
    const ToepfunReason reason = route->direct ? solve_directly(*route->direct, b, x, rtol)
                                               : iterate(*route, most_iterations, b, x, rtol);
    attempt.conclude(reason);
    if (reason != TOEPFUN_DIVERGED_STALLED) return reason;
  }
  return TOEPFUN_DIVERGED_STALLED;
}

bool ShiftedSolver::solve_briefly(Complex sigma, Span b, Span x, double rtol, Index limit) {
  set_shift(sigma);
  for (Route route : routes_) {
    route.budget = 0;
    if (route.direct) break;
    const Index before = iterations_;
    if (iterate(route, limit, b, x, rtol) == TOEPFUN_CONVERGED) return true;
    const bool broke_down = iterations_ - before < limit && !one_level_;
    if (route.ksp != KSPBCGS && !broke_down) break;
  }
  return false;
}

ToepfunReason ShiftedSolver::solve_directly(const DirectMethod& method, Span b, Span x,
                                            double rtol) {
  if (!inverse_ || &inverse_->method() != &method)
    inverse_.emplace(one_level_, Affine{1, -*sigma_}, method);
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
  const bool by_ksp = (route.ksp != KSPCG && route.ksp != KSPBCGS) || steered_;
  if (by_ksp && !complex_build && !b.real) return TOEPFUN_DIVERGED_STALLED;  // it could not hold b
  if (route.most_iterations > 0) limit = route.most_iterations;
  const double norm = norm_of(A_->comm(), b);
  const Borrowed r = A_->borrow(b.real);
  rtol = std::max(rtol, 8 * epsilon);
  Run run{*A_, *sigma_, preconditioner_for(route), x, r, rtol, Forecast(route.budget)};
  copy(b, r);
  divide(r, norm);
  std::string type = route.ksp;
  const KSPConvergedReason reason = by_ksp ? run.by_ksp(create_ksp(route, limit, run), r, x, type)
                                    : type == KSPCG ? run.conjugate_gradients(limit, r, x)
                                                    : run.stabilised_bicg(limit, b, r, x);
  scale(x, norm);
  iterations_ += run.iterations;
  if (run.stopped) return TOEPFUN_DIVERGED_STOPPED;
  if (reason > 0 && type == KSPCG) return TOEPFUN_CONVERGED;

  // GMRES's own residual is wrong if the matrix is singular, and that of the others can be at any
  // time. Any method may also break down because it has reached the rounding level.
  copy(b, r);
  A_->apply(x, r, {-1, *sigma_, 1});
  const double rounding =
      16 * epsilon * (A_->enclosure().radius() + std::abs(*sigma_)) * norm_of(A_->comm(), x);
  const double slack = reason > 0 && type == KSPGMRES ? std::min(1e-2 * norm, 1e3 * rounding)
                                                      : std::min(1e-6 * norm, rounding);
  const double enough = run.rtol * norm + slack;
  return norm_of(A_->comm(), r) <= enough ? TOEPFUN_CONVERGED : TOEPFUN_DIVERGED_STALLED;
}

}  // namespace toepfun
