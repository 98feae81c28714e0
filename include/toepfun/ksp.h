/* Krylov methods. */
#ifndef TOEPFUN_KSP_H
#define TOEPFUN_KSP_H

#include <petscksp.h>
#include <toepfun/base.h>

/* CG on M^H M x = M^H B b, with B the preconditioner and M = B G. Unlike KSPCGNE it is right for
 * complex matrices. It monitors and stops on the norm of b - G x. */
#define KSPCGNORMAL "cgnormal"

/* The conjugate residual method for a matrix and preconditioner that equal their transposes, but
 * may be complex or indefinite. It keeps five vectors, or four with PCNONE. It breaks down at once
 * if z^T G z = 0 for the first preconditioned residual z. */
#define KSPCOCR "cocr"

/* Stop on the residual of the normal equations instead (-ksp_cgnormal_paper_rule), which can be
 * small while b - G x is not. */
TOEPFUN_EXTERN PetscErrorCode KSPCGNormalSetPaperRule(KSP ksp, PetscBool paper_rule);

/* Whether that rule is in force; false for a KSP of another type. Not collective. */
TOEPFUN_EXTERN PetscErrorCode KSPCGNormalGetPaperRule(KSP ksp, PetscBool* paper_rule);

#endif
