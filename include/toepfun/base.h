/* Start-up, callbacks and outcomes, shared by the rest of the interface. */
#ifndef TOEPFUN_BASE_H
#define TOEPFUN_BASE_H

#include <petscsys.h>

#ifdef __cplusplus
#define TOEPFUN_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define TOEPFUN_EXTERN extern __attribute__((visibility("default")))
#endif

/* Registers the Mat, PC and KSP types. Call it after PetscInitialize() and before choosing one of
 * them by name; the functions that create toepfun's objects, and -dll_append, call it for you.
 * Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunInitializePackage(void);

/* The library's version as "major.minor.patch". Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunGetVersion(const char** version);

/* A complex number in real and complex builds of PETSc alike. */
typedef struct {
  PetscReal re, im;
} ToepfunComplex;

/* A symbol f on [-pi, pi]. Every rank must compute the same values. */
typedef ToepfunComplex (*ToepfunSymbolFn)(PetscReal theta, void* ctx);

/* A function g, analytic near the spectrum. It is also called off the real axis, and may return
 * Inf or NaN where it is not defined. Every rank must compute the same values. */
typedef ToepfunComplex (*ToepfunAnalyticFn)(ToepfunComplex z, void* ctx);

/* How an action or a checked solve ended. Positive means that it met its tolerance. */
typedef enum {
  TOEPFUN_CONVERGED = 1,
  TOEPFUN_NOT_RUN = 0,
  TOEPFUN_DIVERGED_ITS = -1,             /* ran out of iterations */
  TOEPFUN_DIVERGED_STALLED = -2,         /* the method broke down or stagnated */
  TOEPFUN_DIVERGED_OVERFLOW = -3,        /* a value left the range of double precision */
  TOEPFUN_DIVERGED_SINGULAR = -4,        /* the matrix is singular to working precision */
  TOEPFUN_DIVERGED_ILL_CONDITIONED = -5, /* rounding errors alone exceed the tolerance */
  TOEPFUN_DIVERGED_DOMAIN = -6,          /* a pole or branch cut of g meets the spectrum */
  TOEPFUN_DIVERGED_STOPPED = -7          /* the caller's stop test asked for it */
} ToepfunReason;

/* A reason's name: "converged", "not_run", "iterations", "stalled", "overflow", "singular",
 * "ill_conditioned", "domain" or "stopped". Not collective. */
TOEPFUN_EXTERN PetscErrorCode ToepfunReasonGetName(ToepfunReason reason, const char** name);

/* A method that was tried, where all runs with the same `why` are counted together. */
typedef struct {
  const char *method, *why;
  PetscInt depth; /* 0 at the top level, and 1 more for each attempt that encloses this one */
  PetscInt64 runs;
  PetscInt64 accepted; /* the runs whose result was used */
  PetscInt64 products; /* with A, those of inner attempts included */

  /* How the last run ended. A method that turned out not to apply reports TOEPFUN_NOT_RUN. The
   * error is a solve's relative residual, an action's relative error, or a trace's absolute one. */
  ToepfunReason reason;
  PetscReal error;
  const char* message;
} ToepfunAttempt;

#endif
