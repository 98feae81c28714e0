#include "action/function_mat.hpp"
#include "support/problems.hpp"

namespace toepfun::test {
namespace {

using Scalar = std::function<Complex(Complex)>;
constexpr Complex i{0, 1};

struct Result {
  Values y;
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = 0;
  std::string message, method;
  Index products = 0;
};

Result act(Mat G, const Values& x) {
  const Index before = products_of(G);
  Result result;
  result.y = multiply(G, x);
  const char *message = nullptr, *method = nullptr;
  check(MatToeplitzFunctionGetOutcome(G, &result.reason, &result.error, nullptr, &message));
  check(MatToeplitzFunctionGetActionType(G, &method));
  result.message = message;
  result.method = method;
  result.products = products_of(G) - before;
  return result;
}

// Also holds the action to its own estimate, with room for the rounding in the reference.
void expect_right(const Result& result, const Values& exact, double tolerance = 1e-11) {
  EXPECT_EQ(result.reason, TOEPFUN_CONVERGED) << result.message;
  EXPECT_LT(relative_error(result.y, exact), tolerance) << result.method;
  EXPECT_LT(relative_error(result.y, exact), 10 * result.error + tolerance / 100) << result.method;
}

Values combined(Complex a, Values x, Complex b, const Values& y) {
  for (std::size_t j = 0; j < x.size(); ++j) x[j] = a * x[j] + b * y[j];
  return x;
}

Values exponential_family(const DenseToeplitz& A, const std::string& g, Complex t,
                          const Values& x) {
  if (g == "exp") return by_taylor(A, t, x);
  const Values up = by_taylor(A, i * t, x), down = by_taylor(A, -i * t, x);
  return g == "cos" ? combined(0.5, up, 0.5, down) : combined(-0.5 * i, up, 0.5 * i, down);
}

// g(tridiag(-1, 2, -1)) x, whose eigenvectors are sines.
Values on_second_difference(const Scalar& g, const Values& x) {
  const auto n = static_cast<Index>(x.size());
  std::vector<double> sine(2 * n + 2);
  for (Index j = 0; j < 2 * n + 2; ++j) sine[j] = std::sin(pi * j / (n + 1.0));
  Values y(n);
  for (Index k = 1; k <= n; ++k) {
    const Complex value = g(4 * std::pow(std::sin(pi * k / (2 * n + 2.0)), 2));
    if (value == 0.0) continue;
    Complex weight = 0;
    for (Index j = 1; j <= n; ++j) weight += sine[j * k % (2 * n + 2)] * x[j - 1];
    for (Index j = 1; j <= n; ++j)
      y[j - 1] += 2 / (n + 1.0) * value * weight * sine[j * k % (2 * n + 2)];
  }
  return y;
}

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
    EXPECT_EQ(result.method, "shiftinvert");
    EXPECT_LT(result.products, 200);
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

TEST(Action, OverflowPartWayThroughTheStepsIsReported) {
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

Values first_unit_vector(Index n) {
  Values unit(n);
  unit[0] = 1;
  return unit;
}

// exp(t A) e_0 for A = down (S - 1) + up (S^T - 1) with the shift S, as a sum of positive terms.
Values by_uniformisation(Index n, double down, double up, double t) {
  std::vector<long double> state(n + 2), sum(n + 2);
  state[1] = 1;
  const long double mean = (down + up) * t;
  for (Index k = 0; k < 2 * mean + 200; ++k) {
    const long double weight = std::exp(k * std::log(mean) - mean - std::lgamma(k + 1.0L));
    long double before = 0;
    for (Index j = 1; j <= n; ++j) {
      sum[j] += weight * state[j];
      before = std::exchange(state[j], (down * before + up * state[j + 1]) / (down + up));
    }
  }
  Values y;
  for (Index j = 1; j <= n; ++j) y.emplace_back(static_cast<double>(sum[j]));
  return y;
}

TEST(Action, AMarkovChainHasItsDistributionAtAnyTime) {
  // By t = 2000 all but 1e-30 of it has left.
  for (const double up : {0.0, 0.1}) {
    const Handle<Mat> A = make_mat(banded(1200, {-1 - up, 1}, {-1 - up, up}), Split::first_empty);
    for (const double t : {500, 1000, 2000}) {
      const Values exact = by_uniformisation(1200, 1, up, t);
      for (const char* method : {"auto", "chebyshev"}) {
        SCOPED_TRACE(format("%s, up = %g, t = %g", method, up, t));
        expect_right(act(make_function_mat(A, "exp", t, method), first_unit_vector(1200)), exact,
                     1e-10);
      }
    }
    const Result gone = act(make_function_mat(A, "exp", 1e4, "chebyshev"), first_unit_vector(1200));
    EXPECT_EQ(gone.reason, TOEPFUN_CONVERGED) << gone.message;
    EXPECT_EQ(norm_of(gone.y), 0);
  }
}

TEST(Action, CoefficientsThatPeakAtAHighDegreeDoNotAlias) {
  // The Poisson weights lie within 300 of degree 4096 + 600, and so fold onto a tidy short series.
  const Handle<Mat> A = make_mat(banded(5003, {-1, 1}, {-1}));
  Values exact;
  for (Index k = 0; k < 5003; ++k) {
    exact.emplace_back(std::exp(k * std::log(4696.0L) - 4696 - std::lgamma(k + 1.0L)));
  }
  expect_right(
      act(make_function_mat(A, "exp(z/2)*exp(z/2)", 4696, "chebyshev"), first_unit_vector(5003)),
      exact, 1e-10);
}

TEST(Action, APeakBetweenTheSamplesIsNotOverlooked) {
  // One eigenvalue is 2, and no sample of the interval comes within 1e-5 of 2.00001.
  const Values x = random_values(31, 25);
  const auto peak = [](Complex z) { return 1.0 + exp(-1e10 * (z - 2.00001) * (z - 2.00001)); };
  const Handle<Mat> G =
      make_function_mat(make_mat(banded(31, {2, -1})), "1+exp(-1e10*(z-2.00001)^2)");
  check(MatToeplitzFunctionSetTolerances(G, PETSC_DEFAULT, 4000));
  expect_right(act(G, x), on_second_difference(peak, x), 1e-9);
}

TEST(Action, TheRootOfASemidefiniteKernelIsAsGoodAsItsEstimate) {
  Values column;
  for (Index k = 0; k < 401; ++k) column.emplace_back(std::exp(-0.5 * std::pow(k / 40.0, 2)));
  const DenseToeplitz A = banded(401, column);
  const Values x = random_values(401, 26, true);
  const Result result = act(make_function_mat(make_mat(A), "sqrt"), x);
  EXPECT_EQ(result.reason, TOEPFUN_CONVERGED) << result.message;
  const auto root = [](Complex z) { return z.real() > 1e-13 ? sqrt(z) : 0; };
  EXPECT_LT(relative_error(result.y, by_eigenvalues(A, root, x)), 2 * result.error);
}

TEST(Action, KrylovMeetsALooseToleranceWhereItCreeps) {
  const Values x = random_values(401, 27, true);
  const Values exact = on_second_difference([](Complex z) { return 1.0 / sqrt(z); }, x);
  for (const char* method : {"krylov", "shiftinvert"}) {
    const Handle<Mat> G = make_function_mat(make_mat(banded(401, {2, -1})), "invsqrt", 1, method);
    check(MatToeplitzFunctionSetTolerances(G, 1e-2, PETSC_DEFAULT));
    expect_right(act(G, x), exact, 1e-2);
  }
}

TEST(Action, ClusteredEigenvaluesDoNotMisleadKrylovMethods) {
  // Those of a band-limited kernel are 0 or 1 but for a few, and its enclosure is wider.
  Values column{0.4};
  for (Index k = 1; k < 331; ++k) column.emplace_back(std::sin(0.4 * pi * k) / (pi * k));
  const DenseToeplitz A = banded(331, column);
  const Values x = random_values(331, 32, true);
  const Values exact = by_eigenvalues(
      A, [](Complex z) { return sinh(70.0 * z); }, x);
  expect_right(act(make_function_mat(make_mat(A), "sinh", 70, "krylov"), x), exact, 1e-10);
  // Poles on one side suit this g so badly that the method may give up, but it must know.
  const Handle<Mat> G = make_function_mat(make_mat(A), "sinh", 70, "shiftinvert");
  check(MatToeplitzFunctionSetTolerances(G, 1e-10, PETSC_DEFAULT));
  const Result result = act(G, x);
  EXPECT_TRUE(result.reason < 0 || relative_error(result.y, exact) < 1e-10) << result.error;
}

TEST(Action, AFormulaIsRightWhereItIsHugeOnAnyEllipse) {
  const DenseToeplitz A = banded(307, {-3, 6, -1}, {-3, -2});
  const Values x = random_values(307, 28), exact = A.times(by_taylor(A, 30, x));
  for (const char* method : {"auto", "leja"}) {
    const Result result = act(make_function_mat(make_mat(A), "z/30*exp(z)", 30, method), x);
    EXPECT_EQ(result.method, "leja");
    expect_right(result, exact, 1e-10);
  }
}

TEST(Action, APoleInsideTheEnclosureTakesOneSolve) {
  // The Grcar matrix, whose spectrum bends round the pole.
  const DenseToeplitz A = banded(211, {1, -1}, {1, 1, 1, 1});
  const Values x = random_values(211, 29);
  const Result result = act(make_function_mat(make_mat(A, Split::first_empty), "exp(-z)/z"), x);
  EXPECT_EQ(result.method, "shiftinvert");
  expect_right(result, by_lu(A, by_taylor(A, -1, x)));
}

TEST(Action, ArnoldiIsExactInTheWholeSpaceFarFromNormal) {
  const DenseToeplitz A = banded(150, {1, -1}, {1, 1, 1, 1});
  const Values x = random_values(150, 33, true);
  expect_right(act(make_function_mat(make_mat(A), "1-exp(z)", 96, "krylov"), x),
               combined(1, x, -1, by_taylor(A, 96, x)), 1e-8);
}

TEST(Action, APoleThatGrowthHidesIsNotOverlooked) {
  // exp(40 z) is e^60 at one end of the disc, but (A - 0.2)^-1 has entries up to 1e40.
  const DenseToeplitz A = banded(79, {0.5, 1}, {0.5, 1e-3});
  const Values x = first_unit_vector(79);
  const Values exact = by_lu(banded(79, {0.3, 1}, {0.3, 1e-3}), by_taylor(A, 40, x));
  for (const char* method : {"auto", "chebyshev", "krylov"}) {
    const Result result = act(make_function_mat(make_mat(A), "exp(40*z)/(z-0.2)", 1, method), x);
    EXPECT_TRUE(result.reason < 0 || relative_error(result.y, exact) < 1e-7) << method;
  }
}

Result act_by_callback(Mat A, ToepfunAnalyticFn g, double t, const Values& x) {
  Handle<Mat> G;
  check(MatCreateToeplitzFunctionCallback(A, g, nullptr, t, G.out()));
  return act(G, x);
}

TEST(Action, AFormulaKeepsItsDigitsWhereItsExponentialDecaysOutOfRange) {
  // The result is about 1e-130, and exp underflows on most of any enclosure.
  const DenseToeplitz A = banded(701, {-3, 6, -1}, {-3, -2});
  const Handle<Mat> M = make_mat(A, Split::first_empty);
  const Values x = random_values(701, 34), y = by_taylor(A, 278, x);
  expect_right(act(make_function_mat(M, "(2-z)*exp((z-1)/2)^2", 278), x),
               combined(2 / std::exp(1), y, -278 / std::exp(1), A.times(y)), 1e-9);
  const auto twice = [](ToepfunComplex z, void*) {
    return to_public(3.0 * exp(2.0 * to_complex(z)));
  };
  expect_right(act_by_callback(M, twice, 139, x), combined(3, y, 0, y), 1e-9);
}

TEST(Action, APoleThatTheSymbolWindsRoundIsSolvedFor) {
  // The solution grows by 1.05 a row, to 1e42. Elimination without pivoting keeps its digits.
  constexpr Index n = 2003;
  constexpr double below = -1.155, above = -0.1, diagonal = 1.205;
  const Values x = random_values(n, 35);
  Values y = x;
  std::vector<double> pivots{diagonal};
  for (Index j = 1; j < n; ++j) {
    y[j] -= below / pivots.back() * y[j - 1];
    pivots.push_back(diagonal - below * above / pivots.back());
  }
  for (Index j = n - 1; j >= 0; --j) y[j] = (y[j] - (j + 1 < n ? above * y[j + 1] : 0)) / pivots[j];
  const DenseToeplitz A = banded(n, {diagonal - 1, below}, {diagonal - 1, above});
  for (const char* kernel : {"auto", "blocked"}) {
    const Handle<Mat> G = make_function_mat(make_mat(A, Split::first_empty, kernel), "1/(1+z)");
    expect_right(act(G, x), y, 1e-10);
    const Values transposed = multiply(make_function_mat(make_mat(A.transposed(false)), "1/(1+z)"),
                                       Values(x.rbegin(), x.rend()));
    EXPECT_LT(relative_error({transposed.rbegin(), transposed.rend()}, y), 1e-10);
  }
}

TEST(Action, ACallbackHasItsRootWhereTheSpectrumCurvesRoundZero) {
  const auto root = [](ToepfunComplex z, void*) { return to_public(sqrt(to_complex(z))); };
  const DenseToeplitz A = banded(101, {1, -1}, {1, 1, 1, 1});
  const Values x = random_values(101, 36);
  const Result once = act_by_callback(make_mat(A), root, 1, x);
  expect_right(act_by_callback(make_mat(A), root, 1, once.y), A.times(x), 1e-10);
}

TEST(Action, TheEstimateForACallbackCountsTheErrorOfItsSeries) {
  const auto root = [](ToepfunComplex z, void*) { return to_public(sqrt(to_complex(z))); };
  const Handle<Mat> A = make_mat(banded(58, {1, -1}, {1, 1, 1, 1}));
  for (const unsigned seed : {37, 38, 39}) {
    const Values x = random_values(58, seed, true);
    const Result by_values = act_by_callback(A, root, 1, x);
    EXPECT_LT(relative_error(by_values.y, multiply(make_function_mat(A, "sqrt"), x)),
              4 * by_values.error);
  }
}

TEST(Action, ASmallProblemFarFromNormalEndsInTheWholeSpace) {
  const DenseToeplitz A = banded(211, {1.01, -1}, {1.01, -0.01});
  const Handle<Mat> G = make_function_mat(make_mat(A), "invsqrt");
  const Values x = first_unit_vector(211);
  const Result once = act(G, x);
  EXPECT_EQ(once.reason, TOEPFUN_CONVERGED) << once.message;
  // A^-1/2 is persymmetric, so its first column gives the corner of its square.
  Complex corner = 0;
  for (Index j = 0; j < 211; ++j) corner += once.y[j] * once.y[210 - j];
  EXPECT_LT(std::abs(corner / by_lu(A, x).back() - 1.0), 1e-9);
}

TEST(Action, ShiftInvertTakesComplexPoles) {
  NEEDS_COMPLEX_PETSC();
  const Values x = random_values(401, 30, true);
  const Handle<Mat> G =
      make_function_mat(make_mat(banded(401, {2, -1})), "1/(1e-6+(z-1)^2)", 1, "shiftinvert");
  const auto g = [](Complex z) { return 1.0 / (1e-6 + (z - 1.0) * (z - 1.0)); };
  expect_right(act(G, x), on_second_difference(g, x), 1e-10);
}

TEST(Action, AnIndependentProductIsRightAndHasOtherErrors) {
  const Values x = random_values(401, 31, true);
  const Values exact = on_second_difference([](Complex z) { return exp(-50.0 * z); }, x);
  for (const char* method : {"chebyshev", "krylov", "shiftinvert", "leja"}) {
    const Handle<Mat> G = make_function_mat(make_mat(banded(401, {2, -1})), "exp", -50, method);
    const Result ordinary = act(G, x);
    function_mat(G).set_goal(Goal{1e-12, 0, true});
    const Result independent = act(G, x);
    expect_right(independent, exact);
    EXPECT_NE(independent.y, ordinary.y) << method;
    EXPECT_EQ(independent.method, method);
    EXPECT_LT(independent.products, 1.25 * ordinary.products) << method;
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
