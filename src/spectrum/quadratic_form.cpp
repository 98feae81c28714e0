// For a Hermitian G and r = b - G x,
//
//     b^H G^-1 b = b^H x + x^H r + r^H G^-1 r.
//
// The last term is left out. It makes the error, together with x^H E x for the change E of G that
// the rounding of its entries and of a product amounts to.
#include "action/function_mat.hpp"
#include "spectrum/traces.hpp"

namespace toepfun::spectrum {
namespace {

// Below this, the last term is not worth an estimate of the condition.
constexpr double negligible_term = 1e-7;

Complex inner_product(Vec v, Vec w) {
  PetscScalar sum = 0;
  check(VecDot(w, v, &sum));
  return to_complex(sum);
}

// Of the x of the last solve, which has at least a digit.
double relative_error_of(ToepfunSolver solver) {
  PetscReal condition = 0, backward = 0;
  check(ToepfunSolverEstimateCondition(solver, &condition));
  check(ToepfunSolverEstimateBackwardError(solver, &backward));
  return std::fmin(1, 4 * condition * backward);
}

// |E x|, after the product G x.
double error_of_product(Mat G, Operator& A, const ScalarFunction& g, double x_norm, double b_norm) {
  if (g.affine) {
    return epsilon *
           (std::abs(g.affine->slope) * A.enclosure().radius() + std::abs(g.affine->offset)) *
           x_norm;
  }
  PetscReal relative = 0;
  check(MatToeplitzFunctionGetOutcome(G, nullptr, &relative, nullptr, nullptr));
  return relative * b_norm;
}

}  // namespace

Trace find_quadratic_form(Mat G, Operator& A, const ScalarFunction& g, ToepfunSolver solver,
                          Vec b) {
  const Handle<Vec> x = vec_like(b), kept = vec_like(b), r = vec_like(b);
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  PetscReal residual = 0;
  const char* message = "";
  check(ToepfunSolverSolve(solver, b, x));
  check(ToepfunSolverGetOutcome(solver, &reason, &residual, nullptr, &message));
  if (reason != TOEPFUN_CONVERGED) return no_trace(reason, message);
  check(VecCopy(b, kept));
  A.clear_left_out(span_of(WriteEntries(kept)));
  Trace form{reason, inner_product(kept, x)};
  if (!g.real || !A.hermitian()) return form;

  check(MatMult(G, x, r));
  check(VecAYPX(r, -1, kept));
  const Complex correction = inner_product(x, r);
  const double x_norm = safe_norm(x), b_norm = safe_norm(kept);
  // Independent roundings in the long sum add up like a random walk.
  form.error = epsilon * std::sqrt(A.unknowns()) * b_norm * x_norm;
  double last_term = residual * b_norm * x_norm;
  if (is_finite(correction)) {
    form.value += correction;
    form.error += error_of_product(G, A, g, x_norm, b_norm) * x_norm;
    if (last_term > std::max(form.error, negligible_term)) last_term *= relative_error_of(solver);
  }
  form.value.imag(0);
  form.error += last_term;
  return form;
}

}  // namespace toepfun::spectrum
