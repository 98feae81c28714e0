// For a Hermitian G, any x and r = b - G x,
//
//     b^H G^-1 b = b^H x + x^H r + r^H G^-1 r.
//
// The last term is of second order in r, so x needs no correct digit. Unless the enclosure shows
// that this term is negligible, the same formula is applied to it with a rough solve, and so on.
// The remaining error is x^H E x, where E is the backward error in G from rounding its entries and
// a product.
#include "core/parallel.hpp"
#include "operator/norm_estimate.hpp"
#include "petsc/mat/function_mat.hpp"
#include "trace/traces.hpp"

namespace toepfun {
namespace {

constexpr int most_solves = 8;

// The relative residual at which a rough solve aims, and the largest that is still useful.
constexpr double rough_rtol = 1e-3, useful_residual = 0.1;

// Re v^H w, with a rounding error that does not grow with n.
double real_inner_product(MPI_Comm comm, Vec v, Vec w) {
  const ReadEntries left(v), right(w);
  long double sum = 0;
  for (Index j = 0; j < left.size(); ++j) sum += PetscRealPart(PetscConj(left[j]) * right[j]);
  return global_sum(comm, static_cast<double>(sum));
}

// A lower bound on the singular values of G, which may be 0.
double least_singular_value(Operator& A, const ScalarFunction& g) {
  if (!g.affine) return 0;
  const auto [low, high] = std::minmax(
      {g.value(A.enclosure().lower().real()).real(), g.value(A.enclosure().upper().real()).real()});
  return std::max({low, -high, 0.0});
}

// Estimates |x^H E x| for a linear g. The entries of E are independent along a row, and each is
// proportional to that of G. So E x behaves like epsilon G z, for a z with the moduli of x and
// random phases. Unlike a bound by norms, this estimate does not grow if the rows differ in size.
double rounding_in_form(Operator& A, Affine map, Span x) {
  constexpr double deviations = 5;
  const LocalVector z = pseudorandom_vector(A.layout(), false), y(z.size, false);
  for (Index j = 0; j < z.size; ++j) z.set(j, std::polar(std::abs(x[j]), pi * z[j].real()));
  A.multiply(z, y, {map.slope, 0});
  double sum = 0;
  for (Index j = 0; j < z.size; ++j) {
    sum += std::abs(x[j]) * (std::abs(y[j]) + std::abs(map.offset * x[j]));
  }
  return deviations * epsilon * global_sum(A.comm(), sum);
}

// y = G x. The error is left at 0 for a linear g.
Outcome image_under(Mat G, Operator& A, const ScalarFunction& g, Vec x, Vec y) {
  const ReadEntries in(x);
  const WriteEntries out(y);
  if (!g.affine) return function_mat(G).action().multiply(span_of(in), span_of(out), {});
  A.multiply(span_of(in), span_of(out), *g.affine);
  return {TOEPFUN_CONVERGED, 0};
}

// The outcome's error is the relative residual.
Outcome solve_from_zero(ToepfunSolver solver, Vec b, Vec x) {
  Outcome outcome;
  const char* message = "";
  check(VecSet(x, 0));
  check(ToepfunSolverSolve(solver, b, x));
  check(ToepfunSolverGetOutcome(solver, &outcome.reason, &outcome.error, nullptr, &message));
  outcome.cause = message;
  return outcome;
}

bool is_useful(const Outcome& solved) {
  const bool cut_short =
      solved.reason == TOEPFUN_DIVERGED_STOPPED || solved.reason == TOEPFUN_DIVERGED_ITS;
  return solved.converged() || (!cut_short && solved.error <= useful_residual);
}

}  // namespace

Trace find_quadratic_form(Mat G, Operator& A, const ScalarFunction& g, ToepfunSolver solver, Vec b,
                          double negligible) {
  const Handle<Vec> r = vec_like(b), d = vec_like(b);
  check(VecCopy(b, r));
  A.clear_left_out(span_of(WriteEntries(r)));
  Outcome solved = solve_from_zero(solver, b, d);
  if (!g.real || !A.hermitian()) {
    PetscScalar form = 0;
    check(VecDot(d, r, &form));
    return solved.converged() ? Trace{solved.reason, to_complex(form)}
                              : no_trace(solved.reason, solved.cause);
  }

  KSP ksp = nullptr;
  PetscReal rtol = 0, atol = 0;
  check(ToepfunSolverGetKSP(solver, &ksp));
  check(KSPGetTolerances(ksp, &rtol, &atol, nullptr, nullptr));
  const Finally as_before(
      [&] { (void)KSPSetTolerances(ksp, rtol, atol, PETSC_DEFAULT, PETSC_DEFAULT); });
  check(KSPSetTolerances(ksp, rough_rtol, 0, PETSC_DEFAULT, PETSC_DEFAULT));

  const Handle<Vec> x = vec_like(b), image = vec_like(b);
  const double least = least_singular_value(A, g);
  double form = 0, of_actions = 0, rounding = 0, rest = infinity;
  for (int solves = 1; is_useful(solved); ++solves) {
    const Outcome product = image_under(G, A, g, d, image);
    if (!product.converged()) return no_trace(product.reason, product.cause);
    double term = real_inner_product(A.comm(), r, d);
    check(VecAXPY(r, -1, image));
    term += real_inner_product(A.comm(), d, r);
    form += term;
    check(VecAXPY(x, 1, d));
    of_actions += product.error;
    rounding = g.affine ? rounding_in_form(A, *g.affine, span_of(ReadEntries(x)))
                        : of_actions * safe_norm(x);
    const double residual = safe_norm(r);
    rest = residual == 0 ? 0 : residual / least * residual;
    // After a successful rough solve the terms decrease, so the last one bounds the remainder.
    if (solves > 1 && solved.error <= useful_residual) rest = std::min(rest, std::abs(term));
    if (rest <= std::max(negligible, rounding / 4) || solves == most_solves) break;
    solved = solve_from_zero(solver, r, d);
  }
  if (!is_useful(solved) && (rest == infinity || solved.reason == TOEPFUN_DIVERGED_STOPPED)) {
    return no_trace(solved.reason, solved.cause);
  }
  return {TOEPFUN_CONVERGED, form, rounding + rest};
}

}  // namespace toepfun
