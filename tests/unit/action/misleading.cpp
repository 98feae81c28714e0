// Problems on which samples, Ritz values or the enclosure mislead a method.
#include "results.hpp"

namespace toepfun::test {
namespace {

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

TEST(LongAction, AMarkovChainHasItsDistributionAtAnyTime) {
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

TEST(Action, LooseSolvesDoNotSwampAResultThatTheVectorDwarfs) {
  // Nearly all of x lies at the top of a smooth kernel's spectrum, where both functions are tiny.
  DenseToeplitz A = banded(193, {0});
  for (Index k = 0; k < 193; ++k) A.row[k] = A.column[k] = std::exp(-0.5 * k * k / 3600);
  const Values x(193, 1);
  const std::vector<std::pair<std::string, Scalar>> functions{
      {"exp(-16*z)", [](Complex z) { return exp(-16.0 * z); }},
      {"exp(-8*sqrt(z+1e-3))", [](Complex z) { return exp(-8.0 * sqrt(z + 1e-3)); }}};
  for (const auto& [name, g] : functions) {
    for (const double rtol : {1e-2, 1e-5}) {
      SCOPED_TRACE(format("%s to %g", name.c_str(), rtol));
      const Handle<Mat> G = make_function_mat(make_mat(A), name, 1, "shiftinvert");
      check(MatToeplitzFunctionSetTolerances(G, rtol, PETSC_DEFAULT));
      expect_right(act(G, x), by_eigenvalues(A, g, x), rtol);
    }
  }
}

TEST(Action, TheRoundingOfAMatrixMovesSomeOfAVectorToWhereGIsLarge) {
  // x is nearly an eigenvector, at z = -14. The peak of g at -1 is near it, and far from any even
  // sample of the spectrum. Only the transforms round the entries.
  constexpr Index n = 2001;
  Values x = random_values(n, 44, true);
  for (Index j = 0; j < n; ++j) x[j] = 1e-7 * x[j] + std::sin(15 * pi * (j + 1) / (n + 1));
  const Handle<Mat> A = make_mat(banded(n, {2, -1}), Split::even, "blocked");
  const auto g = [](Complex z) { return -25000.0 * z * exp(-25000.0 * z); };
  const Result result = act(make_function_mat(A, "z*exp(z)", -25000, "shiftinvert"), x);
  EXPECT_EQ(result.reason, TOEPFUN_CONVERGED) << result.message;
  EXPECT_LT(relative_error(result.y, on_second_difference(g, x)), 5 * result.error);
  EXPECT_LT(result.error, 1e-8);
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

TEST(LongAction, TheRootOfASemidefiniteKernelIsAsGoodAsItsEstimate) {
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
  EXPECT_EQ(result.method, "pole solves");
  expect_right(result, by_lu(A, by_taylor(A, -1, x)));
}

TEST(Action, ArnoldiIsExactInTheWholeSpaceFarFromNormal) {
  const DenseToeplitz A = banded(150, {1, -1}, {1, 1, 1, 1});
  const Values x = random_values(150, 33, true);
  expect_right(act(make_function_mat(make_mat(A), "1-exp(z)", 96, "krylov"), x),
               combined(1, x, -1, by_taylor(A, 96, x)), 1e-8);
}

TEST(LongAction, APoleThatGrowthHidesIsNotOverlooked) {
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

TEST(Action, ACallbackIsSampledAsFinelyAsTheEigenvaluesLie) {
  // The window holds three eigenvalues, and leaves no trace beside it.
  Scalar window = [](Complex z) { return tanh(1e7 * (z - 1.2047)) - tanh(1e7 * (z - 1.2067)); };
  const auto g = [](ToepfunComplex w, void* f) {
    return to_public((*static_cast<Scalar*>(f))(to_complex(w)));
  };
  const Values x = random_values(8009, 45, true);
  Handle<Mat> G;
  check(MatCreateToeplitzFunctionCallback(make_mat(banded(8009, {2, -1}), Split::first_empty), g,
                                          &window, 1, G.out()));
  expect_right(act(G, x), on_second_difference(window, x), 1e-9);
}

TEST(LongAction, AFormulaKeepsItsDigitsWhereItsExponentialDecaysOutOfRange) {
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

TEST(LongAction, ATermThatACallbacksValuesHideIsNotLeftOut) {
  // The pulse grows by 1e47 and then leaves, so only the faint middle term has any size. Values of
  // g give too few of its digits for an answer.
  const DenseToeplitz A = banded(400, {-150, 200}, {-150, -0.5});
  const auto g = [](ToepfunComplex w, void*) {
    const Complex z = to_complex(w);
    return to_public(exp(z) + 1e-12 * exp(2.5 * z) + exp(9.0 * z));
  };
  EXPECT_LT(act_by_callback(make_mat(A), g, 1, first_unit_vector(400)).reason, 0);
}

TEST(Action, LanczosIsNotHeldUpByAnEigenvalueThatItFindsAgainAndAgain) {
  // Of rank 6, with an enclosure that reaches far into the region where g is huge.
  DenseToeplitz A = banded(331, {0});
  for (Index k = 0; k < 331; ++k) {
    A.row[k] = A.column[k] = std::cos(0.3 * k) + std::cos(1.1 * k) / 2 + std::cos(2.3 * k) / 3;
  }
  const Values x = random_values(331, 43, true);
  for (const double t : {-2, -3, -4}) {
    const auto g = [t](Complex z) { return exp(t * z); };
    expect_right(act(make_function_mat(make_mat(A), "exp", t), x), by_eigenvalues(A, g, x), 1e-10);
  }
}

TEST(Action, KrylovSeesAPeakThatIsNarrowerThanItsSamples) {
  const Values x = random_values(401, 42);
  // It lies on eigenvalue 134.
  const Handle<Mat> G =
      make_function_mat(make_mat(banded(401, {2, -1})), "exp(-z)+exp(-1e10*(z-1)^2)", 1, "krylov");
  check(MatToeplitzFunctionSetTolerances(G, PETSC_DEFAULT, 60));
  EXPECT_EQ(act(G, x).reason, TOEPFUN_DIVERGED_ITS);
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

TEST(LongAction, ACallbackHasItsRootWhereTheSpectrumCurvesRoundZero) {
  const auto root = [](ToepfunComplex z, void*) { return to_public(sqrt(to_complex(z))); };
  const DenseToeplitz A = banded(101, {1, -1}, {1, 1, 1, 1});
  const Values x = random_values(101, 36);
  const Result once = act_by_callback(make_mat(A), root, 1, x);
  expect_right(act_by_callback(make_mat(A), root, 1, once.y), A.times(x), 1e-10);
}

TEST(LongAction, TheEstimateForACallbackCountsTheErrorOfItsSeries) {
  const auto root = [](ToepfunComplex z, void*) { return to_public(sqrt(to_complex(z))); };
  const Handle<Mat> A = make_mat(banded(58, {1, -1}, {1, 1, 1, 1}));
  for (const unsigned seed : {37, 38, 39}) {
    const Values x = random_values(58, seed, true);
    const Result by_values = act_by_callback(A, root, 1, x);
    EXPECT_LT(relative_error(by_values.y, multiply(make_function_mat(A, "sqrt"), x)),
              4 * by_values.error);
  }
}

TEST(LongAction, ASmallProblemFarFromNormalEndsInTheWholeSpace) {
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
    const char* type = nullptr;
    check(MatToeplitzFunctionGetActionType(G, &type));
    EXPECT_STREQ(type, method);
    EXPECT_LT(independent.products, 1.25 * ordinary.products) << method;
  }
}

TEST(Action, RoundingDoesNotPutOffAConfirmation) {
  const Handle<Mat> A = make_mat(banded(401, {2, -1}));
  for (unsigned seed = 0; seed < 40; ++seed) {
    const Values x = random_values(401, seed, true);
    const Handle<Mat> G = make_function_mat(A, "exp", -50, "krylov");
    const Result ordinary = act(G, x);
    function_mat(G).set_goal(Goal{1e-12, 0, true});
    EXPECT_LT(act(G, x).products, 1.25 * ordinary.products) << seed;
  }
}

}  // namespace
}  // namespace toepfun::test
