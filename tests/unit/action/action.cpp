// Each method on ordinary problems, and the matrix g(tA).
#include "results.hpp"

namespace toepfun::test {
namespace {

TEST(Action, BothMethodsReachElevenDigitsOnThePapersExamples) {
  for (const auto& [g, symbol, real] : {std::tuple{"exp", "4/3*theta*cos(theta)", false},
                                        {"exp", "2*theta*cos(theta)+i*theta", false},
                                        {"sin", "-(theta^2/(2*pi)+1e-3)", true},
                                        {"sin", "-(i*theta^2/(2*pi)+1e-3)", false},
                                        {"cos", "(pi/2-1e-4)*cos(theta^2)-pi/4", true},
                                        {"cos", "(pi/2-1e-4)*cos(theta^2)+i*theta/pi", true}}) {
    if (!real && !complex_build) continue;
    for (const Index n : {2, 7, 211}) {
      SCOPED_TRACE(format("%s, n = %d", symbol, static_cast<int>(n)));
      const Handle<Mat> A = make_mat(n, symbol);
      const Values x = random_values(n, 1, true),
                   exact = exponential_family(entries_of(A), g, 1, x);
      expect_right(act(make_function_mat(A, g, 1, "chebyshev"), x), exact);
      expect_right(act(make_function_mat(A, g, 1, "krylov"), x), exact);
    }
  }
}

TEST(Action, TransposesMatchDenseForAComplexScale) {
  const Complex t = complex_build ? Complex(0.4, -0.7) : 0.4;
  const DenseToeplitz A = random_toeplitz(67, 2, !complex_build, false);
  const Values x = random_values(67, 3);
  for (const Split split : all_splits) {
    const Handle<Mat> G = make_function_mat(make_mat(A, split), "sin", t);
    EXPECT_LT(relative_error(multiply(G, x, MatMultTranspose),
                             exponential_family(A.transposed(false), "sin", t, x)),
              1e-11);
    EXPECT_LT(relative_error(multiply(G, x, MatMultHermitianTranspose),
                             exponential_family(A.transposed(true), "sin", conj(t), x)),
              1e-11);
  }
}

TEST(Action, EveryFunctionAndMethodMatchesLapackOnADefiniteMatrix) {
  const Handle<Mat> A = make_mat(331, "theta^2/4+0.2");
  const Values x = random_values(331, 4);
  const std::vector<std::pair<std::string, Scalar>> functions{
      {"sinh", [](Complex z) { return sinh(z); }},
      {"cosh", [](Complex z) { return cosh(z); }},
      {"sqrt", [](Complex z) { return sqrt(z); }},
      {"invsqrt", [](Complex z) { return 1.0 / sqrt(z); }},
      {"log", [](Complex z) { return log(z); }},
      {"exp(-z)/(1+z^2)", [](Complex z) { return exp(-z) / (1.0 + z * z); }}};
  for (const auto& [name, g] : functions) {
    const Values exact = by_eigenvalues(entries_of(A), g, x);
    for (const char* method : {"auto", "chebyshev", "krylov", "shiftinvert"}) {
      SCOPED_TRACE(name + " by " + method);
      expect_right(act(make_function_mat(A, name, 1, method), x), exact);
    }
  }
}

TEST(Action, ACallbackWorksLikeANamedFunction) {
  const DenseToeplitz A = random_toeplitz(41, 5, true, false);
  const auto exponential = [](ToepfunComplex z, void*) { return to_public(exp(to_complex(z))); };
  Handle<Mat> G;
  check(MatCreateToeplitzFunctionCallback(make_mat(A), exponential, nullptr, 0.5, G.out()));
  const Values x = random_values(41, 6);
  expect_right(act(G, x), by_taylor(A, 0.5, x));
}

TEST(Action, AJordanBlockGivesTheTaylorCoefficients) {
  // The first column of g(a I + N) holds g's Taylor coefficients at a.
  constexpr Index n = 23;
  constexpr double a = 0.8;  // the enclosure, a disc of radius 1, takes in the branch point
  Values unit(n), root(n), logarithm(n);
  unit[0] = 1;
  root[0] = std::sqrt(a);
  logarithm[0] = std::log(a);
  for (Index k = 1; k < n; ++k) {
    root[k] = root[k - 1] * (1.5 - k) / (k * a);
    logarithm[k] = -std::pow(-1 / a, k) / k;
  }
  const Handle<Mat> A = make_mat(banded(n, {a, 1}, {a}), Split::first_empty);
  expect_right(act(make_function_mat(A, "sqrt"), unit), root);
  expect_right(act(make_function_mat(A, "log"), unit), logarithm);
}

TEST(Action, KrylovStaysAccurateWithASmallBasis) {
  check(PetscOptionsSetValue(nullptr, "-small_action_ncv", "5"));
  for (const bool hermitian : {true, false}) {
    const DenseToeplitz A = random_toeplitz(101, 7, !complex_build, hermitian);
    const Handle<Mat> G = make_function_mat(make_mat(A), "cos", 0.8, "krylov");
    check(MatSetOptionsPrefix(G, "small_"));
    check(MatSetFromOptions(G));
    const Values x = random_values(101, 8);
    expect_right(act(G, x), exponential_family(A, "cos", 0.8, x));
  }
  check(PetscOptionsClearValue(nullptr, "-small_action_ncv"));
}

TEST(Action, KrylovIsNotFooledByAFunctionThatIsFlatAtFirst) {
  const Values x = random_values(401, 9);
  const Handle<Mat> G =
      make_function_mat(make_mat(banded(401, {2, -1})), "1+exp(-3000*z)", 1, "krylov");
  expect_right(act(G, x),
               on_second_difference([](Complex z) { return 1.0 + exp(-3000.0 * z); }, x));
}

TEST(Action, AStiffExponentialCostsNoMoreAsItsNormGrows) {
  const Handle<Mat> A = make_mat(banded(10007, {2, -1}));
  const Values x = random_values(10007, 10, true);
  for (const double t : {1e4, 1e6, 1e7}) {
    const Result result = act(make_function_mat(A, "exp", -t), x);
    // A product with a band is so cheap that a series wins up to some thousands of terms.
    EXPECT_EQ(result.method, t > 1e4 ? "resolvent series" : "chebyshev");
    EXPECT_LT(result.products, t > 1e4 ? 200 : 1200);
    expect_right(result, on_second_difference([&](Complex z) { return exp(-t * z); }, x),
                 1e-15 * t);
  }
}

TEST(Action, AStiffExponentialIsRightWithoutSymmetry) {
  const DenseToeplitz A = banded(211, {-2, 1.1}, {-2, 0.9});
  const Values x = random_values(211, 11);
  const Values exact = by_taylor(A, 700, x);
  for (const char* method : {"auto", "chebyshev", "shiftinvert"}) {
    SCOPED_TRACE(method);
    expect_right(act(make_function_mat(make_mat(A), "exp", 700, method), x), exact, 1e-10);
  }
}

TEST(Action, AStiffExponentialKeepsItsDigitsWhereTheEnclosureIsLoose) {
  expect_right(act(make_function_mat(make_mat(banded(2, {1, -1})), "exp", -5000), {3, 1}), {2, 2});
}

TEST(Action, AnOscillatoryFunctionCostsNoMoreThanItsNorm) {
  const Handle<Mat> A = make_mat(banded(101, {2, -1}));
  const Values x = random_values(101, 12, true);
  for (const double t : {1e3, 3e4}) {
    const Result result = act(make_function_mat(A, "cos", t), x);
    expect_right(result, on_second_difference([&](Complex z) { return cos(t * z); }, x), 1e-14 * t);
    EXPECT_LT(result.products, 2.2 * t);
  }
}

TEST(Action, RootsAndLogarithmsWorkAtConditionTenToTheEight) {
  const Handle<Mat> A = make_mat(banded(16001, {2, -1}));
  // A few eigenvectors, from both ends of the spectrum, keep the reference cheap.
  const auto mixed = [](const Scalar& g) {
    Values y(16001);
    for (const Index k : {1, 2, 40, 900, 16001}) {
      const Complex value = g(4 * std::pow(std::sin(pi * k / 32004), 2));
      for (Index j = 0; j < 16001; ++j)
        y[j] += value * std::sin(pi * ((j + 1) * k % 32004) / 16002);
    }
    return y;
  };
  const Values x = mixed([](Complex) { return 1; });
  expect_right(act(make_function_mat(A, "sqrt"), x), mixed([](Complex z) { return sqrt(z); }),
               1e-10);
  expect_right(act(make_function_mat(A, "log"), x), mixed([](Complex z) { return log(z); }), 1e-8);
  const Handle<Mat> root = make_function_mat(A, "sqrt"),
                    inverse_root = make_function_mat(A, "invsqrt");
  expect_right(act(inverse_root, x), mixed([](Complex z) { return 1.0 / sqrt(z); }), 1e-7);
  const Values noise = random_values(16001, 13, true);
  const Result half = act(root, noise);
  EXPECT_LT(half.products, 500);
  EXPECT_LT(relative_error(multiply(root, half.y), banded(16001, {2, -1}).times(noise)), 1e-10);
}

TEST(Action, PartialFractionsTakeFewSolvesForAnyCutBesideTheSpectrum) {
  // The spectrum runs from 2e-4 to 4, and a basis would need about twice as many.
  const Handle<Mat> A = make_mat(banded(211, {2 + 1e-5, -1}), Split::first_empty, "blocked");
  const Values x = random_values(211, 40);
  const std::vector<std::pair<std::string, Scalar>> functions{
      {"sqrt", [](Complex z) { return sqrt(z); }},
      {"invsqrt", [](Complex z) { return 1.0 / sqrt(z); }},
      {"log", [](Complex z) { return log(z); }},
      {"z^1.3", [](Complex z) { return pow(z, 1.3); }},
      {"sqrt(4.001-z)", [](Complex z) { return sqrt(4.001 - z); }}};
  for (const auto& [name, g] : functions) {
    SCOPED_TRACE(name);
    const Handle<Mat> G = make_function_mat(A, name);
    const Values exact = on_second_difference([&, g = g](Complex z) { return g(z + 1e-5); }, x);
    const Result result = act(G, x);
    expect_right(result, exact, 1e-10);
    EXPECT_EQ(result.method, "partial fractions");
    const Index solves = function_mat(G).outcome().steps;
    EXPECT_LT(solves, 29);
    check(MatToeplitzFunctionSetTolerances(G, 1e-5, PETSC_DEFAULT));
    expect_right(act(G, x), exact, 1e-5);
    EXPECT_LT(function_mat(G).outcome().steps, 2 * solves / 3);
  }
}

TEST(Action, ASeriesStopsAtTheAccuracyAsked) {
  const Handle<Mat> A = make_mat(banded(401, {2, -1}));
  const Values x = random_values(401, 41);
  for (const auto& [t, rtol] : {std::pair{2.0, 1e-11}, {2.0, 1e-4}, {-8.0, 1e-6}}) {
    const Handle<Mat> G = make_function_mat(A, "exp", t, "chebyshev");
    check(MatToeplitzFunctionSetTolerances(G, rtol, PETSC_DEFAULT));
    const Result result = act(G, x);
    const Values exact = on_second_difference([t = t](Complex z) { return exp(t * z); }, x);
    expect_right(result, exact, rtol);
    EXPECT_GT(relative_error(result.y, exact), rtol / 200) << t;
  }
}

TEST(Action, ASingularityOnTheSpectrumIsNamed) {
  const auto expect_domain = [](const Handle<Mat>& A, Index n, const char* g, const char* cause) {
    const Result result = act(make_function_mat(A, g), random_values(n, 14));
    EXPECT_EQ(result.reason, TOEPFUN_DIVERGED_DOMAIN) << g << ": " << result.message;
    EXPECT_TRUE(contains(result.message, cause)) << result.message;
    EXPECT_FALSE(is_finite(result.y.front()));
  };
  expect_domain(make_mat(2003, "theta^2-1"), 2003, "sqrt", "branch cut");
  expect_domain(make_mat(2003, "theta^2-1e-4"), 2003, "log", "branch cut");
  expect_domain(make_mat(banded(7, {-3, 1})), 7, "invsqrt", "branch cut");
  expect_domain(make_mat(banded(7, {0, 1})), 7, "1/z", "pole");
  expect_domain(make_mat(banded(7, {2})), 7, "1/(z-2)", "pole");
}

TEST(Action, ASingularityThatOnlyMeetsTheEnclosureDoesNoHarm) {
  // The symbol reaches -0.1, and the least eigenvalue is 0.052.
  const DenseToeplitz A = banded(7, {1.9, -1});
  const Values x = random_values(7, 15);
  expect_right(act(make_function_mat(make_mat(A), "log"), x),
               by_eigenvalues(
                   A, [](Complex z) { return log(z); }, x));
  const DenseToeplitz gapped = banded(8, {0, 1});
  const Values unit{1, 0, 0, 0, 0, 0, 0, 0};
  expect_right(act(make_function_mat(make_mat(gapped), "1/z"), unit), by_lu(gapped, unit));
}

TEST(Action, AMissedToleranceIsReported) {
  const Handle<Mat> A = make_mat(401, "theta^2");
  for (const char* method : {"auto", "chebyshev", "krylov", "shiftinvert"}) {
    const Handle<Mat> G = make_function_mat(A, "exp", -1, method);
    check(MatToeplitzFunctionSetTolerances(G, PETSC_DEFAULT, 3));
    EXPECT_EQ(act(G, random_values(401, 16)).reason, TOEPFUN_DIVERGED_ITS) << method;
    EXPECT_EQ(act(make_function_mat(A, "exp", 100, method), random_values(401, 16)).reason,
              TOEPFUN_DIVERGED_OVERFLOW)
        << method;
  }
}

TEST(LongAction, OverflowPartWayThroughTheStepsIsReported) {
  const Handle<Mat> G =
      make_function_mat(make_mat(banded(331, {1, 1}, {1, 0.5})), "exp", 400, "krylov");
  EXPECT_EQ(act(G, random_values(331, 24)).reason, TOEPFUN_DIVERGED_OVERFLOW);
}

TEST(Action, AResultThatRoundingSwampsIsNotCalledConverged) {
  // The fastest-decaying eigenvector ends up e^-80 times smaller than its own rounding errors do.
  Values x(401);
  for (Index j = 0; j < 401; ++j) x[j] = std::sin(pi * ((j + 1) * 401 % 804) / 402);
  for (const char* method : {"auto", "chebyshev", "krylov", "shiftinvert"}) {
    const Result result =
        act(make_function_mat(make_mat(banded(401, {2, -1})), "exp", -20, method), x);
    EXPECT_EQ(result.reason, TOEPFUN_DIVERGED_ILL_CONDITIONED) << method << ": " << result.message;
  }
}

TEST(Action, AVectorOfSubnormalSizeDoesNoHarm) {
  const DenseToeplitz A = random_toeplitz(31, 22, true, false);
  Values x = random_values(31, 23), y = by_taylor(A, 1, x);
  for (Index j = 0; j < 31; ++j) {
    x[j] *= 1e-310;
    y[j] *= 1e-310;
  }
  EXPECT_LT(relative_error(multiply(make_function_mat(make_mat(A), "exp", 1, "krylov"), x), y),
            1e-11);
}

TEST(Action, ManyScalesShareTheirProducts) {
  const DenseToeplitz A = random_toeplitz(101, 17, true, false);
  const Handle<Mat> G = make_function_mat(make_mat(A, Split::uneven), "exp", 2);
  const Values x = random_values(101, 18, true);
  const Index alone = act(G, x).products;
  const std::array<PetscScalar, 3> t{0.5, to_scalar({-1, 1}), 2};
  const std::array owners{scatter_like(G, x), scatter_like(G, x), scatter_like(G, x)};
  std::array<Vec, 3> y{owners[0], owners[1], owners[2]};
  check(MatToeplitzFunctionMultScales(G, 3, t.data(), scatter_like(G, x), y.data()));
  EXPECT_EQ(products_of(G), 2 * alone);
  for (int j = 0; j < 3; ++j) EXPECT_LT(relative_error(gather(y[j]), by_taylor(A, t[j], x)), 1e-11);
}

TEST(Action, ItFollowsShiftsOfItselfAndOfItsMatrix) {
  DenseToeplitz A = random_toeplitz(31, 19, !complex_build, false);
  const Handle<Mat> M = make_mat(A), G = make_function_mat(M, "exp");
  const Values x = random_values(31, 20);
  multiply(G, x);
  check(MatScale(M, -0.5));
  check(MatScale(G, 3));
  check(MatShift(G, 2));
  expect_right(act(G, x), combined(3, by_taylor(A, -0.5, x), 2, x));
}

TEST(Action, MatMatMultTakesEachColumn) {
  const DenseToeplitz A = random_toeplitz(31, 21, true, false);
  const Handle<Mat> M = make_mat(A, Split::first_empty), G = make_function_mat(M, "exp");
  Handle<Mat> X, MX, GX;
  check(MatCreateDense(PETSC_COMM_WORLD, local_rows(31, Split::first_empty), PETSC_DECIDE, 31, 3,
                       nullptr, X.out()));
  check(MatSetRandom(X, nullptr));
  check(MatMatMult(M, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, MX.out()));
  check(MatMatMult(G, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, GX.out()));
  const auto column = [&](Mat B, PetscInt j) {
    const Handle<Vec> v = scatter_like(M, Values(31));
    check(MatGetColumnVector(B, v, j));
    return gather(v);
  };
  for (PetscInt j = 0; j < 3; ++j) {
    EXPECT_LT(relative_error(column(MX, j), A.times(column(X, j))), 1e-14);
    EXPECT_LT(relative_error(column(GX, j), by_taylor(A, 1, column(X, j))), 1e-11);
  }
}

}  // namespace
}  // namespace toepfun::test
