/* Draws from the normal distribution with mean 0 and the covariance A, free or given some data. */
#ifndef TOEPFUN_SAMPLE_H
#define TOEPFUN_SAMPLE_H

#include <petscmat.h>
#include <toepfun/base.h>

typedef struct ToepfunSamplerData* ToepfunSampler;

/* Creates the context for a Hermitian MATTOEPLITZ, and keeps a reference to it. Draws use the
 * current entries of A, which must be positive semidefinite. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerCreate(Mat A, ToepfunSampler* sampler);

/* Frees the context and sets it to NULL. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerDestroy(ToepfunSampler* sampler);

/* The seed (default 0). */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerSetSeed(ToepfunSampler sampler, PetscInt64 seed);

/* The error that the draws' covariance may have, relative to the variances (-sample_rtol, default
 * 1e-6). */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerSetTolerance(ToepfunSampler sampler, PetscReal rtol);

/* With data y, which is copied, A = D + L T R is read as a field with the covariance L T R, and
 * independent noise with the variances D. The draws are then of the field on all cells, given that
 * field plus noise equals y wherever y is not NaN and the mask keeps the cell. NULL removes the
 * data. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerSetData(ToepfunSampler sampler, Vec y);

/* Polls test(ctx) during computations. Once it is true on any rank, they end on all with
 * TOEPFUN_DIVERGED_STOPPED. NULL removes it. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerSetStopTest(ToepfunSampler sampler,
                                                        PetscBool (*test)(void*), void* ctx);

/* Reads -sample_rtol, with A's prefix. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerSetFromOptions(ToepfunSampler sampler);

/* Fills `count` vectors from MatCreateVecs() with the draws numbered `first`, `first` + 1 and so
 * on. Up to rounding, a draw depends only on A, the data, the tolerance, the seed and its number.
 * It is real if A is, and circularly symmetric otherwise. A free draw is 0 outside the mask. Draws
 * that are asked for together share work. After a failure the vectors hold nothing of use. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerDraw(ToepfunSampler sampler, PetscInt64 first,
                                                 PetscInt count, Vec draws[]);

/* Fills a vector with the variances of the draws given the data. They are exact on a line with
 * constant noise and up to some thousands of gaps, and on a small grid. Otherwise they come from
 * `count` draws, at least 2, and the error is their relative deviation, sqrt(2 / count). */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerComputeVariances(ToepfunSampler sampler, PetscInt count,
                                                             Vec variances);

/* The two below describe the last draws or variances. They are not collective, give the same on
 * every rank, and take NULL for any output. Texts are valid until the next draws. */

/* Their reason, the estimated error of their covariance, and after a failure a sentence with the
 * cause. With data, the error also covers the relative residuals of the solves. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerGetOutcome(ToepfunSampler sampler,
                                                       ToepfunReason* reason, PetscReal* error,
                                                       const char** message);

/* The name of the method. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSamplerGetMethod(ToepfunSampler sampler, const char** method);

#endif
