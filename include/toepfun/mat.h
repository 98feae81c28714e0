/* The Toeplitz matrix A, and the matrix g(tA). */
#ifndef TOEPFUN_MAT_H
#define TOEPFUN_MAT_H

#include <petscmat.h>
#include <toepfun/base.h>

/* A has a_(j-k) in row j and column k. Each Mat operation either gives the same result as on MATAIJ
 * or raises an error. Assembling entries that are not Toeplitz is an error too. docs/library.md
 * lists the operations. */
#define MATTOEPLITZ "toeplitz"

/* Creates A of order n with nlocal rows on this rank (or PETSC_DECIDE). Give it entries with one of
 * the setters below, or with MatSetFromOptions(); a later source replaces an earlier one. */
TOEPFUN_EXTERN PetscErrorCode MatCreateToeplitz(MPI_Comm comm, PetscInt nlocal, PetscInt n, Mat* A);

/* a_k = (1/2pi) int f(theta) exp(-ik theta), for an expression f in theta and the order n
 * (-mat_toeplitz_symbol). f may be unbounded if it is integrable. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetSymbol(Mat A, const char expression[]);

/* The same for a callback, which must stay valid as long as A does. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetSymbolCallback(Mat A, ToepfunSymbolFn f, void* ctx);

/* a_k as an expression in the signed integer k and the order n (-mat_toeplitz_coefficient). */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetCoefficient(Mat A, const char expression[]);

/* Copies the first column and row (-mat_toeplitz_column, -mat_toeplitz_row). They may be shorter
 * than n, which pads them with zeros, and distributed in any way. The diagonal is the column's
 * first entry. A NULL row is the conjugate of the column. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetVectors(Mat A, Vec column, Vec row);

/* Fills vectors from MatCreateVecs() with the first column and row. Either may be NULL. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetVectors(Mat A, Vec column, Vec row);

/* Gives a warning if the entries could not be computed from their formula or symbol to nearly full
 * precision, and otherwise NULL. The text is valid until the entries change. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetWarning(Mat A, const char** warning);

/* How products are computed (-mat_toeplitz_kernel): "auto", "blocked", "banded" or "fftw". */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetKernel(Mat A, const char kernel[]);

/* The kernel in use, never "auto". Plans the kernel if no product has done so yet. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetKernel(Mat A, const char** kernel);

/* Whether all entries are real, for A or for g(tA). Not collective. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzIsReal(Mat A, PetscBool* real);

/* Opposite corners of a rectangle that holds the field of values, and so the spectrum, of A. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetEnclosure(Mat A, ToepfunComplex* lower,
                                                      ToepfunComplex* upper);

/* The number of products with A so far, those inside actions and preconditioners included. Takes A
 * or g(tA). Not collective. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetProductCount(Mat A, PetscInt64* count);

/* The methods that actions, solves, traces and spectra have tried on A since it was created or the
 * list was cleared. Each method is followed by the inner methods that it tried. The list is valid
 * until the next work with A. Both functions take A or g(tA). Not collective. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetAttempts(Mat A, const ToepfunAttempt** attempts,
                                                     PetscInt* count);
TOEPFUN_EXTERN PetscErrorCode MatToeplitzClearAttempts(Mat A);

/* Creates G = g(tA) as a MATSHELL that keeps a reference to A and follows its changes. g is
 * "identity", "exp", "sin", "cos", "sinh", "cosh", "sqrt", "invsqrt", "log", "phi1" to "phi4" or an
 * expression in z. G supports MatMult() with its transposes, MatMatMult() with a dense matrix,
 * MatShift(), MatScale(), MatDuplicate() and the others that docs/library.md lists. A product that
 * misses its tolerance fills its result with Inf, which stops any KSP, and leaves a reason. */
TOEPFUN_EXTERN PetscErrorCode MatCreateToeplitzFunction(Mat A, const char g[], PetscScalar t,
                                                        Mat* G);

/* The same for a callback, which must stay valid as long as G does. */
TOEPFUN_EXTERN PetscErrorCode MatCreateToeplitzFunctionCallback(Mat A, ToepfunAnalyticFn g,
                                                                void* ctx, PetscScalar t, Mat* G);

/* The A of G, borrowed. Not collective. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionGetToeplitz(Mat G, Mat* A);

/* How G is applied (-action_type): "auto", "corners", "iterative", "chebyshev", "krylov",
 * "shiftinvert", "leja", "dense" for a small Hermitian A, or, for a triangular A, "powerseries".
 * "iterative" chooses among the types listed after it, and "corners" falls back on "iterative"
 * where the corner method does not apply. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionSetActionType(Mat G, const char type[]);

/* The action type of the last product or, before any product, the type that will be tried first. It
 * is never "auto". For g = identity it is "product". */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionGetActionType(Mat G, const char** type);

/* The name of the method behind that type, such as "partial fractions" under the type
 * "shiftinvert". */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionGetMethod(Mat G, const char** method);

/* The relative error that a product must meet (-action_rtol), and the most steps that it may take
 * (-action_max_it). With rtol = PETSC_DEFAULT a product aims at 1e-12 and, where rounding rules
 * that out, accepts up to 1e-7. With max_it = PETSC_DEFAULT each method has its own limit.
 * PETSC_DETERMINE does the same, and so does PETSC_CURRENT, which is PETSC_DEFAULT's value. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionSetTolerances(Mat G, PetscReal rtol,
                                                               PetscInt max_it);

/* y[j] = g(t[j] A) b for j < count, in place of G's own t, from shared products where possible. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionMultScales(Mat G, PetscInt count,
                                                            const PetscScalar t[], Vec b, Vec y[]);

/* How the last product ended (the worst one, after MatMatMult() or several scales): its reason, its
 * estimated relative error, its steps, and after a failure a sentence with the cause and what to
 * try. The text is valid until the next product. Any output may be NULL. Not collective. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzFunctionGetOutcome(Mat G, ToepfunReason* reason,
                                                            PetscReal* error, PetscInt* steps,
                                                            const char** message);

/* Calls monitor(products so far, ctx) on every rank after each product with A; NULL removes it. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetMonitor(Mat A,
                                                    PetscErrorCode (*monitor)(PetscInt64, void*),
                                                    void* ctx);

#endif
