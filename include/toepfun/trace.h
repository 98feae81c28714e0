/* The trace, diagonal and determinant of G = g(tA), and the Gaussian likelihood with covariance G.
 */
#ifndef TOEPFUN_TRACE_H
#define TOEPFUN_TRACE_H

#include <petscmat.h>
#include <toepfun/solver.h>

typedef struct ToepfunTraceData* ToepfunTrace;

/* Creates the context for G, a MATTOEPLITZ or a g(tA), and keeps a reference to G. Each computation
 * uses the current entries of G. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceCreate(Mat G, ToepfunTrace* trace);

/* Frees the context and sets it to NULL. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceDestroy(ToepfunTrace* trace);

/* The only method to use (-trace_type): "corners", "banded", "direct", "shifts", "section", "dense"
 * or "probes". With "auto", the default, they are tried from the cheapest, and probes come last. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceSetType(ToepfunTrace trace, const char type[]);

/* The error must be at most atol (-trace_atol), or rtol (-trace_rtol) times the result. For rtol,
 * the size of log |det G| is taken to be at least 1, and that of a trace or diagonal at least about
 * the norm of a column of G. If both are PETSC_DEFAULT, log |det G| aims at an error of 1e-6 and
 * accepts up to 0.01 where rounding allows no better, a trace has an rtol of 1e-6, and either has
 * 1e-3 if it takes random probes. But those of a whitened covariance aim at an absolute error of 1,
 * or sqrt(n) / 1000 if that is more. Once the probes are used up, log |det G| accepts an error of
 * 1e-4 for each unknown. If only one tolerance is set, the other is 0. max_probes
 * (-trace_max_probes) limits the products with G or its logarithm, by default to 4096.
 * PETSC_DETERMINE and PETSC_CURRENT count as PETSC_DEFAULT. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceSetTolerances(ToepfunTrace trace, PetscReal rtol,
                                                        PetscReal atol, PetscInt max_probes);

/* The seed of the random probes (default 0). They do not depend on the number of ranks. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceSetSeed(ToepfunTrace trace, PetscInt64 seed);

/* Polls test(ctx) during computations. Once it is true on any rank, they end on all with
 * TOEPFUN_DIVERGED_STOPPED and the best result so far. NULL removes it. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceSetStopTest(ToepfunTrace trace, PetscBool (*test)(void*),
                                                      void* ctx);

/* Reads the -trace options, with G's prefix. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceSetFromOptions(ToepfunTrace trace);

/* The next two give their best result even if it misses the tolerance, and NaN if there is none.
 * Any output may be NULL. */

/* The trace of G. With a vector from MatCreateVecs(), also the diagonal, which must then meet the
 * tolerance too. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceCompute(ToepfunTrace trace, ToepfunComplex* value,
                                                  Vec diagonal);

/* det G = sign exp(logdet), with |sign| = 1. A G that is singular to working precision gives -Inf
 * and 0. Probes may find logdet but not the sign, which is then NaN. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceComputeLogDet(ToepfunTrace trace, PetscReal* logdet,
                                                        ToepfunComplex* sign);

/* After ToepfunTraceComputeLogDet(), with a solver for G: quadratic = b^H G^-1 b, and the logarithm
 * of the density at b of the normal distribution with mean 0 and covariance G, which is circularly
 * symmetric if G or b is complex. The log-likelihood is NaN unless G was found to be positive
 * definite, and both are NaN if the solve fails. Either may be NULL. ToepfunTraceGetOutcome() then
 * gives the verdict, and an error that bounds those of logdet and of the likelihood. If G is
 * Hermitian, the first solve may be followed by loose solves with its residual. The solutions
 * themselves then need no correct digit, so ToepfunSolverSetRequireDigits(solver, PETSC_FALSE)
 * saves work. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceComputeLikelihood(ToepfunTrace trace,
                                                            ToepfunSolver solver, Vec b,
                                                            ToepfunComplex* quadratic,
                                                            PetscReal* loglikelihood);

/* The next three need G = A, which must be Hermitian and positive definite. After a failure their
 * result is NaN. Their errors are in the 2-norm. */

/* The gradient of b's log-likelihood l, in a vector as for MatToeplitzGetStencil(): dl is the sum
 * of score_k da_k over all lags. On a line or a small grid it is exact, to a relative 1e-3 at worst
 * or to the rtol that was set. Otherwise, and only if no rtol was set, it takes this many random
 * probes (PETSC_DEFAULT for 16), rounded up to a multiple of 4. Along any da, their error has at
 * most 1 / probes of the variance that the score itself has over all b. The types "direct", "dense"
 * and "probes" pick a method, if it applies. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceComputeScore(ToepfunTrace trace, Vec b, PetscInt probes,
                                                       Vec score);

/* L^-1 b for Cholesky's factor L of A, to a relative rtol or 1e-6. A must have one level, no gaps
 * and a constant diagonal. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceComputeInnovations(ToepfunTrace trace, Vec b,
                                                             Vec innovations);

/* For k = 1, ..., N - 1, the coefficient of the earliest cell in the best prediction of a cell from
 * the k before it: a block for each, by rows, in a vector of any distribution. Without blocks these
 * are the partial autocorrelations. A must also have constant factors. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceComputeReflections(ToepfunTrace trace, Vec reflections);

/* The functions below describe the last computation. They are not collective,
 * give the same on every rank, and take NULL for any output. Texts are valid until the next
 * computation. */

/* Its reason, its absolute error, and after a failure a sentence with the cause and what to try.
 * The error of logdet also bounds that of the sign. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceGetOutcome(ToepfunTrace trace, ToepfunReason* reason,
                                                     PetscReal* error, const char** message);

/* The error of the diagonal in the 2-norm, which bounds that of each entry. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceGetDiagonalError(ToepfunTrace trace, PetscReal* error);

/* A line that names the method, and the number of random probes. If that is not 0, the errors are
 * bounds that hold with a confidence of at least 99%. */
TOEPFUN_EXTERN PetscErrorCode ToepfunTraceGetMethod(ToepfunTrace trace, const char** method,
                                                    PetscInt* probes);

#endif
