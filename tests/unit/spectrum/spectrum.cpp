// The library's spectra against closed forms and LAPACK. The options bound the iterations, which
// keeps the dense route from finishing a search.
#include "core/compat.hpp"
#include "dense/matrix.hpp"
#include "spectrum/studying.hpp"

namespace toepfun {
namespace {

Handle<Mat> marked_hermitian(Handle<Mat> A) {
  check(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  return A;
}

Handle<Mat> second_difference(PetscInt n) {
  return marked_hermitian(assembled(n, [](PetscInt j, PetscInt k) {
    return j == k ? 2.0 : -static_cast<double>(std::abs(j - k) == 1);
  }));
}

double second_difference_eigenvalue(PetscInt n, PetscInt j) {
  return 2 - 2 * std::cos(pi * static_cast<double>(j + 1) / static_cast<double>(n + 1));
}

// The given values, and then a cluster of width 0.02 about 1.
Handle<Mat> diagonal(PetscInt n, const std::vector<double>& first) {
  return assembled(n, [&](PetscInt j, PetscInt k) {
    if (j != k) return 0.0;
    return j < static_cast<PetscInt>(first.size()) ? first[j] : 1 + 0.01 * std::sin(j);
  });
}

// Its preconditioner is the identity, but not PCNONE, so that outliers are sought.
Handle<KSP> identity_preconditioned(Mat G, const char* type = KSPGMRES) {
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(ToepfunInitializePackage());
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetType(ksp, type));
  check(KSPSetOperators(ksp, G, G));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetApply(pc, [](PC, Vec x, Vec y) { return VecCopy(x, y); }));
  check(PCShellSetApplyTranspose(pc, [](PC, Vec x, Vec y) { return VecCopy(x, y); }));
  return ksp;
}

std::ptrdiff_t copies(const std::vector<Complex>& values, Complex value) {
  return std::count_if(values.begin(), values.end(),
                       [&](Complex z) { return std::abs(z - value) < 1e-7 * std::abs(value); });
}

TEST(Spectrum, AllEigenvaluesMatchTheClosedFormAtAnyOrder) {
  for (const PetscInt n : {1, 2, 7, 101}) {
    const Found found = study(second_difference(n), nullptr, "", true);
    EXPECT_EQ(found.reason, TOEPFUN_CONVERGED);
    ASSERT_EQ(found.values.size(), static_cast<std::size_t>(n));
    for (PetscInt j = 0; j < n; ++j) {
      EXPECT_NEAR(found.values[j].real(), second_difference_eigenvalue(n, j), 1e-13);
    }
  }
}

TEST(Spectrum, FindsAsManyAtEachEndAsAskedAndTheirRatio) {
  const PetscInt n = 101;
  const Found found = study(second_difference(n), nullptr, "-eps_nev 2 -eps_max_it 100");
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED);
  EXPECT_TRUE(found.hermitian);
  ASSERT_EQ(found.values.size(), 4U);
  for (const PetscInt j : {0, 1}) {
    EXPECT_NEAR(found.values[j].real(), second_difference_eigenvalue(n, j), 1e-12);
    EXPECT_NEAR(found.values[3 - j].real(), second_difference_eigenvalue(n, n - 1 - j), 1e-12);
  }
  EXPECT_NEAR(found.condition, std::pow(std::tan(pi / (2 * n + 2)), -2), 1e-5);
  EXPECT_TRUE(found.condition_converged);
}

// Holds the two eigenvalues of g(A) at each end, and its condition, to the eigenvalues of A.
void expect_extremes(Mat A, const std::vector<double>& lambda, const char* name,
                     const std::function<Complex(double)>& g) {
  SCOPED_TRACE(name);
  const Found found = study(test::make_function_mat(A, name), nullptr, "-eps_nev 2 -eps_max_it 40");
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  EXPECT_TRUE(contains(found.method, "shift-and-invert")) << found.method;
  std::vector<double> real, moduli;
  for (const double z : lambda) {
    real.push_back(g(z).real());
    moduli.push_back(std::abs(g(z)));
  }
  std::sort(real.begin(), real.end());
  const auto [least, greatest] = std::minmax_element(moduli.begin(), moduli.end());
  ASSERT_GE(found.values.size(), 4U);
  for (const int j : {0, 1}) {
    EXPECT_NEAR(found.values[j].real(), real[j], 1e-10 * *greatest);
    EXPECT_NEAR(found.values.rbegin()[j].real(), real.rbegin()[j], 1e-10 * *greatest);
  }
  EXPECT_EQ(found.condition_converged, *least > 1e-13);
  if (found.condition_converged) {
    EXPECT_NEAR(found.condition * *least / *greatest, 1, 1e-6);
  }
}

TEST(Spectrum, ShiftAndInvertFindsTheExtremesOfAnyFunctionOfATridiagonalMatrix) {
  // One eigenvalue is exactly 0, and under an even g all others are double.
  const PetscInt n = 401;
  std::vector<double> lambda(n);
  for (PetscInt j = 0; j < n; ++j) lambda[j] = second_difference_eigenvalue(n, j) - 2;
  const Handle<Mat> A = test::make_mat(test::banded(n, {0, -1}), test::Split::first_empty);
  expect_extremes(A, lambda, "z", [](double z) { return z; });
  expect_extremes(A, lambda, "cos(z/2)", [](double z) { return std::cos(z / 2); });
  expect_extremes(A, lambda, "1/(z-0.3)", [](double z) { return 1 / (z - 0.3); });
  if (!complex_build) return;
  expect_extremes(A, lambda, "exp((0.1+2*i)*z)", [](double z) { return exp(Complex(0.1, 2) * z); });
}

TEST(Spectrum, ShiftAndInvertMatchesLapackOnRoughEntriesAndDoubleEigenvalues) {
  for (const test::DenseToeplitz& T :
       {test::random_toeplitz(151, 1, !complex_build, true), test::banded(150, {2.5, 0, -1})}) {
    DenseMatrix H(T.n());
    for (Index j = 0; j < T.n(); ++j) {
      for (Index k = 0; k < T.n(); ++k) H(j, k) = T(j, k);
    }
    const std::vector<double> lambda = hermitian_eigen(H).values;
    const Handle<Mat> A = test::make_mat(T, test::Split::uneven);
    expect_extremes(A, lambda, "exp(-z)", [](double z) { return std::exp(-z); });
    expect_extremes(A, lambda, "sin(z)", [](double z) { return std::sin(z); });
  }
}

TEST(Spectrum, EstimatesAreMarkedAndLieWithinTheirErrors) {
  const PetscInt n = 997;
  const Found found = study(second_difference(n), nullptr, "-eps_max_it 2");
  EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_ITS);
  EXPECT_EQ(found.unconverged, 2);
  EXPECT_FALSE(found.condition_converged);
  ASSERT_EQ(found.values.size(), 2U);
  EXPECT_NEAR(found.values[0].real(), second_difference_eigenvalue(n, 0), found.errors[0]);
  EXPECT_NEAR(found.values[1].real(), second_difference_eigenvalue(n, n - 1), found.errors[1]);
  EXPECT_LT(found.errors[1], 0.05);
}

TEST(Spectrum, CountsEveryCopyOfAMultipleOutlier) {
  const Handle<Mat> G = diagonal(211, {5, 5, 5, 0.25, 0.25, 1.1001, 1.0999, -3});
  const Found found = study(G, identity_preconditioned(G), "-eps_max_it 30");
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  EXPECT_TRUE(found.complete);
  EXPECT_EQ(found.outliers, 7);
  EXPECT_EQ(copies(found.values, 5), 3);
  EXPECT_EQ(copies(found.values, 0.25), 2);
  EXPECT_NEAR(found.condition, 20, 1e-6);
}

TEST(Spectrum, BothEndsOfACubeHaveTheirTripleEigenvalues) {
  const auto [A, lambda] = drifting({{7, 7, 7}}, 0);
  const Found found = study(test::make_mat(A, test::Split::first_empty), nullptr, "-eps_nev 5");
  EXPECT_TRUE(contains(found.method, "matrix-free")) << found.method;
  expect_real_values(found, ends_of(lambda, 5));
}

TEST(Spectrum, CopiesAreKeptWhenPreconditionedOrSelected) {
  const Handle<Mat> G = diagonal(151, {5, 5, 5, 4, 3, 0.25, 0.25, 0.3, 0.4});
  const char* options = "-eps_nev 3 -eps_max_it 30";
  expect_real_values(study(G, identity_preconditioned(G), options, false, 0),
                     {0.25, 0.25, 0.3, 5, 5, 5});
  expect_real_values(study(G, identity_preconditioned(G, KSPCGNORMAL), options, false, 0),
                     {0.0625, 0.0625, 0.09, 25, 25, 25});
  EXPECT_EQ(copies(study(G, nullptr, "-eps_nev 3 -eps_target 4.9 -eps_max_it 30").requested, 5), 3);
}

// The second eigenvalue of A is double, and the walk from A's end meets only one of its copies.
TEST(Spectrum, ShiftAndInvertKeepsACopyNextToAnExtremeOfG) {
  const auto [A, lambda] = drifting({{9, 9}}, 0);
  const Handle<Mat> G =
      test::make_function_mat(test::make_mat(A), format("1 + (z - %.17g)^2", lambda[1] + 0.01));
  const Found found = study(G, nullptr, "-eps_nev 2 -eps_max_it 40");
  EXPECT_TRUE(contains(found.method, "shift-and-invert")) << found.method;
  EXPECT_EQ(copies(found.values, 1.0001), 2);
}

TEST(Spectrum, FindsBothValuesOfAConjugatePair) {
  // Two rotation blocks, with eigenvalues 2 ± 3i each, coupled to the cluster.
  const Handle<Mat> G = assembled(151, [](PetscInt j, PetscInt k) {
    if (j < 4 && k / 2 == j / 2) return j == k ? 2.0 : 3.0 * static_cast<double>(k - j);
    if (j < 4) return k == j + 10 ? 1.0 : 0.0;
    return j == k ? 1 + 0.01 * std::sin(j) : 0.0;
  });
  const Found found = study(G, identity_preconditioned(G), "-eps_max_it 30");
  EXPECT_TRUE(found.complete);
  EXPECT_EQ(found.outliers, 4);
  EXPECT_EQ(copies(found.values, {2, 3}), 2);
  EXPECT_EQ(copies(found.values, {2, -3}), 2);
}

TEST(Spectrum, TheNormalEquationsHaveTheSquaredSingularValues) {
  const Handle<Mat> G = diagonal(151, {-4, 0.5});
  for (const bool all : {false, true}) {
    const Found found = study(G, identity_preconditioned(G, KSPCGNORMAL), "-eps_max_it 30", all);
    EXPECT_TRUE(found.hermitian);
    EXPECT_EQ(found.outliers, 2);
    EXPECT_NEAR(found.condition, 64, 1e-9);
  }
}

TEST(Spectrum, SaysSoWhenThereAreMoreOutliersThanAllowed) {
  const Handle<Mat> G = diagonal(151, {2, 3, 4, 5, 0.5});
  const Found found = study(G, identity_preconditioned(G), "-eps_max_it 30", false, 2);
  EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_ITS);
  EXPECT_FALSE(found.complete);
  EXPECT_EQ(copies(found.values, 5), 1);
}

TEST(Spectrum, ATargetAddsToTheEnds) {
  const Handle<Mat> G = marked_hermitian(diagonal(151, {-2, 3, 7}));
  const Found found = study(G, nullptr, "-eps_target 3.2 -eps_max_it 30");
  EXPECT_EQ(found.values.size(), 3U);
  EXPECT_EQ(found.requested.size(), 1U);
  EXPECT_EQ(copies(found.requested, 3), 1);
}

TEST(Spectrum, SurvivesOperatorsOnWhichKrylovMethodsBreakDown) {
  const auto constant = [](double first, double rest) {
    return assembled(101, [=](PetscInt j, PetscInt k) {
      if (j != k) return 0.0;
      return j == 0 ? first : rest;
    });
  };
  const Handle<Mat> identity = constant(1, 1);
  Found found = study(identity, identity_preconditioned(identity), "-eps_max_it 30");
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  EXPECT_EQ(found.outliers, 0);
  EXPECT_NEAR(found.condition, 1, 1e-12);

  EXPECT_EQ(study(constant(0, 0), nullptr, "-eps_max_it 30").condition, infinity);
  for (const double first : {0.0, 2.0}) {
    found = study(constant(first, 2 - first), nullptr, "-eps_max_it 30");
    EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
    EXPECT_GT(found.condition, 1e13);
    EXPECT_FALSE(found.condition_converged);
  }
}

TEST(Spectrum, AProductThatFailsInMidSearchEndsItWithNoValues) {
  const Handle<Mat> G = diagonal(151, {2, 3});
  for (int left : {0, 10, 250}) {
    const Handle<KSP> ksp = identity_preconditioned(G);
    PC pc = nullptr;
    check(KSPGetPC(ksp, &pc));
    check(PCShellSetContext(pc, &left));
    check(PCShellSetApply(pc, [](PC shell, Vec x, Vec y) {
      return guard([&] {
        int* products_left = nullptr;
        check(PCShellGetContext(shell, &products_left));
        check(VecCopy(x, y));
        if ((*products_left)-- == 0) flag_as_failed(y);
      });
    }));
    const Found found = study(G, ksp, "-eps_max_it 30");
    EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_OVERFLOW);
    EXPECT_TRUE(found.values.empty());
  }
}

TEST(Spectrum, RefusesBadSettings) {
  ToepfunSpectrum spectrum = nullptr;
  Handle<Mat> large;
  const PetscInt n = TOEPFUN_SPECTRUM_MAX_DENSE + 1;
  check(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 1.0,
                                  large.out()));
  check(ToepfunSpectrumCreate(large, &spectrum));
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  EXPECT_EQ(ToepfunSpectrumSetAll(spectrum, PETSC_TRUE), PETSC_ERR_USER_INPUT);
  EXPECT_EQ(ToepfunSpectrumSetCluster(spectrum, 1.5, 1), PETSC_ERR_USER_INPUT);
  EXPECT_EQ(ToepfunSpectrumSetCluster(spectrum, 0.1, -7), PETSC_ERR_USER_INPUT);
  EXPECT_EQ(ToepfunSpectrumGetEigenvalue(spectrum, 0, nullptr, nullptr, nullptr, nullptr),
            PETSC_ERR_ARG_OUTOFRANGE);
  check(PetscPopErrorHandler());
  check(ToepfunSpectrumDestroy(&spectrum));
  EXPECT_EQ(spectrum, nullptr);
}

TEST(Spectrum, AMaskAddsNoEigenvaluesOfItsOwn) {
  for (const bool hermitian : {true, false}) {
    test::DenseGrid A = test::random_grid({{11, 9}, 2}, 3, !complex_build, hermitian);
    A.mask = test::random_mask(A.shape, 1);
    A.diagonal.assign(A.shape.n(), 9);
    std::vector<Complex> exact = eigenvalues(A.dense());
    const auto by_real_part = [](Complex a, Complex b) { return a.real() < b.real(); };
    std::sort(exact.begin(), exact.end(), by_real_part);
    const Handle<Mat> M = test::make_mat(A, test::Split::first_empty);
    for (const bool all : {true, false}) {
      const Found found = study(M, nullptr, "-eps_max_it 500", all);
      ASSERT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
      EXPECT_EQ(found.values.size() == exact.size(), all);
      EXPECT_NEAR(found.values.front().real(), exact.front().real(), 1e-7);
      EXPECT_NEAR(found.values.back().real(), exact.back().real(), 1e-7);
    }
  }
}

}  // namespace
}  // namespace toepfun
