// What toepfun's KSP types share.
#pragma once

#include <petsc/private/kspimpl.h>

#include <cmath>

#include "core/compat.hpp"
#include "core/handle.hpp"

namespace toepfun {

// KSPCheckNorm() tells a failed PC from other causes. It returns from the enclosing function, so it
// needs this wrapper.
inline PetscErrorCode set_reason_if_not_finite(KSP ksp, PetscReal norm) {
  PetscFunctionBegin;
  KSPCheckNorm(ksp, norm);
  PetscFunctionReturn(PetscErrorCode{});
}

// Whether the iteration can go on with this norm. If not, ksp->reason has been set.
inline bool is_usable(KSP ksp, double norm) {
  check(set_reason_if_not_finite(ksp, norm));
  return std::isfinite(norm);
}

// Hands the norm of this iteration to the history, the monitors and the convergence test.
inline void report_norm(KSP ksp, double norm) {
  ksp->rnorm = norm;
  check(KSPLogResidualHistory(ksp, norm));
  check(KSPMonitor(ksp, ksp->its, norm));
  check(ksp->converged(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
}

// Whether the convergence test or the iteration limit has ended the solve.
inline bool has_ended(KSP ksp) {
  if (ksp->reason == KSP_CONVERGED_ITERATING && ksp->its >= ksp->max_it) {
    ksp->reason = KSP_DIVERGED_ITS;
  }
  return ksp->reason != KSP_CONVERGED_ITERATING;
}

// r = b - G x
inline void first_residual(KSP ksp, Mat G, Vec r) {
  if (ksp->guess_zero) return check(VecCopy(ksp->vec_rhs, r));
  check(KSP_MatMult(ksp, G, ksp->vec_sol, r));
  check(VecAYPX(r, -1.0, ksp->vec_rhs));
}

inline void refuse_diagonal_scaling(KSP ksp) {
  if (!has_diagonal_scaling(ksp->pc)) return;
  throw Error(PETSC_ERR_SUP,
              format("%s does not support diagonal scaling", as_object(ksp)->type_name));
}

// The unpreconditioned norm first, with the preconditioner on the left.
inline void support_left_norms(KSP ksp) {
  check(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  check(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  check(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
}

}  // namespace toepfun
