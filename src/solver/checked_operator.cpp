#include "solver/checked_operator.hpp"

#include "operator/norm_estimate.hpp"
#include "operator/thresholds.hpp"
#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/pc/dense_pc.hpp"
#include "petsc/pc/direct_pc.hpp"
#include "petsc/pc/reciprocal.hpp"
#include "systems/shifted_solver.hpp"

namespace toepfun {
namespace {

// The truncation error of a checking product may be this fraction of the tolerance.
constexpr double check_accuracy = 0.004;

// Steps of the power method. The largest singular values of an inverse are usually well separated,
// so it needs fewer. They are less so on a grid, where there is also no direct solver to make up
// for a poor estimate.
constexpr int norm_steps = 4, inverse_norm_steps = 2, inverse_norm_steps_without_direct = 3;

// A rough solve takes at most this many iterations.
constexpr Index brief_iterations = 30;

// Beyond this condition number, the result of a rough solve may be dominated by rounding.
constexpr double most_shown_by_iteration = 1e12;

// From this order on, an enclosure that bounds the condition number by this value is taken to give
// the condition number itself.
constexpr double most_evident_condition = 1e3;
constexpr Index evident_order = 4096;

}  // namespace

CheckedOperator::CheckedOperator(Mat G)
    : G_(G), problem_(*as_function_of_toeplitz(G)), function_(find_function_mat(G)) {}

bool CheckedOperator::is_semidefinite() const {
  if (!plain() || !problem_.A->hermitian() || !problem_.g.real) return false;
  const Enclosure& range = problem_.A->enclosure();
  const auto [low, high] = std::minmax({problem_.g.value(range.lower().real()).real(),
                                        problem_.g.value(range.upper().real()).real()});
  return std::min(-low, high) <= 64 * epsilon * (high - low);
}

void CheckedOperator::set_accuracy(Accuracy accuracy, bool checking, bool independent) const {
  if (!function_) return;
  function_->set_goal(Goal{std::min(function_->default_goal().relative, 1e-3 * accuracy.rtol),
                           checking ? check_accuracy * accuracy.tolerance : 0, independent, 0,
                           !checking});
}

bool CheckedOperator::shares_errors_with(PC pc) const {
  return function_ && reciprocal_outcome(pc) && function_->action().may_share_errors();
}

Assessment CheckedOperator::assess(Vec b, Vec x, Vec r, Accuracy accuracy, bool independent,
                                   std::optional<double> size) {
  set_accuracy(accuracy, true, independent);
  check(MatMult(G_, x, r));
  set_accuracy(accuracy, false);
  if (failed()) return {};
  check(VecAYPX(r, -1, b));
  Assessment result = from_last_product(x, safe_norm(r), size);
  if (!is_refinable(result, accuracy.tolerance_at(result.size))) return result;

  if (!precise_residual_) precise_residual_ = problem_.A->as<PreciseResiduals>().precise_residual();
  const auto error = precise_residual_(*problem_.g.affine, span_of(ReadEntries(b)),
                                       span_of(ReadEntries(x)), span_of(WriteEntries(r)));
  result.residual = safe_norm(r);
  result.error = error.value_or(result.error);
  return result;
}

Assessment CheckedOperator::from_last_product(Vec x, double residual,
                                              std::optional<double> known_size) const {
  const double size = known_size ? *known_size : safe_norm(x);
  const double error =
      function_ ? function_->outcome().error : product_rounding(*problem_.A, {1, 0}) * size;
  return {residual, error, error, size};
}

bool CheckedOperator::is_refinable(const Assessment& assessment, double tolerance) const {
  return has_precise_residuals() && assessment.error > 0.1 * tolerance &&
         assessment.error < infinity && assessment.residual < 30 * assessment.error;
}

double CheckedOperator::norm() {
  if (norm_) return *norm_;
  const auto amplify = [&](const std::shared_ptr<Operator>& A, Span v, Span w) {
    std::optional<Action> own;
    Action& action =
        function_ && A == problem_.A
            ? function_->action()
            : own.emplace(A, problem_.g, function_ ? function_->settings() : ActionSettings());
    const Outcome outcome = action.multiply(v, w, rough_goal(1e-2));
    return outcome.converged() ? outcome.norm - outcome.error : 0;
  };
  RunningAttempt attempt(problem_.A->workspace(), "power method",
                         "the matrix's norm is needed to judge x");
  norm_ = estimate_norm(problem_.A, problem_.g.real, norm_steps, amplify);
  attempt.conclude(TOEPFUN_CONVERGED);
  return *norm_;
}

void CheckedOperator::note_image(double size, double image) {
  if (size < infinity && image > 0) inverse_norm_ = std::max(inverse_norm_, size / image);
}

// However inaccurate the solve that gives w, |w| / |G w| is a lower bound on |G^-1|.
void CheckedOperator::probe_by(const Solve& solve) {
  const auto amplify = [&](const std::shared_ptr<Operator>& A, Span v, Span w) {
    set_zero(w);
    solve(A, v, w);
    A->multiply(w, v, *problem_.g.affine);
    const double size = norm_of(A->comm(), w);
    return size / std::max(norm_of(A->comm(), v), epsilon / 8 * norm() * size);
  };
  const int steps =
      problem_.A->offers<DirectSolves>() ? inverse_norm_steps : inverse_norm_steps_without_direct;
  note_image(estimate_norm(problem_.A, problem_.g.real, steps, amplify), 1);
}

void CheckedOperator::note_product_with(Vec v) {
  const double size = safe_norm(v);
  if (size == infinity) return;
  const Handle<Vec> image = vec_like(v);
  check(MatMult(G_, v, image));
  if (!failed()) note_image(size, from_last_product(v, safe_norm(image), size).bound());
}

// An isolated singular value near 0 hardly shows in the residuals if b = G x. Its vector is as a
// rule the constant one, as for a Laplacian with free or periodic ends and for a Markov chain.
void CheckedOperator::probe_constant() {
  if (std::exchange(probed_constant_, true) || evident_condition()) return;
  Operator& A = *problem_.A;
  const LocalVector ones(A.layout().local_size(), A.real() && problem_.g.real),
      image(ones.size, ones.real);
  for (Index j = 0; j < ones.size; ++j) ones.set(j, 1);
  A.clear_left_out(ones);
  A.multiply(ones, image, *problem_.g.affine);
  const double size = norm_of(A.comm(), ones);
  note_image(size, norm_of(A.comm(), image) + product_rounding(A, *problem_.g.affine) * size);
}

// Solves with a nonlinear g are expensive, so only the preconditioner is applied, once, to a random
// vector. The result shows how much G^-1 magnifies rounding errors.
void CheckedOperator::probe_by(PC pc) {
  Handle<Vec> noise;
  check(MatCreateVecs(G_, noise.out(), nullptr));
  copy(pseudorandom_vector(problem_.A->layout(), true), span_of(WriteEntries(noise)));
  const Handle<Vec> v = vec_like(noise);
  check(PCApply(pc, without_left_out(*problem_.A, noise), v));
  check(PCSetFailedReason(pc, PC_NOERROR));
  note_product_with(v);
}

void CheckedOperator::probe_inverse(KSP ksp) {
  if (probed_ || evident_condition() || (plain() && dense_reciprocal_condition(pc_of(ksp)))) return;
  probed_ = true;
  // The preconditioner cannot resolve a narrow dip of |g|, so assume that it holds an eigenvalue.
  if (!plain() && least_value().in_notch) {
    note_image(1, std::max(least_value().modulus, epsilon * norm()));
  }
  if (!plain()) return probe_by(pc_of(ksp));
  const auto by_inverse = [&](DirectInverse& inverse) {
    probe_by([&](const auto& /*A*/, Span v, Span w) { inverse.apply(v, w); });
  };
  DirectInverse* at_hand = direct_inverse_of(pc_of(ksp));
  if (at_hand && at_hand->status() == TOEPFUN_CONVERGED) return by_inverse(*at_hand);

  const Affine map = *problem_.g.affine;
  const char* prefix = nullptr;
  check(KSPGetOptionsPrefix(ksp, &prefix));
  std::optional<ShiftedSolver> solver;
  // The wanted singular vector has a component of only about 1 / sqrt(n) in the starting vector.
  double rtol = 0.1 / std::sqrt(problem_.A->unknowns());
  bool solved = true;
  probe_by([&](const std::shared_ptr<Operator>& A, Span v, Span w) {
    if (!solved) return;
    if (!solver || &solver->matrix() != A.get()) solver.emplace(A, prefix ? prefix : "");
    const Borrowed b = A->borrow(v.real), x = A->borrow(v.real);
    A->from_rows(v, b);
    solved = solver->solve_briefly(-map.offset / map.slope, b, x, std::exchange(rtol, 0.1),
                                   brief_iterations);
    A->to_rows(x, w);
  });
  probe_failed_ = !solved;
  const Index n = problem_.A->n();
  if (solved || !problem_.A->offers<DirectSolves>() || n > threshold::largest_inverted) return;
  DirectSolves& direct = problem_.A->as<DirectSolves>();
  std::vector<DirectOption> options = direct.direct_options(map);
  if (n > threshold::largest_pivoted) options.resize(1);
  const auto inverse = invert_directly(direct, map, options);
  probe_failed_ = !inverse->is_accurate();
  if (inverse->eliminates() || inverse->is_accurate()) by_inverse(*inverse);
}

bool CheckedOperator::winds() {
  if (!winds_) {
    Operator& A = *problem_.A;
    winds_ = plain() && A.offers<ExponentialScaling>() && !A.hermitian() &&
             least_value().modulus == 0 &&
             A.as<ExponentialScaling>().winds_round(-problem_.g.affine->offset /
                                                    problem_.g.affine->slope);
  }
  return *winds_;
}

bool CheckedOperator::may_be_singular() {
  return plain() && (probe_failed_ || norm() * inverse_norm_ > most_shown_by_iteration) && winds();
}

const LeastValue& CheckedOperator::least_value() {
  if (!least_value_) least_value_ = toepfun::least_value(problem_);
  return *least_value_;
}

std::optional<double> CheckedOperator::evident_condition() {
  Operator& A = *problem_.A;
  if (!plain()) return std::nullopt;
  if (problem_.g.affine->slope == 0.0) return problem_.g.affine->offset == 0.0 ? infinity : 1;
  if (!A.hermitian() || !problem_.g.real || A.n() < evident_order) return std::nullopt;
  const double ratio = problem_.g.value(A.enclosure().upper().real()).real() /
                       problem_.g.value(A.enclosure().lower().real()).real();
  const double spread = std::max(ratio, 1 / ratio);
  return ratio > 0 && spread <= most_evident_condition ? std::optional(spread) : std::nullopt;
}

std::optional<double> CheckedOperator::condition(PC pc) {
  if (const auto reciprocal = dense_reciprocal_condition(pc)) return 1 / *reciprocal;
  if (const auto evident = evident_condition()) return evident;
  if (!norm_ || inverse_norm_ == 0) return std::nullopt;
  return std::max(*norm_ * inverse_norm_, 1.0);
}

}  // namespace toepfun
