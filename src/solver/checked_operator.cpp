#include "solver/checked_operator.hpp"

#include "operator/norm_estimate.hpp"
#include "solver/dense_pc.hpp"
#include "solver/direct_pc.hpp"
#include "solver/memory.hpp"
#include "solver/reciprocal.hpp"
#include "toeplitz/shifted_solver.hpp"

namespace toepfun {
namespace {

// The share of the tolerance that truncating a checking product may take.
constexpr double check_accuracy = 0.004;

// Steps of the power method. An inverse has its largest singular values far apart, as a rule, but
// less so on a grid.
constexpr int norm_steps = 4, inverse_norm_steps = 2, inverse_norm_steps_on_grid = 3;

// The estimate's solves take at most this many iterations, or where no direct method stands behind
// them, twice as many as the solve itself.
constexpr Index brief_iterations = 30;

// Up to these orders a direct method is cheap enough to serve the estimate alone.
constexpr Index largest_inverted = 1 << 16, largest_pivoted = 1 << 12;

// Where the enclosure is this far from 0 and A this large, it gives the condition itself.
constexpr double evident_condition = 1e3;
constexpr Index evident_order = 4096;

}  // namespace

CheckedOperator::CheckedOperator(Mat G)
    : G_(G), problem_(*as_function_of_toeplitz(G)), function_(find_function_mat(G)) {}

void CheckedOperator::set_accuracy(Accuracy accuracy, bool checking, bool independent) const {
  if (!function_) return;
  function_->set_goal(Goal{std::min(function_->default_goal().relative, 1e-3 * accuracy.rtol),
                           checking ? check_accuracy * accuracy.tolerance : 0, independent});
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

  if (!precise_) precise_.emplace(problem_.one_level());
  const auto error = precise_->compute(*problem_.g.affine, span_of(ReadEntries(b)),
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
  return precise() && assessment.error > 0.1 * tolerance && assessment.error < infinity &&
         assessment.residual < 30 * assessment.error;
}

double CheckedOperator::norm() {
  if (norm_) return *norm_;
  const auto amplify = [&](const std::shared_ptr<Operator>& A, Span v, Span w) {
    std::optional<Action> own;
    Action& action =
        function_ && A == problem_.A
            ? function_->action()
            : own.emplace(A, problem_.g, function_ ? function_->settings() : ActionSettings());
    const Outcome outcome = action.multiply(v, w, {1e-2});
    return outcome.converged() ? outcome.norm - outcome.error : 0;
  };
  norm_ = estimate_norm(problem_.A, problem_.g.real, norm_steps, amplify);
  return *norm_;
}

// However poor a solve, |w| / |G w| is a lower bound. On a grid the vectors stay in A's own layout,
// where a mask makes them shorter.
double CheckedOperator::inverse_norm_by(const Solve& solve) {
  const bool own = !problem_.one_level();
  const Affine map = *problem_.g.affine;
  const auto amplify = [&](const std::shared_ptr<Operator>& A, Span v, Span w) {
    set_zero(w);
    solve(A, v, w);
    own ? A->apply(w, v, {map.slope, map.offset}) : A->multiply(w, v, map);
    const double size = norm_of(A->comm(), w);
    return size / std::max(norm_of(A->comm(), v), epsilon / 8 * norm() * size);
  };
  const int steps = own ? inverse_norm_steps_on_grid : inverse_norm_steps;
  return estimate_norm(problem_.A, problem_.g.real, steps, amplify, own);
}

// 0 if it is not known.
double CheckedOperator::inverse_norm(PC pc, const std::string& prefix, Index iterations) {
  const auto by_inverse = [&](DirectInverse& inverse) {
    return inverse_norm_by([&](const auto& /*A*/, Span v, Span w) { inverse.apply(v, w); });
  };
  DirectInverse* at_hand = direct_inverse_of(pc);
  if (at_hand && at_hand->status() == TOEPFUN_CONVERGED) return by_inverse(*at_hand);

  const auto one_level = problem_.one_level();
  const Affine map = *problem_.g.affine;
  const Index limit = one_level ? brief_iterations : std::max(brief_iterations, 2 * iterations);
  std::optional<ShiftedSolver> solver;
  // At first the direction that matters has a share of about 1 / sqrt(n) in v.
  double rtol = 0.1 / std::sqrt(problem_.A->unknowns());
  bool solved = true;
  const double bound = inverse_norm_by([&](const std::shared_ptr<Operator>& A, Span v, Span w) {
    if (!solved) return;
    if (!one_level && !solver) release_free_pages();
    if (!solver || &solver->matrix() != A.get()) solver.emplace(A, prefix);
    const auto solve = [&](Span b, Span x) {
      solved =
          solver->solve_briefly(-map.offset / map.slope, b, x, std::exchange(rtol, 0.1), limit);
    };
    if (!one_level) return solve(v, w);
    const Borrowed b = A->borrow(v.real), x = A->borrow(v.real);
    A->take(v, b);
    solve(b, x);
    A->give(x, w);
  });
  if (solved) return bound;
  if (one_level && one_level->n() <= largest_inverted) {
    std::vector<DirectOption> options = direct_options(*one_level, map);
    if (one_level->n() > largest_pivoted) options.resize(1);
    const auto inverse = invert_directly(one_level, map, options);
    if (inverse->eliminates() || inverse->is_accurate()) return by_inverse(*inverse);
  }
  // Solves that fail have missed the small singular values, unless those are why they fail.
  return bound * norm() > 1 / std::sqrt(epsilon) ? bound : 0;
}

std::optional<double> CheckedOperator::condition(PC pc, const std::string& prefix,
                                                 Index iterations) {
  if (const auto reciprocal = dense_reciprocal_condition(pc)) return 1 / *reciprocal;
  if (condition_ || !plain()) return condition_;
  Operator& A = *problem_.A;
  if (problem_.g.affine->slope == 0.0) return problem_.g.affine->offset == 0.0 ? infinity : 1;
  if (A.hermitian() && problem_.g.real && A.n() >= evident_order) {
    const double ratio = problem_.g.value(A.enclosure().upper().real()).real() /
                         problem_.g.value(A.enclosure().lower().real()).real();
    const double spread = std::max(ratio, 1 / ratio);
    if (ratio > 0 && spread <= evident_condition) return condition_ = spread;
  }
  const double largest = norm(), estimate = largest * inverse_norm(pc, prefix, iterations);
  if (estimate > 0) condition_ = std::max(estimate, 1.0);
  return condition_;
}

}  // namespace toepfun
