// The tolerance of a determinant, the error of a likelihood, and the spellings of one matrix.
#include "trace/tracing.hpp"

namespace toepfun::test {
namespace {

Handle<Mat> with_cells(Handle<Mat> A,
                       const std::vector<std::pair<ToepfunCellRole, const char*>>& cells) {
  for (const auto& [role, formula] : cells) check(MatToeplitzSetCellFormula(A, role, formula));
  return A;
}

// With rho = 1 - 2^-24 the rounding of the entries alone is worth 1e-5 or so.
TEST(Determinant, TheVerdictDoesNotDependOnTheUnit) {
  constexpr Index n = 5003;
  const double gap = 0x1p-24, exact = (n - 1) * std::log(gap * (2 - gap));
  for (const double unit : {1.0, std::exp(-exact / n), 1e100}) {
    const auto A = from_formula(n, format("%.17g * (1 - 2^-24)^abs(k)", unit));
    expect_value(find(Wanted::logdet, A), exact + n * std::log(unit), 1e-3);
    const auto B = from_formula(n, format("%.17g * (1 - 2^-36)^abs(k)", unit));
    EXPECT_EQ(find(Wanted::logdet, B).reason, TOEPFUN_DIVERGED_ILL_CONDITIONED);
  }
}

TEST(Determinant, AnIndefiniteMatrixGetsPivotingToMeetTheAim) {
  DenseToeplitz T = random_toeplitz(101, 2, true, true);
  T.column[0] = T.row[0] = 1e-8;
  const Found found = find(Wanted::logdet, make_mat(T));
  expect_determinant(found, log_det_by_lu(dense(T)));
  EXPECT_LE(found.error, 1e-6);
}

// The value is from Cholesky's factorisation in extended precision.
TEST(Determinant, ManySmallEigenvaluesAreNotASingularMatrix) {
  const char* smooth = "exp(-(k/20)^2) + 1e-10*(k == 0)";
  const auto A =
      with_cells(from_formula(500, smooth), {{TOEPFUN_CELL_MASK, "j < 200 || j >= 250"}});
  expect_value(find(Wanted::logdet, A), -8910.120432, 2e-3, "dense");

  const auto B = from_formula(3001, "(1 - 2^-38)^abs(k)");
  const Found rough = find(Wanted::logdet, B, "identity", "direct", "-trace_rtol 0.01");
  EXPECT_GT(rough.error, 1);
  expect_value(rough, 3000 * std::log(0x1p-37), 10);
}

// With this nugget, no eigenvalue of the matrix of ones is below 2^-42, which is 1024 epsilon.
TEST(Determinant, AClearlyDefiniteMatrixHasAValueEvenIfItsErrorIsAboveOne) {
  constexpr Index n = 503, P = 2;
  const auto A = make_grid({{n}, P});
  check(MatToeplitzSetCoefficient(A, "(k == 0) * (1 + 2^-42*(p == q))"));
  const Found found = find(Wanted::logdet, A, "identity", "dense", "-trace_rtol 0.01");
  EXPECT_GT(found.error, 1);
  expect_value(found, n * std::log(0x1p-41), 10, "dense");
  check(MatToeplitzSetCoefficient(A, "(k == 0) * (1 + 2^-51*(p == q))"));
  EXPECT_EQ(find(Wanted::logdet, A).reason, TOEPFUN_DIVERGED_SINGULAR);
}

// Here the runs on scaled matrices often round alike.
TEST(Determinant, TheErrorOfTheDirectMethodCoversATinyNearlySingularMatrix) {
  for (const Complex draw : random_values(50, 1, true)) {
    const double a = 2 + std::tanh(draw.real()), b = a * (1 + 1e-11);
    const Found found = find(Wanted::logdet, make_mat(banded(2, {a, b}, {a, b})), "identity",
                             "direct", "-trace_rtol 0.01");
    expect_value(found, std::log((b - a) * (b + a)), 1e-3);
  }
}

TEST(Determinant, WildFactorsCostNoDigitsOfAMatrixThatIsNotHermitian) {
  for (const Shape& shape : {Shape{{31}}, Shape{{5, 7}}, Shape{{3, 1, 4}, 2}}) {
    DenseGrid A = random_grid(shape, 1, !complex_build, false);
    Complex exact = log_det_by_lu(A.dense());
    for (Index j = 0; j < shape.n(); ++j) {
      A.left.emplace_back(std::pow(10.0, 9 * std::sin(j * j)));
      A.right.emplace_back(std::pow(10.0, 5 * std::cos(j)));
      exact += std::log(A.left[j] * A.right[j]);
    }
    expect_determinant(find(Wanted::logdet, make_mat(A, Split::first_empty)), exact, "dense");
  }
}

// In this unit the log det is 0, and so the probes run out before they meet their relative aim.
TEST(Determinant, ProbesAcceptALogarithmNearZero) {
  constexpr Index side = 67;
  const auto A = make_grid({{side, side}});
  check(MatToeplitzSetCoefficient(A, "(-0.375)^(abs(k1) + abs(k2))"));
  check(MatScale(A, std::pow(1 - 0.375 * 0.375, -2.0 * (side - 1) / side)));
  const Found found = find(Wanted::logdet, A, "identity", "probes", "-trace_max_probes 240");
  expect_value(found, 0, 1e-4 * side * side, "probes");
  EXPECT_GT(found.error, 1e-3);
}

TEST(Determinant, NeitherGradedRowsNorDriftAreASingularMatrix) {
  constexpr Index n = 101;
  const double plain = (n - 1) * std::log(0.75), graded = plain - n * (n - 1) / 2.0;
  const auto rho = [] { return from_formula(n, "0.5^abs(k)"); };
  const auto both =
      with_cells(rho(), {{TOEPFUN_CELL_LEFT, "exp(-j/2)"}, {TOEPFUN_CELL_RIGHT, "exp(-j/2)"}});
  expect_determinant(find(Wanted::logdet, both), graded);
  expect_determinant(find(Wanted::logdet, with_cells(rho(), {{TOEPFUN_CELL_LEFT, "exp(-j)"}})),
                     graded);
  // A huge nugget takes every other cell out, and leaves rho^2 between the rest.
  const auto gaps = with_cells(rho(), {{TOEPFUN_CELL_DIAGONAL, "1e20*mod(j, 2)"}});
  expect_determinant(find(Wanted::logdet, gaps), 50 * std::log(1e20 * 15 / 16));

  const auto drift = make_grid({{n, 2}});
  check(MatToeplitzSetCoefficient(drift, "k2 != 0 ? 0 : (k1 == 0) + 2*(k1 == 1) + (k1 == -1)/8"));
  expect_determinant(find(Wanted::logdet, drift), 2 * (std::log(n + 1) - n * std::log(2)));
}

TEST(Determinant, EverySpellingOfAPlainMatrixGetsItsMethods) {
  constexpr Index n = 5003;
  const auto on_grid = [](const Shape& shape, const char* formula) {
    Handle<Mat> A = make_grid(shape, Split::first_empty);
    check(MatToeplitzSetCoefficient(A, formula));
    return A;
  };
  std::vector<Handle<Mat>> spellings;
  spellings.push_back(
      with_cells(from_formula(n, "0.5^abs(k) - (k == 0)/4"), {{TOEPFUN_CELL_DIAGONAL, "1/4"}}));
  spellings.push_back(with_cells(from_formula(n, "(0.5^abs(k) - (k == 0))/6"),
                                 {{TOEPFUN_CELL_DIAGONAL, "sin(j)^2 + cos(j)^2"},
                                  {TOEPFUN_CELL_LEFT, "-2"},
                                  {TOEPFUN_CELL_RIGHT, "-3"}}));
  spellings.push_back(with_cells(from_formula(n, "0.5^abs(k)"), {{TOEPFUN_CELL_MASK, "j + 1"}}));
  spellings.push_back(with_cells(
      from_formula(n + 9, "0.5^abs(k)/2"),
      {{TOEPFUN_CELL_MASK, "j >= 4 && j < n - 5"}, {TOEPFUN_CELL_LEFT, "j < 4 ? j : 2"}}));
  spellings.push_back(on_grid({{1, n, 1}}, "0.5^r"));
  spellings.push_back(on_grid({{n, 1}}, "0.5^r/4"));
  check(MatToeplitzSetCellValues(spellings.back(), TOEPFUN_CELL_RIGHT,
                                 scatter(Values(n, 4), Split::all_on_last)));
  spellings.push_back(with_cells(make_grid({{n}}), {{TOEPFUN_CELL_DIAGONAL, "-1"}}));
  check(MatToeplitzSetSymbol(spellings.back(), "1 + 0.75/(1.25 - cos(theta))"));
  for (const Handle<Mat>& A : spellings) {
    SCOPED_TRACE(&A - spellings.data());
    const Found found = find(Wanted::logdet, A);
    expect_determinant(found, (n - 1) * std::log(0.75));
    EXPECT_EQ(found.probes, 0);
  }
}

// The determinant of order 2m is (-a_1 a_-1)^m.
TEST(Determinant, ATinyEntryKeepsItsDigitsInEverySpelling) {
  const auto stencil = make_grid({{6}}), callback = make_grid({{6}});
  const PetscInt side = 3;
  check(MatToeplitzSetStencil(stencil, &side, scatter({1e-20, 0, -1}, Split::first_empty)));
  const ToepfunCoefficientFn a = [](const PetscInt k[], PetscInt, PetscInt, void*) {
    return ToepfunComplex{k[0] == -1 ? 1e-20 : k[0] == 1 ? -1.0 : 0.0, 0};
  };
  check(MatToeplitzSetCoefficientCallback(callback, a, nullptr));
  const auto scaled =
      with_cells(make_mat(banded(6, {0, -0.5}, {0, 5e-21})), {{TOEPFUN_CELL_LEFT, "2"}});
  for (Mat A : {stencil.get(), callback.get(), scaled.get()}) {
    expect_determinant(find(Wanted::logdet, A), 3 * std::log(1e-20));
  }
}

TEST(Determinant, AConstantThatWasTakenIntoTOutlastsItAndCanBeRemoved) {
  const auto A = with_cells(from_formula(7, "0.5^abs(k)"), {{TOEPFUN_CELL_LEFT, "3"}});
  check(MatToeplitzSetVectors(A, scatter({2, -1}), nullptr));
  check(MatToeplitzSetKernel(A, "blocked"));
  expect_determinant(find(Wanted::logdet, A), 7 * std::log(3) + std::log(8));
  check(MatToeplitzSetCellValues(A, TOEPFUN_CELL_LEFT, nullptr));
  expect_determinant(find(Wanted::logdet, A), std::log(8));
}

// The noise of a transform is as large in the tiny entries as in the others.
TEST(Determinant, AStencilThatIsHermitianToRoundingCountsAsHermitian) {
  for (const Shape& shape : {Shape{{301}}, Shape{{13, 11}}, Shape{{5, 4, 3}}, Shape{{9, 7}, 2}}) {
    for (const double noise : {2 * epsilon, 1000 * epsilon}) {
      DenseGrid A = random_grid(shape, 1, !complex_build || shape.levels() == 2, true);
      const Values draws = random_values(static_cast<Index>(A.stencil.size()), 2,
                                         !complex_build || shape.levels() == 2);
      const double size = noise * norm_of(A.stencil) / norm_of(draws);
      for (std::size_t i = 0; i < draws.size(); ++i) A.stencil[i] += size * draws[i];
      PetscBool hermitian = PETSC_FALSE;
      check(MatIsHermitian(make_mat(A, Split::uneven), 0, &hermitian));
      EXPECT_EQ(hermitian, noise < 10 * epsilon) << to_text(shape.sides);
    }
  }
}

// It comes after the log det, which must converge. The solver has its first settings.
Found likelihood(Mat G, const Values& b, const std::string& options = "") {
  const Context context(G, options);
  Found found = context.find(Wanted::logdet);
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  ToepfunSolver solver = nullptr;
  check(ToepfunSolverCreate(G, &solver));
  const Finally destroy([&] { (void)ToepfunSolverDestroy(&solver); });
  double value = 0, rtol = 0;
  const char* message = nullptr;
  check(ToepfunTraceComputeLikelihood(context, solver, scatter_like(G, b), nullptr, &value));
  check(ToepfunTraceGetOutcome(context, &found.reason, &found.error, &message));
  found.value = value;
  found.message = message;
  KSP ksp = nullptr;
  check(ToepfunSolverGetKSP(solver, &ksp));
  check(KSPGetTolerances(ksp, &rtol, nullptr, nullptr, nullptr));
  EXPECT_EQ(rtol, 1e-7);
  return found;
}

// For a_k = (1 - gap)^|k|, the quadratic form is a sum of squared innovations.
double autoregressive_likelihood(const Values& x, double gap) {
  const double variance = gap * (2 - gap);
  double sum = std::log(2 * pi) + std::norm(x[0]);
  for (std::size_t j = 1; j < x.size(); ++j) {
    sum += std::log(2 * pi * variance) + std::norm(x[j] - x[j - 1] + gap * x[j - 1]) / variance;
  }
  return -sum / 2;
}

TEST(Likelihood, ItsErrorCoversTheQuadraticTerm) {
  const auto A = from_formula(503, "(1 - 2^-16)^abs(k)");
  const Values x = random_values(503, 1, true);
  const double exact = autoregressive_likelihood(x, 0x1p-16);
  const Found found = likelihood(A, x);
  expect_value(found, exact, 0.01);
  EXPECT_GT(found.error, 100 * find(Wanted::logdet, A).error);
  EXPECT_LT(found.error, 1e-8 * std::abs(exact));
  const Found strict = likelihood(A, x, "-trace_atol 1e-5");
  EXPECT_EQ(strict.reason, TOEPFUN_DIVERGED_ILL_CONDITIONED);
  EXPECT_LE(std::abs(strict.value - exact), strict.error);
}

// The condition is 1e12, so rounding keeps the residual of any x above 1e-7.
TEST(Likelihood, ItOutlastsASolveThatEndsAtItsFloor) {
  const Values x = random_values(503, 1, true);
  const double exact = autoregressive_likelihood(x, 0x1p-30);
  const Found found = likelihood(from_formula(503, "(1 - 2^-30)^abs(k)"), x, "-trace_rtol 1e-3");
  expect_value(found, exact, 1e-4 * std::abs(exact));
}

// The small cells hold half of the quadratic form, and less than 1e-7 of the norm of b.
TEST(Likelihood, ItFindsWhatLiesBelowTheToleranceOfTheSolve) {
  constexpr Index n = 53;
  const char* factor = "j < 26 ? 1 : 2^-25";
  const auto A = with_cells(from_formula(n, "0.5^abs(k)"),
                            {{TOEPFUN_CELL_LEFT, factor}, {TOEPFUN_CELL_RIGHT, factor}});
  Values x = random_values(n, 1, true);
  const double exact = autoregressive_likelihood(x, 0.5) - (n - 26) * std::log(0x1p-25);
  for (Index j = 26; j < n; ++j) x[j] *= 0x1p-25;
  expect_value(likelihood(A, x), exact, 1e-6);
}

// A nugget that takes every other cell out is no cause for a larger error.
TEST(Likelihood, AHugeNuggetForMissingDataCostsNoDigits) {
  constexpr Index n = 101;
  const auto A =
      with_cells(from_formula(n, "0.5^abs(k)"), {{TOEPFUN_CELL_DIAGONAL, "1e12*mod(j, 2)"}});
  const Values seen = random_values(51, 1, true);
  Values x(n);
  for (Index j = 0; j < n; j += 2) x[j] = seen[j / 2];
  const Found found = likelihood(A, x);
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  EXPECT_NEAR(found.value.real(),
              autoregressive_likelihood(seen, 0.75) - 25 * std::log(2 * pi * 1e12), 1e-6);
  EXPECT_LT(found.error, 1e-6);
}

}  // namespace
}  // namespace toepfun::test
