/* The checked solve of g(tA) x = b: it picks a KSP and a PC for the problem, runs them, and calls
 * the result converged only if the true residual, computed afresh, meets the tolerance. */
#ifndef TOEPFUN_SOLVER_H
#define TOEPFUN_SOLVER_H

#include <petscksp.h>
#include <toepfun/base.h>

typedef struct ToepfunSolverData* ToepfunSolver;

/* Creates a solver for G, a MATTOEPLITZ or a g(tA), and keeps a reference to G. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverCreate(Mat G, ToepfunSolver* solver);

/* Creates a solver for the x that minimises |B x - b|^2 + damping^2 |x|^2, where B has the current
 * entries of the MATTOEPLITZ A. Its columns are those of A's mask. Its rows are those where
 * row_mask, given as for MatToeplitzSetCellValues(), is not 0, and with NULL they are A's too. The
 * solver works on the normal equations (B^H B + damping^2) x = B^H b, so its residuals and
 * condition are theirs. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverCreateLeastSquares(Mat A, Vec row_mask,
                                                              PetscReal damping,
                                                              ToepfunSolver* solver);

/* Frees the solver and sets it to NULL. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverDestroy(ToepfunSolver* solver);

/* The solver's KSP, borrowed, for tolerances (rtol is 1e-7 at first), monitors and a prefix. A KSP
 * or PC type that is set before ToepfunSolverSetUp() is kept; the solver chooses what is not set.
 * If you set neither a tolerance nor a type, a plain Toeplitz solve goes on below 1e-7 as long as
 * further steps are cheap and reduce the residual. Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverGetKSP(ToepfunSolver solver, KSP* ksp);

/* Makes the set-up read the -ksp and -pc options, which override the solver's choices. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverSetFromOptions(ToepfunSolver solver);

/* Also accept an x with |b - G x| <= tolerance (|G| |x| + |b|), which is the exact solution for a G
 * and b that differ from these by that fraction. The default, 0, turns this test off. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverSetBackwardTolerance(ToepfunSolver solver,
                                                                PetscReal tolerance);

/* By default, if the KSP's rtol is 1e-7 and no other tolerance is set, a solve goes on until x is
 * estimated to have three correct digits or rounding errors prevent that. It has not converged if x
 * has no correct digit. With PETSC_FALSE, or with any other tolerance, x is judged by its residual
 * alone. Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverSetRequireDigits(ToepfunSolver solver,
                                                            PetscBool required);

/* Chooses the KSP and PC types and reads their options, but leaves the PC to be set up. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverChooseRoute(ToepfunSolver solver);

/* Chooses the route (a KSP and a PC) unless that has been done, and sets it up. Solves call it when
 * needed. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverSetUp(ToepfunSolver solver);

/* Polls test(ctx) during solves. Once it is true on any rank, the solve ends on all with
 * TOEPFUN_DIVERGED_STOPPED. NULL removes it. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverSetStopTest(ToepfunSolver solver,
                                                       PetscBool (*test)(void*), void* ctx);

/* Solves from the guess in x, which may be zero. If it fails, x holds the best iterate, which may
 * be the guess: the last one of a minimising method that was cut short, and otherwise the one with
 * the least residual. A singular or ill-conditioned solve that has found nothing better than 0
 * leaves its last finite iterate. Solves with one solver share their set-up. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverSolve(ToepfunSolver solver, Vec b, Vec x);

/* How the last solve ended: its reason, |b - G x| / |b| for the x returned, its iterations on all
 * routes, and after a failure a sentence with the cause and what to try. The text is valid until
 * the next solve. Any output may be NULL. Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverGetOutcome(ToepfunSolver solver, ToepfunReason* reason,
                                                      PetscReal* residual, PetscInt* iterations,
                                                      const char** message);

/* An upper estimate of |b - G x| / (|G| |x| + |b|) for the last solve. |G| is estimated from below,
 * by a few products on first use. If g is not linear, these products are only made if a backward
 * tolerance is set or a solve was ill-conditioned; otherwise |G x| / |x| replaces |G|. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverEstimateBackwardError(ToepfunSolver solver,
                                                                 PetscReal* error);

/* Estimates from the solves so far, at almost no further cost: the relative error in x that is
 * consistent with the last residual, and the condition number |G| |G^-1|. Both tend to be too low.
 * If g is not linear, the condition number is NaN unless the accuracy of x is in doubt. The warning
 * is "" unless x has converged and may yet have few correct digits. It is valid until the next
 * call. Any output may be NULL. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverEstimateAccuracy(ToepfunSolver solver, PetscReal* error,
                                                            PetscReal* condition,
                                                            const char** warning);

/* The same condition number, whose product with the backward error bounds the relative error of x.
 * For a linear g the estimate is first improved by two or three solves at a loose tolerance, which
 * may cost as much as a solve. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverEstimateCondition(ToepfunSolver solver,
                                                             PetscReal* condition);

/* A line that names the route, and each route that was abandoned and why. Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverGetRoute(ToepfunSolver solver, const char** route);

/* The relative residual before the first iteration of the last solve and after each, as the method
 * estimated it. The array is valid until the next solve. Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolverGetHistory(ToepfunSolver solver,
                                                      const PetscReal** history, PetscInt* count);

/* Solves count small systems A x = b of order n, in O(n^2) time each and with no set-up. Each array
 * holds n values for one system after the other, and with is_complex a value is two PetscReals.
 * rows may be NULL for the conjugates of the columns, and the first value of a row is ignored.
 *
 * A system gets its x if the condition of A is proved to be below 4e8, and x has a backward error
 * of at most 2e-15. Otherwise, as where a leading minor is tiny, x is NaN and the system needs a
 * ToepfunSolver. Not collective. It needs no PetscInitialize(), and threads may call it at once. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSolveSmall(PetscInt n, PetscInt count, PetscBool is_complex,
                                                const PetscReal columns[], const PetscReal rows[],
                                                const PetscReal b[], PetscReal x[]);

#endif
