/* The interface of release 0.1.0, declared again after today's. The compiler refuses any change
 * that would break a program built on that release. Never edit this file to make it compile. */
#include <stddef.h>
#include <toepfun.h>

#define KEPT(fact) _Static_assert(fact, #fact)

KEPT(TOEPFUN_CONVERGED == 1);
KEPT(TOEPFUN_NOT_RUN == 0);
KEPT(TOEPFUN_DIVERGED_ITS == -1);
KEPT(TOEPFUN_DIVERGED_STALLED == -2);
KEPT(TOEPFUN_DIVERGED_OVERFLOW == -3);
KEPT(TOEPFUN_DIVERGED_SINGULAR == -4);
KEPT(TOEPFUN_DIVERGED_ILL_CONDITIONED == -5);
KEPT(TOEPFUN_DIVERGED_DOMAIN == -6);
KEPT(TOEPFUN_DIVERGED_STOPPED == -7);
KEPT(TOEPFUN_EIGENVALUE_EXTREME == 1);
KEPT(TOEPFUN_EIGENVALUE_OUTLIER == 2);
KEPT(TOEPFUN_EIGENVALUE_REQUESTED == 4);
KEPT(TOEPFUN_SPECTRUM_MAX_DENSE == 8192);
KEPT(sizeof(ToepfunReason) == sizeof(int));
KEPT(sizeof(ToepfunEigenvalueRole) == sizeof(int));
KEPT(sizeof(ToepfunComplex) == 2 * sizeof(PetscReal));
KEPT(offsetof(ToepfunComplex, re) == 0 && offsetof(ToepfunComplex, im) == sizeof(PetscReal));

typedef ToepfunComplex (*ToepfunSymbolFn)(PetscReal theta, void* ctx);
typedef ToepfunComplex (*ToepfunAnalyticFn)(ToepfunComplex z, void* ctx);
typedef struct ToepfunSolverData* ToepfunSolver;
typedef struct ToepfunSpectrumData* ToepfunSpectrum;

PetscErrorCode ToepfunInitializePackage(void);
PetscErrorCode ToepfunGetVersion(const char** version);
PetscErrorCode ToepfunReasonGetName(ToepfunReason reason, const char** name);
PetscErrorCode KSPCGNormalSetPaperRule(KSP ksp, PetscBool paper_rule);
PetscErrorCode KSPCGNormalGetPaperRule(KSP ksp, PetscBool* paper_rule);
PetscErrorCode MatCreateToeplitz(MPI_Comm comm, PetscInt nlocal, PetscInt n, Mat* A);
PetscErrorCode MatToeplitzSetSymbol(Mat A, const char expression[]);
PetscErrorCode MatToeplitzSetSymbolCallback(Mat A, ToepfunSymbolFn f, void* ctx);
PetscErrorCode MatToeplitzSetCoefficient(Mat A, const char expression[]);
PetscErrorCode MatToeplitzSetVectors(Mat A, Vec column, Vec row);
PetscErrorCode MatToeplitzGetVectors(Mat A, Vec column, Vec row);
PetscErrorCode MatToeplitzSetKernel(Mat A, const char kernel[]);
PetscErrorCode MatToeplitzGetKernel(Mat A, const char** kernel);
PetscErrorCode MatToeplitzIsReal(Mat A, PetscBool* real);
PetscErrorCode MatToeplitzGetEnclosure(Mat A, ToepfunComplex* lower, ToepfunComplex* upper);
PetscErrorCode MatToeplitzGetProductCount(Mat A, PetscInt64* count);
PetscErrorCode MatCreateToeplitzFunction(Mat A, const char g[], PetscScalar t, Mat* G);
PetscErrorCode MatCreateToeplitzFunctionCallback(Mat A, ToepfunAnalyticFn g, void* ctx,
                                                 PetscScalar t, Mat* G);
PetscErrorCode MatToeplitzFunctionGetToeplitz(Mat G, Mat* A);
PetscErrorCode MatToeplitzFunctionSetActionType(Mat G, const char type[]);
PetscErrorCode MatToeplitzFunctionGetActionType(Mat G, const char** type);
PetscErrorCode MatToeplitzFunctionSetTolerances(Mat G, PetscReal rtol, PetscInt max_it);
PetscErrorCode MatToeplitzFunctionMultScales(Mat G, PetscInt count, const PetscScalar t[], Vec b,
                                             Vec y[]);
PetscErrorCode MatToeplitzFunctionGetOutcome(Mat G, ToepfunReason* reason, PetscReal* error,
                                             PetscInt* steps, const char** message);
PetscErrorCode MatToeplitzSetMonitor(Mat A, PetscErrorCode (*monitor)(PetscInt64, void*),
                                     void* ctx);
PetscErrorCode PCCirculantSetType(PC pc, const char type[]);
PetscErrorCode PCCirculantGetType(PC pc, const char** type);
PetscErrorCode PCCirculantSetUseAbs(PC pc, PetscBool use_abs);
PetscErrorCode PCCirculantSetFunction(PC pc, const char g[], PetscScalar t);
PetscErrorCode PCCirculantSetFunctionCallback(PC pc, ToepfunAnalyticFn g, void* ctx, PetscScalar t);
PetscErrorCode PCCirculantGetDefiniteness(PC pc, PetscBool* hermitian, PetscInt* sign);
PetscErrorCode PCCirculantApplyRoot(PC pc, Vec x, Vec y);
PetscErrorCode PCShellSetCirculant(PC pc);
PetscErrorCode PCReciprocalSetTolerance(PC pc, PetscReal rtol);
PetscErrorCode ToepfunSolverCreate(Mat G, ToepfunSolver* solver);
PetscErrorCode ToepfunSolverDestroy(ToepfunSolver* solver);
PetscErrorCode ToepfunSolverGetKSP(ToepfunSolver solver, KSP* ksp);
PetscErrorCode ToepfunSolverSetFromOptions(ToepfunSolver solver);
PetscErrorCode ToepfunSolverChooseRoute(ToepfunSolver solver);
PetscErrorCode ToepfunSolverSetUp(ToepfunSolver solver);
PetscErrorCode ToepfunSolverSetStopTest(ToepfunSolver solver, PetscBool (*test)(void*), void* ctx);
PetscErrorCode ToepfunSolverSolve(ToepfunSolver solver, Vec b, Vec x);
PetscErrorCode ToepfunSolverGetOutcome(ToepfunSolver solver, ToepfunReason* reason,
                                       PetscReal* residual, PetscInt* iterations,
                                       const char** message);
PetscErrorCode ToepfunSolverGetRoute(ToepfunSolver solver, const char** route);
PetscErrorCode ToepfunSolverGetHistory(ToepfunSolver solver, const PetscReal** history,
                                       PetscInt* count);
PetscErrorCode ToepfunSpectrumCreate(Mat G, ToepfunSpectrum* spectrum);
PetscErrorCode ToepfunSpectrumDestroy(ToepfunSpectrum* spectrum);
PetscErrorCode ToepfunSpectrumSetKSP(ToepfunSpectrum spectrum, KSP ksp);
PetscErrorCode ToepfunSpectrumSetAll(ToepfunSpectrum spectrum, PetscBool all);
PetscErrorCode ToepfunSpectrumSetCluster(ToepfunSpectrum spectrum, PetscReal radius,
                                         PetscInt max_outliers);
PetscErrorCode ToepfunSpectrumSetEstimateCondition(ToepfunSpectrum spectrum, PetscBool estimate);
PetscErrorCode ToepfunSpectrumSetFromOptions(ToepfunSpectrum spectrum);
PetscErrorCode ToepfunSpectrumCompute(ToepfunSpectrum spectrum);
PetscErrorCode ToepfunSpectrumGetOutcome(ToepfunSpectrum spectrum, ToepfunReason* reason,
                                         PetscInt64* steps, const char** message);
PetscErrorCode ToepfunSpectrumGetOperator(ToepfunSpectrum spectrum, const char** name,
                                          PetscBool* hermitian, const char** method);
PetscErrorCode ToepfunSpectrumGetCount(ToepfunSpectrum spectrum, PetscInt* count);
PetscErrorCode ToepfunSpectrumGetEigenvalue(ToepfunSpectrum spectrum, PetscInt i,
                                            ToepfunComplex* value, PetscReal* error,
                                            PetscBool* converged, PetscInt* roles);
PetscErrorCode ToepfunSpectrumGetClusters(ToepfunSpectrum spectrum, PetscInt* count,
                                          const PetscReal** centres, PetscReal* radius);
PetscErrorCode ToepfunSpectrumGetOutliers(ToepfunSpectrum spectrum, PetscInt* count,
                                          PetscBool* complete);
PetscErrorCode ToepfunSpectrumGetCondition(ToepfunSpectrum spectrum, PetscReal* condition,
                                           PetscBool* converged);
