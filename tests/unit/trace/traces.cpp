// Traces, diagonals and determinants against closed forms and LAPACK. Every result must lie within
// the error that it claims.
#include "trace/tracing.hpp"

namespace toepfun::test {
namespace {

constexpr const char* entropy = "-z*log(z) - (1-z)*log(1-z)";
constexpr const char* sine_kernel = "k == 0 ? 0.5 : sin(pi*k/2)/(pi*k)";

TEST(LongTrace, LongMemoryDeterminantsOfOrderTwoToTheTwenty) {
  for (const auto& [power, exact] :
       {std::pair{"-0.6", 1.54468023201299}, {"-0.9", 4.19177047567357}, {"1", 3.59959979887901}}) {
    const auto A = make_mat(1 << 20, std::string("abs(2*sin(theta/2))^") + power);
    expect_value(find(Wanted::logdet, A), exact, 1e-7, "corners");
  }
}

TEST(LongTrace, EntropyOfAMillionSites) {
  expect_value(find(Wanted::trace, from_formula(1000000, sine_kernel), entropy),
               std::log(2e6) / 3 + 0.495017908135137, 1e-6, "corners");
}

TEST(LongTrace, SecondDifferenceKeepsItsDigitsAtAConditionOf4e11) {
  constexpr double n = 1e6;
  const auto A = from_formula(1000000, "2*(k == 0) - (abs(k) == 1)");
  expect_value(find(Wanted::logdet, A), std::log(n + 1), 1e-6);
  expect_value(find(Wanted::trace, A, "1/z"), n * (n + 2) / 6, 1e-7 * n * n);
}

TEST(Trace, EntropyWhoseBranchPointsTouchTheSpectrum) {
  const auto A = from_formula(1000, sine_kernel);
  expect_value(find(Wanted::trace, A, entropy), 3.0286520446566, 1e-6);
  const auto B = from_formula(101, sine_kernel);
  const Values exact = diagonal_of(hermitian_eigen(dense(entries_of(B))), [](Complex z) {
    const double x = std::clamp(z.real(), 1e-300, 1 - 1e-16);
    return -x * std::log(x) - (1 - x) * std::log(1 - x);
  });
  expect_diagonal(find(Wanted::diagonal, B, entropy, "dense"), exact, 1e-9);
}

TEST(Trace, ClosedFormsAtEverySize) {
  for (const Index n : {1, 2, 3, 97, 1009, 30011}) {
    SCOPED_TRACE(n);
    const auto m = static_cast<double>(n);
    expect_determinant(find(Wanted::logdet, from_formula(n, "0.9^abs(k)")),
                       (m - 1) * std::log(0.19));
    const auto A = make_mat(banded(n, n > 1 ? Values{2, -1} : Values{2}), all_splits[n % 4]);
    expect_determinant(Context(A).find(Wanted::logdet), std::log(m + 1));
    expect_value(find(Wanted::trace, A, "1/z"), m * (m + 2) / 6, 1e-9 * m * m);
    expect_determinant(find(Wanted::logdet, A, "-3*exp(-500*z)"),
                       m * Complex(std::log(3) - 1000, 0) + Complex(0, n % 2 ? pi : 0), "closed");
    expect_diagonal(find(Wanted::diagonal, A, "3*z + 1"), Values(n, 7), 1e-15, "closed");
    if (n > 2000) continue;
    Values variances;
    for (Index j = 1; j <= n; ++j)
      variances.emplace_back(static_cast<double>(j * (n + 1 - j)) / (m + 1));
    expect_diagonal(find(Wanted::diagonal, A, "1/z"), variances, 1e-9);
  }
  expect_determinant(find(Wanted::logdet, make_mat(100003, "exp(2*cos(theta))")), 1, "corners");
  const auto triangular = make_mat(banded(11, {-2, 5, 7}, {-2}));
  expect_determinant(find(Wanted::logdet, triangular, "sin"),
                     11.0 * std::log(Complex(std::sin(-2))));
  expect_diagonal(find(Wanted::diagonal, triangular, "cos"), Values(11, std::cos(2)), 1e-15);
}

TEST(Trace, EachMethodGivesRandomDeterminantsTheirSignOrPhase) {
  for (unsigned seed = 0; seed < 8; ++seed) {
    const bool real = !complex_build || seed & 1U, hermitian = seed & 2U;
    DenseToeplitz T = random_toeplitz(60 + seed, seed, real, hermitian, seed & 4U ? 3 : -1);
    // A leading block that is singular leaves only pivoting.
    if (seed % 3 == 0) T.column[0] = T.row[0] = 0;
    const auto A = make_mat(T, all_splits[seed % 4]);
    const Complex exact = log_det_by_lu(dense(T));
    for (const char* type : {"direct", "dense", seed & 4U ? "banded" : "corners"}) {
      SCOPED_TRACE(std::to_string(seed) + type);
      expect_determinant(find(Wanted::logdet, A, "identity", type, "-trace_rtol 1e-4"), exact,
                         type);
    }
  }
}

TEST(Trace, PivotsAndShiftsServeMeasuredEntries) {
  const DenseToeplitz T = measured(251);
  const auto A = make_mat(T, Split::first_empty);
  const HermitianEigen eigen = hermitian_eigen(dense(T));
  const Values spectrum(eigen.values.begin(), eigen.values.end());
  expect_determinant(find(Wanted::logdet, A), log_det_by_lu(dense(T)), "direct");
  expect_diagonal(find(Wanted::diagonal, A, "1/z", "shifts"), diagonal_of(inverse(dense(T))),
                  1e-10);
  expect_diagonal(find(Wanted::diagonal, A, "sqrt", "shifts"), diagonal_of(eigen, sqrt_of), 1e-9);
  const auto with_zeros = [](Complex z) {
    return std::log((z - 1.0) * (z - 2.0) * (1.0 + std::exp(-z)));
  };
  expect_value(find(Wanted::logdet, A, "(z-1)*(z-2)*(1 + exp(-z))", "direct"),
               sum_over(spectrum, with_zeros).real(), 1e-7, "direct");
  expect_determinant(find(Wanted::logdet, A, "1/(z - 1)"),
                     -log_det_by_lu(scaled_and_shifted(dense(T), 1, -1)));
}

// A spike in the last entry is a change of rank two, and the inverse of rho^|k| is tridiagonal.
TEST(Trace, ALateSpikeIsNotOverlooked) {
  constexpr Index n = 20011;
  constexpr double rho = 0.5;
  for (const double spike : {1e-3, 0.25}) {
    const auto A = from_formula(n, format("0.5^abs(k) + %g*(abs(k) == n - 1)", spike));
    const double exact =
        (n - 1) * std::log1p(-rho * rho) + std::log1p(-std::pow(spike / (1 - rho * rho), 2));
    expect_determinant(find(Wanted::logdet, A), exact);
  }
}

TEST(Trace, ShiftsAndDenseServeMatricesThatAreNotHermitian) {
  const DenseToeplitz T = random_toeplitz(67, 3, !complex_build, false);
  const auto A = make_mat(T, Split::uneven);
  Values of_exp;
  for (Index j = 0; j < T.n(); ++j) {
    Values unit(T.n());
    unit[j] = 1;
    of_exp.push_back(by_taylor(T, 1, unit)[j]);
  }
  const DenseMatrix square = matrix_product(dense(T), dense(T));
  for (const char* type : {"shifts", "dense"}) {
    expect_diagonal(find(Wanted::diagonal, A, "exp", type), of_exp, 1e-9, type);
    expect_diagonal(find(Wanted::diagonal, A, "z^2", type), diagonal_of(square), 1e-9, type);
    expect_diagonal(find(Wanted::diagonal, A, "1/z", type), diagonal_of(inverse(dense(T))), 1e-9,
                    type);
  }
}

TEST(Trace, CornersGiveDiagonalsAndIndefiniteDeterminants) {
  const auto A = make_mat(401, "abs(theta) - 1");
  const DenseMatrix M = dense(entries_of(A));
  expect_diagonal(find(Wanted::diagonal, A, "exp", "corners"),
                  diagonal_of(hermitian_eigen(M), exp_of), 1e-10, "corners");
  expect_determinant(find(Wanted::logdet, A, "identity", "corners"), log_det_by_lu(M), "corners");
  const auto B = from_formula(307, "k == 0 ? -3 : k > 0 ? 1/k^2 : 1/k");
  const DenseMatrix N = dense(entries_of(B));
  expect_determinant(find(Wanted::logdet, B, "identity", "corners"), log_det_by_lu(N), "corners");
}

Values tridiagonal_spectrum(Index n, double a0, double a1) {
  Values spectrum;
  for (Index j = 1; j <= n; ++j) {
    const double angle = pi * static_cast<double>(n + 1 - 2 * j) / static_cast<double>(2 * n + 2);
    spectrum.emplace_back(a0 + 2 * a1 * std::sin(angle));
  }
  return spectrum;
}

// The eigenvalues are 1 + 2 sqrt(3/100) cos(pi j / (n + 1)), but rounding scatters them round an
// ellipse that holds 0.
TEST(Trace, FarFromNormalOnlyTheBandAnswers) {
  constexpr Index n = 301;
  const auto A = make_mat(banded(n, {1, 3}, {1, 0.01}));
  const Values spectrum = tridiagonal_spectrum(n, 1, std::sqrt(0.03));
  expect_determinant(find(Wanted::logdet, A),
                     sum_over(spectrum, [](Complex z) { return std::log(z); }));
  expect_value(find(Wanted::trace, A, "1/z"), sum_over(spectrum, [](Complex z) { return 1.0 / z; }),
               1e-9);
  EXPECT_NE(find(Wanted::logdet, A, "identity", "corners").reason, TOEPFUN_CONVERGED);
  EXPECT_NE(find(Wanted::trace, A, "1/z", "shifts").reason, TOEPFUN_CONVERGED);
}

// The root of 2 + 2 cos(theta) has a kink, at which the corner method's panels may just end.
TEST(Trace, AKinkOfGOfTheSymbolIsInTheError) {
  for (const Index n : {30011, 100000}) {
    const double exact = 1 / std::tan(pi / 4 / static_cast<double>(n + 1)) - 1;
    for (const double side : {1, -1}) {
      expect_value(find(Wanted::trace, make_mat(banded(n, {0, side})), "sqrt(z + 2)"), exact, 1e-4,
                   "corners");
    }
  }
}

// The diagonal is J_0(2t) less its mirror image in each end.
TEST(Trace, ASectionServesAnOscillatingExponential) {
  constexpr Index n = 5003;
  const auto image = [](Index j) {
    return j > 200 ? 0 : (j % 2 ? -1 : 1) * std::cyl_bessel_j(2 * static_cast<double>(j), 160.0);
  };
  Values exact;
  for (Index j = 1; j <= n; ++j) exact.emplace_back(image(0) - image(j) - image(n + 1 - j));
  const auto A = make_mat(banded(n, {0, 1}), Split::first_empty);
  expect_diagonal(find(Wanted::diagonal, A, "cos(80*z)"), exact, 1e-10, "section");
}

TEST(Trace, ANarrowPeakOfGIsNotOverlooked) {
  constexpr Index n = 20000;
  double exact = n;
  for (Index j = 1; j <= n; ++j) {
    exact +=
        std::exp(-1e7 * std::pow(2 * std::cos(pi * static_cast<double>(j) / (n + 1)) - 0.777, 2));
  }
  const Found found =
      find(Wanted::trace, make_mat(banded(n, {0, 1})), "1 + exp(-1e7*(z - 0.777)^2)", "corners");
  EXPECT_GT(exact, n + 1);
  EXPECT_LE(std::abs(found.value - exact), found.error);
}

TEST(Trace, ShiftsSeeABranchPointBetweenTheirEvenSamples) {
  constexpr Index n = 2003;
  expect_value(
      find(Wanted::trace, make_mat(banded(n, {0, 1})), "sqrt(z^2 + 1e-10)", "shifts"),
      sum_over(tridiagonal_spectrum(n, 0, 1), [](Complex z) { return std::sqrt(z * z + 1e-10); }),
      1e-8);
  if (!complex_build) return;
  const Values turned{{0, 2.00001}, {0, -1}};
  expect_value(
      find(Wanted::trace, make_mat(banded(n, turned, turned)), "log(z/i)", "shifts"),
      sum_over(tridiagonal_spectrum(n, 2.00001, -1), [](Complex z) { return std::log(z); }), 1e-8);
}

// Near 0 and far from it, many a g looks like the reciprocal of a line.
TEST(Trace, DoesNotDependOnTheUnitOfA) {
  constexpr Index n = 101;
  const Values spectrum = tridiagonal_spectrum(n, 0, 1);
  const auto g = [](Complex z) { return 1.0 / (1.0 + z * z); };
  for (const double unit : {0x1p-600, 0x1p-320, 0x1p320, 0x1p600}) {
    const auto A = make_mat(banded(n, {0, unit}));
    const Context context(make_function_mat(A, "1/(1 + z^2)", 1 / unit));
    expect_value(context.find(Wanted::trace), sum_over(spectrum, g), 1e-10);
    expect_determinant(context.find(Wanted::logdet),
                       sum_over(spectrum, [&](Complex z) { return std::log(g(z)); }));
  }
}

TEST(Trace, CornersKeepTheDigitsOfATinyDiagonalAndOfOneWithManyTerms) {
  const DenseToeplitz T = banded(5, {2, -1});
  Found tiny = find(Wanted::diagonal, make_mat(T), "exp(-1500*z)", "corners");
  for (Complex& entry : tiny.diagonal) entry *= std::exp(400);
  const auto raised = [](Complex z) { return std::exp(400.0 - 1500.0 * z); };
  EXPECT_LT(relative_error(tiny.diagonal, diagonal_of(hermitian_eigen(dense(T)), raised)), 1e-10);

  const auto A = from_formula(401, "0.5^abs(k) + 1e-9*cos(k^2)");
  expect_diagonal(find(Wanted::diagonal, A, "exp(z/30)", "corners"),
                  diagonal_of(hermitian_eigen(dense(entries_of(A))),
                              [](Complex z) { return std::exp(z / 30.0); }),
                  1e-14, "corners");
}

TEST(Trace, SingularMatricesAndCutsAreReported) {
  const DenseToeplitz ones{Values(30, 1), Values(30, 1)};
  for (const auto& A : {make_mat(ones), make_mat(banded(10001, {0, 1})), make_mat(banded(5, {0})),
                        from_formula(700, "exp(-(k/20)^2)"), from_formula(41, "sin(k)")}) {
    const Found found = find(Wanted::logdet, A);
    EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_SINGULAR) << found.method << found.message;
    EXPECT_EQ(found.value, -infinity);
    EXPECT_EQ(found.sign, 0.0);
  }
  EXPECT_EQ(find(Wanted::trace, make_mat(ones), "1/z").reason, TOEPFUN_DIVERGED_DOMAIN);
  EXPECT_EQ(find(Wanted::trace, make_mat(banded(1001, {0, 1})), "1/z").reason,
            TOEPFUN_DIVERGED_DOMAIN);
  const auto indefinite = make_mat(banded(64, {1, 1}));
  EXPECT_EQ(find(Wanted::trace, indefinite, "sqrt").reason, TOEPFUN_DIVERGED_DOMAIN);
  EXPECT_NE(find(Wanted::trace, indefinite, "sqrt", "shifts").reason, TOEPFUN_CONVERGED);
  EXPECT_EQ(find(Wanted::trace, indefinite, "exp(1000*z)").reason, TOEPFUN_DIVERGED_OVERFLOW);
}

TEST(Trace, ADeterminantWhoseGUnderflowsSaysSo) {
  const Found found = find(Wanted::logdet, make_mat(banded(5003, {0, 1})), "exp(-1000*z^2)");
  EXPECT_NE(found.reason, TOEPFUN_CONVERGED);
  EXPECT_TRUE(contains(found.message, "g underflows")) << found.message;
}

TEST(Trace, AToleranceBelowRoundingIsMissedWithTheValueKept) {
  const Found found = find(Wanted::logdet, from_formula(500, "0.9^abs(k)"), "identity", "auto",
                           "-trace_atol 1e-16");
  EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_ILL_CONDITIONED);
  EXPECT_NEAR(found.value.real(), 499 * std::log(0.19), found.error);
}

}  // namespace
}  // namespace toepfun::test
