/* The spectrum of a matrix, or of the preconditioned operator that a KSP iterates on. */
#ifndef TOEPFUN_SPECTRUM_H
#define TOEPFUN_SPECTRUM_H

#include <petscksp.h>
#include <toepfun/base.h>

typedef struct ToepfunSpectrumData* ToepfunSpectrum;

/* Why an eigenvalue is of interest. One eigenvalue may have several roles, or none. */
typedef enum {
  TOEPFUN_EIGENVALUE_EXTREME = 1,  /* among the -eps_nev least or greatest by real part or, if the
                                      operator is not Hermitian, by modulus */
  TOEPFUN_EIGENVALUE_OUTLIER = 2,  /* outside every cluster */
  TOEPFUN_EIGENVALUE_REQUESTED = 4 /* selected by -eps_target, -eps_largest_imaginary or the like */
} ToepfunEigenvalueRole;

/* Creates a study of the square matrix G, and keeps a reference to G. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumCreate(Mat G, ToepfunSpectrum* spectrum);

/* Frees the study and sets it to NULL. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumDestroy(ToepfunSpectrum* spectrum);

/* Study M = B G instead, with B the preconditioner of ksp, or M^H M if ksp is a KSPCGNORMAL. With
 * PCNONE, or a NULL ksp, it is G again. Keeps a reference to ksp, which must have its operators. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumSetKSP(ToepfunSpectrum spectrum, KSP ksp);

/* Compute every eigenvalue. Rank 0 then holds the operator as a dense matrix, so n may be at most
 * TOEPFUN_SPECTRUM_MAX_DENSE. By default the work is matrix-free, in O(n) memory. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumSetAll(ToepfunSpectrum spectrum, PetscBool all);
#define TOEPFUN_SPECTRUM_MAX_DENSE 8192

/* The radius of a cluster (0.1), and the number of outliers at which the matrix-free search for
 * them gives up (100; 0 leaves the search out). PETSC_DEFAULT or PETSC_CURRENT keeps a value as it
 * is, and PETSC_DETERMINE restores the default, given here in brackets. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumSetCluster(ToepfunSpectrum spectrum, PetscReal radius,
                                                        PetscInt max_outliers);

/* Whether to estimate the condition number, as is done by default. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumSetEstimateCondition(ToepfunSpectrum spectrum,
                                                                  PetscBool estimate);

/* Reads SLEPc's -eps and -svd options, which then steer every matrix-free search. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumSetFromOptions(ToepfunSpectrum spectrum);

/* Finds the extreme eigenvalues, the outliers and the condition number. Up to n = 2048 a dense
 * computation takes over if they do not converge, unless -eps_max_it or -svd_max_it bounds the
 * work. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumCompute(ToepfunSpectrum spectrum);

/* Finds instead the `count` least eigenvalues by real part, or with `high` the greatest, each as
 * often as it occurs. They are then listed from that end inwards. `vectors`, from MatCreateVecs(),
 * get their eigenvectors, with the norm 1 and zeros outside a mask. G must be a MATTOEPLITZ, or the
 * identity function of one. A residual is at most -eps_tol (1e-8) times the eigenvalue's distance
 * from that end of the enclosure, or at the level of rounding. Unless G is Hermitian or becomes so
 * by a diagonal scaling, it may have about 2000 unknowns. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumComputeEigenpairs(ToepfunSpectrum spectrum,
                                                               PetscBool high, PetscInt count,
                                                               Vec vectors[]);

/* The functions below describe the last computation. They are not collective, give the same on
 * every rank, and take NULL for any output. Texts and arrays are valid until the next
 * computation. */

/* The reason is TOEPFUN_CONVERGED if every eigenvalue converged and the search for outliers was
 * finished. Otherwise the message gives the cause and what to try. What was found is kept either
 * way. `steps` counts the products with the operator. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetOutcome(ToepfunSpectrum spectrum,
                                                        ToepfunReason* reason, PetscInt64* steps,
                                                        const char** message);

/* Which operator was studied: "matrix" (G), "preconditioned" (M) or "normal" (M^H M); whether it
 * was solved as a Hermitian problem; and a line that names the method. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetOperator(ToepfunSpectrum spectrum,
                                                         const char** name, PetscBool* hermitian,
                                                         const char** method);

/* The number of eigenvalues found, which is n after a dense computation. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetCount(ToepfunSpectrum spectrum, PetscInt* count);

/* Eigenvalue i, from 0 in ascending order of real part. `error` is the norm of its residual, or the
 * rounding error of a product if that is larger. An operator that is not Hermitian is solved twice:
 * `error` is then at least the distance between the two results, and only those that agree have
 * converged. `roles` is a sum of ToepfunEigenvalueRole values. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetEigenvalue(ToepfunSpectrum spectrum, PetscInt i,
                                                           ToepfunComplex* value, PetscReal* error,
                                                           PetscBool* converged, PetscInt* roles);

/* The centres of the clusters (1, -1 or both; none without a preconditioner) and their radius. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetClusters(ToepfunSpectrum spectrum, PetscInt* count,
                                                         const PetscReal** centres,
                                                         PetscReal* radius);

/* The number of converged outliers, with their multiplicities, and whether these are all. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetOutliers(ToepfunSpectrum spectrum, PetscInt* count,
                                                         PetscBool* complete);

/* The ratio of the extreme singular values, or NaN if it was not estimated. If it has not
 * converged, or rounding errors hide the least singular value, it is an estimate from below. A
 * Hermitian problem with a preconditioner is measured in its Hermitian form. */
TOEPFUN_EXTERN PetscErrorCode ToepfunSpectrumGetCondition(ToepfunSpectrum spectrum,
                                                          PetscReal* condition,
                                                          PetscBool* converged);

#endif
