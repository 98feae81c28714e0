/* Preconditioners. As in PETSc, a setter does nothing to a PC of another type. */
#ifndef TOEPFUN_PC_H
#define TOEPFUN_PC_H

#include <petscpc.h>
#include <toepfun/base.h>

/* Applies g(tC)^-1 for a circulant C close to A. The preconditioning matrix is a MATTOEPLITZ, a
 * g(tA) from MatCreateToeplitzFunction(), or any assembled square matrix, whose wrapped diagonals
 * are then averaged: along each direction, if the PC has a DMDA of 2 or 3 dimensions. Values of g
 * near zero are replaced, and PCView() says how many. On a grid C has as many levels as A. */
#define PCCIRCULANT "circulant"

/* Like PCCIRCULANT, but C is the tau matrix close to A, which sine transforms diagonalise. It suits
 * an a_k that is even in each level. The PCCirculant functions and the -pc_circulant options apply,
 * except for the choice of type.
 *
 * With a mask, a KSP that has one of toepfun's preconditioners ignores b and the guess outside the
 * mask, and leaves 0 in x there. */
#define PCTAU "tau"

/* Applies L^H L for a sparse L that brings L A L^H close to the identity. It suits a covariance on
 * a grid, with or without gaps. The matrix must be Hermitian and definite, and g linear. */
#define PCWHITENING "whitening"

/* Applies (1/g)(tA): shifted Toeplitz solves for the zeros of g near the spectrum, and one action
 * for the rest. The preconditioning matrix is a MATTOEPLITZ or a g(tA). */
#define PCRECIPROCAL "reciprocal"

/* Applies A^-1. A direct method sets it up on rank 0 in O(n) memory, and an application then
 * usually costs two distributed products. The preconditioning matrix is a MATTOEPLITZ, or a g(tA)
 * with a linear g, and has one level, no blocks, and no mask or diagonal factor that varies. */
#define PCDIRECT "direct"

/* Which circulant (-pc_circulant_type): "chan" (T. Chan's optimal one, the default), "strang",
 * "rchan", "superoptimal", "symbol" or "tapered". A grid takes the first three. */
TOEPFUN_EXTERN PetscErrorCode PCCirculantSetType(PC pc, const char type[]);

/* The circulant's type: its name as above, "tau" or "whitening" for a PC of that type, or NULL for
 * any other PC. Not collective. */
TOEPFUN_EXTERN PetscErrorCode PCCirculantGetType(PC pc, const char** type);

/* Use |g(tC)|^-1, which is positive definite as MINRES needs (-pc_circulant_abs). */
TOEPFUN_EXTERN PetscErrorCode PCCirculantSetUseAbs(PC pc, PetscBool use_abs);

/* g and t (-pc_circulant_function, -pc_circulant_scale). By default they are those of the
 * preconditioning matrix if it is a g(tA), and otherwise the identity and 1. */
TOEPFUN_EXTERN PetscErrorCode PCCirculantSetFunction(PC pc, const char g[], PetscScalar t);

/* The same for a callback, which must stay valid as long as the PC does. */
TOEPFUN_EXTERN PetscErrorCode PCCirculantSetFunctionCallback(PC pc, ToepfunAnalyticFn g, void* ctx,
                                                             PetscScalar t);

/* After PCSetUp(): whether the preconditioner is Hermitian, and its sign: 1 if it is positive
 * definite, -1 if negative definite, otherwise 0. Either output may be NULL. Not collective. */
TOEPFUN_EXTERN PetscErrorCode PCCirculantGetDefiniteness(PC pc, PetscBool* hermitian,
                                                         PetscInt* sign);

/* After PCSetUp(): y = |g(tC)|^(-1/2) x. With S this matrix, S g(tA) S is Hermitian if g(tA) is,
 * and has the eigenvalues of |g(tC)|^-1 g(tA). It is not available for the "tapered" type, with a
 * mask, or if C is scaled to match diagonal factors of A. */
TOEPFUN_EXTERN PetscErrorCode PCCirculantApplyRoot(PC pc, Vec x, Vec y);

/* Makes pc a PCSHELL that applies the circulant preconditioner. The PCCirculant functions and the
 * -pc_circulant options, which are read here, work on it. */
TOEPFUN_EXTERN PetscErrorCode PCShellSetCirculant(PC pc);

/* The relative residual that one application aims at (-pc_reciprocal_rtol, default 1e-10). */
TOEPFUN_EXTERN PetscErrorCode PCReciprocalSetTolerance(PC pc, PetscReal rtol);

/* Which direct method (-pc_direct_type): "doubling", for n up to 2^22; "recursion", up to 2^16, or
 * 2^20 if A is definite; "pivoting", up to 2^16; or "auto", the default, for the first of these
 * that proves accurate. */
TOEPFUN_EXTERN PetscErrorCode PCDirectSetType(PC pc, const char type[]);

/* The type that was set or, after PCSetUp(), the method in use. It is NULL for a PC of another
 * type. Not collective. */
TOEPFUN_EXTERN PetscErrorCode PCDirectGetType(PC pc, const char** type);

#endif
