// The conjugate residual method with x^T y for its inner product (COCR, of Sogabe and Zhang), for a
// symmetric G and preconditioner B. They may be complex, and need not be definite. An iteration
// takes one product with each.
//
// KSPCG can take that inner product too, but it stops when the real part of p^T G p changes sign.
#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/ksp/ksp_type.hpp"
#include "petsc/package.hpp"

namespace toepfun {
namespace {

// The method breaks down at the start if |z^T G z| is below this fraction of |z| |G z|, since the
// value is then only rounding error.
constexpr double isotropic = 1e-13;

PetscScalar bilinear(Vec x, Vec y) {
  PetscScalar sum = 0;
  check(VecTDot(x, y, &sum));
  return sum;
}

// z = B r and u = G p. The vectors are freed after each solve, so that the residual check can use
// their memory.
void iterate(KSP ksp) {
  Mat G = nullptr;
  check(PCGetOperators(ksp->pc, &G, nullptr));
  const Vec b = ksp->vec_rhs;
  const bool preconditioned = !has_type(ksp->pc, PCNONE);
  const Handle<Vec> r = vec_like(b), p = vec_like(b), u = vec_like(b), w = vec_like(b);
  const Handle<Vec> z = preconditioned ? vec_like(b) : Handle<Vec>::share(r);
  ksp->data = w.get();
  const Finally forget([ksp] { ksp->data = nullptr; });
  first_residual(ksp, G, r);
  if (preconditioned) check(KSP_PCApply(ksp, r, z));

  PetscScalar rho = 0;
  for (ksp->its = 0;; ++ksp->its) {
    const double norm = ksp->normtype == KSP_NORM_NONE
                            ? 0
                            : norm_of(ksp->normtype == KSP_NORM_PRECONDITIONED ? z : r);
    if (!is_usable(ksp, norm)) return;
    report_norm(ksp, norm);
    if (has_ended(ksp)) return;

    check(KSP_MatMult(ksp, G, z, w));
    const PetscScalar last_rho = std::exchange(rho, bilinear(z, w));
    if (!is_usable(ksp, PetscAbsScalar(rho))) return;
    if (PetscAbsScalar(rho) <= (ksp->its == 0 ? isotropic * norm_of(z) * norm_of(w) : 0)) break;
    const PetscScalar beta = ksp->its == 0 ? PetscScalar(0) : rho / last_rho;
    check(VecAYPX(p, beta, z));
    check(VecAYPX(u, beta, w));

    if (preconditioned) check(KSP_PCApply(ksp, u, w));
    const PetscScalar curvature = bilinear(u, preconditioned ? w : u);
    if (!is_usable(ksp, PetscAbsScalar(curvature))) return;
    const PetscScalar alpha = rho / curvature;
    if (!is_finite(to_complex(alpha))) break;
    check(VecAXPY(ksp->vec_sol, alpha, p));
    check(VecAXPY(r, -alpha, u));
    if (preconditioned) check(VecAXPY(z, -alpha, w));
  }
  ksp->reason = norm_of(r) == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_BREAKDOWN;
}

}  // namespace

Vec idle_vector(KSP ksp) { return has_type(ksp, KSPCOCR) ? static_cast<Vec>(ksp->data) : nullptr; }

PetscErrorCode create_cocr(KSP ksp) {
  return guard([&] {
    support_left_norms(ksp);
    ksp->ops->setup = [](KSP) { return PetscErrorCode{}; };
    ksp->ops->solve = [](KSP self) {
      return guard([&] {
        refuse_diagonal_scaling(self);
        iterate(self);
      });
    };
  });
}

}  // namespace toepfun
