// PETSc's and SLEPc's solvers that duplicate, shift and add the matrices they are given.
#include <petscts.h>
#include <slepceps.h>

#include "core/compat.hpp"
#include "support/problems.hpp"

namespace toepfun::test {
namespace {

constexpr Index n = 31;

struct Options {
  explicit Options(const char* text) { check(PetscOptionsInsertString(nullptr, text)); }
  ~Options() { (void)PetscOptionsClear(nullptr); }
};

TEST(UnderSolvers, ShiftAndInvertFindsAnInnerEigenvalueOfAAndOfItsExponential) {
  require_slepc();
  const Options options(
      "-st_type sinvert -st_ksp_type gmres -st_ksp_gmres_restart 40 -st_ksp_rtol 1e-11 "
      "-st_pc_type circulant -eps_hermitian -eps_target_magnitude -eps_tol 1e-9");
  const Handle<Mat> A = make_mat(banded(n, {2, -1}), Split::first_empty);
  const Handle<Mat> G = make_function_mat(A, "exp");
  const double lambda = 2 - 2 * std::cos(10 * pi / (n + 1));
  for (const auto& [M, exact] : {std::pair(A.get(), lambda), {G.get(), std::exp(lambda)}}) {
    Handle<EPS> eps;
    PetscScalar value = 0;
    check(EPSCreate(PETSC_COMM_WORLD, eps.out()));
    check(EPSSetOperators(eps, M, nullptr));
    check(EPSSetTarget(eps, exact + 0.02));
    check(EPSSetFromOptions(eps));
    check(EPSSolve(eps));
    check(EPSGetEigenvalue(eps, 0, &value, nullptr));
    EXPECT_NEAR(PetscRealPart(value), exact, 1e-8);
  }
}

// Four steps of backward Euler for u' = M u give u = (1 - M/8)^-4 u_0.
TEST(UnderSolvers, ImplicitStepsRunOnAAndOnItsExponential) {
  const Options options("-ts_type beuler -ksp_rtol 1e-12 -pc_type circulant");
  const DenseToeplitz dense = banded(n, {-2, 1});
  const Handle<Mat> A = make_mat(dense, Split::first_empty), G = make_function_mat(A, "exp");
  const Values start = random_values(n, 1);
  const auto time_derivative = [](TS, PetscReal, Vec, Vec rate, Vec f, void*) {
    return VecCopy(rate, f);
  };
  const auto its_jacobian = [](TS, PetscReal, Vec, Vec, PetscReal shift, Mat J, Mat, void*) {
    return guard([&] {
      check(MatZeroEntries(J));
      check(MatShift(J, shift));
    });
  };
  for (const Mat M : {A.get(), G.get()}) {
    const Values exact = by_eigenvalues(
        dense, [&](Complex z) { return std::pow(1.0 - (M == A ? z : std::exp(z)) / 8.0, -4); },
        start);
    for (const bool split : {false, true}) {
      Handle<TS> ts;
      Handle<Mat> rhs, J;
      const Handle<Vec> u = scatter_like(M, start);
      check(MatDuplicate(M, MAT_COPY_VALUES, rhs.out()));
      check(MatDuplicate(M, MAT_DO_NOT_COPY_VALUES, J.out()));
      check(TSCreate(PETSC_COMM_WORLD, ts.out()));
      check(TSSetProblemType(ts, TS_LINEAR));
      if (split) check(TSSetIFunction(ts, nullptr, time_derivative, nullptr));
      if (split) check(TSSetIJacobian(ts, J, J, its_jacobian, nullptr));
      check(TSSetRHSFunction(ts, nullptr, TSComputeRHSFunctionLinear, nullptr));
      check(TSSetRHSJacobian(ts, rhs, rhs, TSComputeRHSJacobianConstant, nullptr));
      check(TSSetTimeStep(ts, 0.125));
      check(TSSetMaxSteps(ts, 4));
      check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
      check(TSSetFromOptions(ts));
      check(TSSolve(ts, u));
      EXPECT_LT(relative_error(gather(u), exact), 1e-10) << (M == A) << split;
    }
  }
}

}  // namespace
}  // namespace toepfun::test
