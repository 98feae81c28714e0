// Traces, diagonals and determinants against closed forms and LAPACK. Every result must lie within
// the error that it claims.
#include <numeric>

#include "dense/lapack.hpp"
#include "dense/lu.hpp"
#include "support/grids.hpp"
#include "support/spectra.hpp"

namespace toepfun::test {
namespace {

using Function = std::function<Complex(Complex)>;

enum class Wanted { logdet, trace, diagonal };

struct Found {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  Complex value, sign;
  double error = 0, diagonal_error = 0;
  Values diagonal;
  std::string message, method;
  PetscInt probes = 0;
};

class Context {
 public:
  explicit Context(Mat G, const std::string& options = "") : G_(G) {
    const ScopedOptions scoped(options.c_str());
    check(ToepfunTraceCreate(G, &trace_));
    check(ToepfunTraceSetFromOptions(trace_));
  }
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() { (void)ToepfunTraceDestroy(&trace_); }
  operator ToepfunTrace() const { return trace_; }

  Found find(Wanted wanted) const {
    Found found;
    ToepfunComplex z{};
    Handle<Vec> d;
    if (wanted == Wanted::diagonal) check(MatCreateVecs(G_, nullptr, d.out()));
    double logdet = 0;
    check(wanted == Wanted::logdet ? ToepfunTraceComputeLogDet(trace_, &logdet, &z)
                                   : ToepfunTraceCompute(trace_, &z, d));
    found.sign = to_complex(z);
    found.value = wanted == Wanted::logdet ? logdet : found.sign;
    if (d) found.diagonal = gather(d);
    const char *message = nullptr, *method = nullptr;
    check(ToepfunTraceGetOutcome(trace_, &found.reason, &found.error, &message));
    check(ToepfunTraceGetDiagonalError(trace_, &found.diagonal_error));
    check(ToepfunTraceGetMethod(trace_, &method, &found.probes));
    found.message = message;
    found.method = method;
    return found;
  }

 private:
  Mat G_;
  ToepfunTrace trace_ = nullptr;
};

Found find(Wanted wanted, Mat A, const std::string& g = "identity",
           const std::string& type = "auto", const std::string& options = "") {
  return Context(make_function_mat(A, g), "-trace_type " + type + " " + options).find(wanted);
}

// It has converged, by a method whose name holds this, and within both `bound` and its own error.
void expect_value(const Found& found, Complex exact, double bound, const std::string& method = "") {
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  EXPECT_TRUE(contains(found.method, method)) << found.method;
  EXPECT_LE(std::abs(found.value - exact), bound) << found.method;
  EXPECT_LE(std::abs(found.value - exact), found.error + 8 * epsilon * std::abs(exact))
      << found.method;
}

void expect_determinant(const Found& found, Complex logarithm, const std::string& method = "") {
  expect_value(found, logarithm.real(), 1e-8, method);
  EXPECT_LE(std::abs(found.sign - std::polar(1.0, logarithm.imag())), found.error + 1e-12);
}

void expect_diagonal(const Found& found, const Values& exact, double bound,
                     const std::string& method = "") {
  const double size = norm_of(exact), error = relative_error(found.diagonal, exact);
  expect_value(found, std::accumulate(exact.begin(), exact.end(), Complex()),
               bound * size * std::sqrt(exact.size()), method);
  EXPECT_LE(error, bound) << found.method;
  EXPECT_LE(error, found.diagonal_error / size + 1e-14) << found.method;
}

Handle<Mat> from_formula(Index n, const std::string& coefficient) {
  Handle<Mat> A;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(n), A.out()));
  check(MatToeplitzSetCoefficient(A, coefficient.c_str()));
  return A;
}

DenseMatrix dense(const DenseToeplitz& A) {
  DenseMatrix M(A.n());
  for (Index k = 0; k < A.n(); ++k) {
    for (Index j = 0; j < A.n(); ++j) M(j, k) = A(j, k);
  }
  return M;
}

Complex log_det_by_lu(DenseMatrix M) {
  const lapack_int n = lapack_order(M);
  std::vector<lapack_int> pivots(n);
  LAPACKE_zgetrf(LAPACK_COL_MAJOR, n, n, M.data(), n, pivots.data());
  Complex sum = 0;
  for (lapack_int i = 0; i < n; ++i) sum += std::log(pivots[i] == i + 1 ? M(i, i) : -M(i, i));
  return sum;
}

Complex sum_over(const Values& spectrum, const Function& f) {
  Complex sum = 0;
  for (const Complex z : spectrum) sum += f(z);
  return sum;
}

Values diagonal_of(const HermitianEigen& A, const Function& g) {
  Values d(A.values.size());
  for (Index k = 0; k < A.Q.order(); ++k) {
    const Complex value = g(A.values[k]);
    for (Index j = 0; j < A.Q.order(); ++j) d[j] += std::norm(A.Q(j, k)) * value;
  }
  return d;
}

Values diagonal_of(const DenseMatrix& M) {
  Values d;
  for (Index j = 0; j < M.order(); ++j) d.push_back(M(j, j));
  return d;
}

Complex exp_of(Complex z) { return std::exp(z); }
Complex sqrt_of(Complex z) { return std::sqrt(z); }

// The sample autocovariance of smoothed noise. It is definite, and its enclosure is not.
DenseToeplitz measured(Index n) {
  Values x = random_values(n, 5, true), a(n);
  for (Index j = 1; j < n; ++j) x[j] += 0.9 * x[j - 1];
  for (Index k = 0; k < n; ++k) {
    for (Index j = k; j < n; ++j) a[k] += x[j] * x[j - k] / static_cast<double>(n);
  }
  return {a, a};
}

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

// The eigenvalues are 1 + 2 sqrt(3/100) cos(pi j / (n + 1)), but rounding scatters them round an
// ellipse that holds 0.
TEST(Trace, FarFromNormalOnlyTheBandAnswers) {
  constexpr Index n = 301;
  const auto A = make_mat(banded(n, {1, 3}, {1, 0.01}));
  Values spectrum;
  for (Index j = 1; j <= n; ++j)
    spectrum.emplace_back(1 +
                          2 * std::sqrt(0.03) * std::cos(pi * static_cast<double>(j) / (n + 1)));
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

TEST(Trace, AToleranceBelowRoundingIsMissedWithTheValueKept) {
  const Found found = find(Wanted::logdet, from_formula(500, "0.9^abs(k)"), "identity", "auto",
                           "-trace_atol 1e-16");
  EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_ILL_CONDITIONED);
  EXPECT_NEAR(found.value.real(), 499 * std::log(0.19), found.error);
}

TEST(Trace, ProbesAreLabelledSeededAndTheSameOnAnyRanks) {
  const DenseToeplitz T = random_toeplitz(200, 1, true, true);
  const Values exact = diagonal_of(hermitian_eigen(dense(T)), exp_of);
  const Complex trace = std::accumulate(exact.begin(), exact.end(), Complex());
  const auto G = make_function_mat(make_mat(T, Split::uneven), "exp");
  const Context context(G, "-trace_type probes -trace_max_probes 16");
  const Found first = context.find(Wanted::diagonal);
  EXPECT_EQ(first.reason, TOEPFUN_DIVERGED_ITS);
  EXPECT_EQ(first.probes, 16);
  EXPECT_TRUE(contains(first.method, "probes"));
  EXPECT_LE(relative_error(first.diagonal, exact) * norm_of(exact), first.diagonal_error);
  for (const int seed : {1, 2, 3}) {
    check(ToepfunTraceSetSeed(context, seed));
    const Found other = context.find(Wanted::trace);
    EXPECT_NE(other.value, first.value);
    EXPECT_LE(std::abs(other.value - trace), other.error);
  }

  Handle<Mat> A, alone;
  Handle<Vec> column;
  check(VecCreateSeq(PETSC_COMM_SELF, 200, column.out()));
  std::transform(T.column.begin(), T.column.end(), WriteEntries(column).begin(), to_scalar);
  check(MatCreateToeplitz(PETSC_COMM_SELF, PETSC_DECIDE, 200, A.out()));
  check(MatToeplitzSetVectors(A, column, nullptr));
  check(MatCreateToeplitzFunction(A, "exp", 1, alone.out()));
  const Found serial =
      Context(alone, "-trace_type probes -trace_max_probes 16").find(Wanted::trace);
  EXPECT_LT(std::abs(serial.value - first.value), 1e-9 * std::abs(trace));
}

TEST(Trace, ColoursGainOnEntriesThatFallOffAndUnitVectorsAreExact) {
  constexpr Index n = 1000;
  const auto A = make_mat(banded(n, {-4, 1}));
  Complex exact = 0;
  for (Index j = 1; j <= n; ++j)
    exact += std::log(4 + 2 * std::cos(pi * static_cast<double>(j) / (n + 1)));
  const Found found =
      find(Wanted::logdet, A, "identity", "probes", "-trace_rtol 1e-5 -trace_max_probes 300");
  expect_value(found, exact, 1e-5 * exact.real(), "colours");
  EXPECT_EQ(found.sign, 1.0);

  // Probes of the square give no sign.
  const DenseToeplitz T = random_toeplitz(9, 2, !complex_build, true);
  const Found indefinite = find(Wanted::logdet, make_mat(T), "identity", "probes");
  expect_value(indefinite, log_det_by_lu(dense(T)).real(), 1e-8, "unit vectors, of the square");
  EXPECT_TRUE(std::isnan(indefinite.sign.real()));
}

TEST(Trace, MaskedGridsAndBlocks) {
  for (const Shape& shape : {Shape{{9, 7}}, Shape{{4, 3}, 3}}) {
    for (const bool hermitian : {true, false}) {
      DenseGrid T = random_grid(shape, 4, !complex_build || shape.block == 1, hermitian);
      T.mask = random_mask(shape, 2);
      T.diagonal = random_values(shape.n(), 6, true);
      for (Complex& d : T.diagonal) d += 12;
      const auto A = make_mat(T, hermitian ? Split::even : Split::first_empty);
      const Complex exact = log_det_by_lu(T.dense());
      const Values variances = T.on_all_rows(diagonal_of(inverse(T.dense())));
      expect_determinant(find(Wanted::logdet, A), exact, "dense");
      expect_diagonal(find(Wanted::diagonal, A), T.on_all_rows(diagonal_of(T.dense())), 1e-15,
                      "closed");
      expect_diagonal(find(Wanted::diagonal, A, "1/z"), variances, 1e-12, "dense");
      expect_value(find(Wanted::logdet, A, "identity", "probes", "-trace_rtol 0.05"), exact.real(),
                   0.05 * exact.real(), "random probes");
      if (hermitian) {
        expect_diagonal(find(Wanted::diagonal, A, "1/z", "probes"), variances, 1e-10,
                        "unit vectors");
      }
    }
  }
}

TEST(Trace, LikelihoodOfAnAutoregression) {
  constexpr Index n = 503;
  const auto A = from_formula(n, "0.8^abs(k)");
  const Values x = random_values(n, 1, true);
  double quadratic = std::norm(x[0]);
  for (Index j = 1; j < n; ++j) quadratic += std::norm(x[j] - 0.8 * x[j - 1]) / 0.36;
  const Context context(A);
  ToepfunSolver solver = nullptr;
  check(ToepfunSolverCreate(A, &solver));
  const Finally destroy([&] { (void)ToepfunSolverDestroy(&solver); });
  const Handle<Vec> b = scatter_like(A, x);
  ToepfunComplex form{};
  double likelihood = 0;
  const auto compute = [&] {
    return ToepfunTraceComputeLikelihood(context, solver, b, &form, &likelihood);
  };
  EXPECT_TRUE(contains(input_error(compute), "ComputeLogDet"));
  context.find(Wanted::logdet);
  check(compute());
  EXPECT_NEAR(form.re, quadratic, 1e-10);
  EXPECT_NEAR(likelihood, -(n * std::log(2 * pi) + (n - 1) * std::log(0.36) + quadratic) / 2, 1e-9);

  check(MatScale(A, -1));
  EXPECT_TRUE(contains(input_error(compute), "as it now is"));
  context.find(Wanted::logdet);
  check(compute());
  EXPECT_NEAR(form.re, -quadratic, 1e-10);
  EXPECT_TRUE(std::isnan(likelihood));
}

TEST(Trace, StopsOnEveryRankWhenOneAsks) {
  const auto A = make_mat(random_toeplitz(300, 1, true, true));
  const auto G = make_function_mat(A, "exp");
  for (const auto& [type, wanted] : {std::pair{"direct", Wanted::logdet},
                                     {"shifts", Wanted::trace},
                                     {"dense", Wanted::trace},
                                     {"probes", Wanted::trace}}) {
    const Context context(wanted == Wanted::logdet ? A.get() : G.get(),
                          std::string("-trace_type ") + type);
    int polls = 0;
    const auto test = [](void* count) {
      const bool last = rank_of(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD);
      return to_petsc(++*static_cast<int*>(count) == 2 && last);
    };
    check(ToepfunTraceSetStopTest(context, test, &polls));
    EXPECT_EQ(context.find(wanted).reason, TOEPFUN_DIVERGED_STOPPED) << type;
  }
}

TEST(Trace, BadSettingsAreRefused) {
  const auto A = make_mat(measured(5));
  const Context context(A);
  EXPECT_TRUE(
      contains(input_error([&] { return ToepfunTraceSetType(context, "probe"); }), "'probes'"));
  for (const std::array<double, 3>& bad : {std::array<double, 3>{1, 0, 99},
                                           {0, 0, 99},
                                           {0.1, -1, 99},
                                           {std::nan(""), 0, 99},
                                           {0.1, 0, 3}}) {
    EXPECT_NE(input_error([&] {
                return ToepfunTraceSetTolerances(context, bad[0], bad[1],
                                                 static_cast<PetscInt>(bad[2]));
              }),
              "");
  }
  EXPECT_TRUE(contains(find(Wanted::trace, A, "exp", "direct").message, "leave out -trace_type"));
}

}  // namespace
}  // namespace toepfun::test
