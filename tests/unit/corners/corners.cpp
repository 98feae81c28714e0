// The corner method against dense answers and closed forms, and on entries made to mislead it.
#include <fftw3.h>

#include "petsc/mat/toeplitz_mat.hpp"
#include "support/applying.hpp"

namespace toepfun::test {
namespace {

using Scalar = std::function<Complex(Complex)>;

DenseToeplitz symmetric(Index n, const std::function<double(double)>& a) {
  Values column(n);
  for (Index k = 0; k < n; ++k) column[k] = a(static_cast<double>(k));
  return {column, column};
}

// Of the symbol |2 sin(theta / 2)|^(-2d), up to a factor.
DenseToeplitz long_memory(Index n, double d) {
  double a = 1;
  return symmetric(n, [&](double k) { return std::exchange(a, a * (k + d) / (k + 1 - d)); });
}

Result by_corners(const DenseToeplitz& A, const std::string& g, Complex t, const Values& x,
                  Split split = Split::even) {
  return act(make_function_mat(make_mat(A, split), g, t, "corners"), x);
}

void expect_right(const Result& result, const Values& exact, double tolerance = 1e-12) {
  EXPECT_EQ(result.reason, TOEPFUN_CONVERGED) << result.message;
  EXPECT_LT(relative_error(result.y, exact), tolerance);
  EXPECT_LT(relative_error(result.y, exact), 3 * result.error + 2e-14);
}

void expect_corners_are_right(const Result& result, const Values& exact, double tolerance = 1e-12) {
  EXPECT_EQ(result.method, "corners");
  EXPECT_LE(result.products, 2);
  expect_right(result, exact, tolerance);
}

// For the column 2, -1, whose eigenvectors are sines.
Values by_sines(const Scalar& g, const Values& x) {
  const auto n = static_cast<int>(x.size());
  Values y = x;
  auto* parts = reinterpret_cast<double*>(y.data());
  const fftw_r2r_kind kind = FFTW_RODFT00;
  fftw_plan sines = fftw_plan_many_r2r(1, &n, 2, parts, nullptr, 2, 1, parts, nullptr, 2, 1, &kind,
                                       FFTW_ESTIMATE);
  fftw_execute(sines);
  for (int j = 0; j < n; ++j) {
    y[j] *= g(std::pow(2 * std::sin(pi * (j + 1) / (2 * (n + 1))), 2)) / (2.0 * (n + 1));
  }
  fftw_execute(sines);
  fftw_destroy_plan(sines);
  return y;
}

const Scalar root = [](Complex z) { return std::sqrt(z); };

// 384 is a length of the kernel, and the prime takes Bluestein's transform.
TEST(Corners, MatchEigenvectorsForLongMemoryOnEverySplit) {
  for (const Index n : {384, 401}) {
    const DenseToeplitz A = long_memory(n, 0.3);
    const Values x = random_values(n, 1, n == 384 || !complex_build);
    const Values exact = by_eigenvalues(A, root, x);
    for (const Split split : all_splits) {
      expect_corners_are_right(by_corners(A, "sqrt", 1, x, split), exact);
    }
  }
}

TEST(Corners, TakeOrdersTooSmallToCompress) {
  for (const Index n : {2, 7, 41}) {
    const DenseToeplitz A = random_toeplitz(n, 3, !complex_build, false);
    const Values x = random_values(n, 2);
    expect_corners_are_right(by_corners(A, "exp", 1, x), by_taylor(A, 1, x));
  }
}

// The root of this symbol is smooth but for its kink at 0, which is where the frequencies start.
TEST(Corners, MatchSinesOnALargeSecondDifference) {
  for (const Index n : {16384, 20011}) {
    const DenseToeplitz A = banded(n, {2, -1});
    const Values x = random_values(n, 3, true);
    expect_corners_are_right(by_corners(A, "sqrt", 1, x), by_sines(root, x));
    expect_corners_are_right(by_corners(A, "exp", -1e5, x),
                             by_sines([](Complex z) { return std::exp(-1e5 * z); }, x), 1e-10);
  }
}

// Its symbol is summed directly, and not by transforms.
TEST(Corners, TakeANarrowBandThatIsNotHermitian) {
  const Complex i = complex_build ? Complex(0, 1) : 1;
  for (const Index n : {384, 401}) {
    const DenseToeplitz A = banded(n, {-3, 1, 0.3 * i}, {-3, 0.5 * i, 0.2, -0.1});
    const Values x = random_values(n, 16);
    const Handle<Mat> T = make_mat(A, Split::first_empty);
    expect_corners_are_right(act(make_function_mat(T, "exp", 4, "corners"), x), by_taylor(A, 4, x));
    EXPECT_NE(toeplitz_mat(T).one_level()->corner_cache(false), nullptr);
  }
}

TEST(Corners, TakeTheShortRangeFormForAQuantumWalk) {
  NEEDS_COMPLEX_PETSC();
  const Index n = 10007;
  const Values x = random_values(n, 4);
  const Values exact = by_sines([](Complex z) { return std::exp(Complex(0, 400) * z); }, x);
  for (const Split split : {Split::uneven, Split::first_empty}) {
    expect_corners_are_right(by_corners(banded(n, {2, -1}), "exp", {0, 400}, x, split), exact);
  }
}

TEST(Corners, FindSeveralFrequenciesOfAMatrixThatIsNotSymmetric) {
  const Index n = 1024;
  DenseToeplitz A = symmetric(n, [](double k) { return (1 + std::cos(2 * k)) / (2 + k * k); });
  A.row = symmetric(n, [](double k) { return std::cos(pi * k) / (1 + k); }).row;
  const Values x = random_values(n, 5);
  expect_corners_are_right(by_corners(A, "exp", 0.5, x), by_taylor(A, 0.5, x));
}

// Minus the shifted Grunwald difference of order 1.5, whose symbol runs into the branch point. A
// callback's root of the small matrix would be slow.
TEST(Corners, TakeARootOfAMatrixThatIsNotSymmetric) {
  const Index n = 251;
  DenseToeplitz A = banded(n, {1.5}, {1.5, -1});
  for (Index k = 1; k < n; ++k) A.column[k] = A.column[k - 1] * ((k - 1.5) / (k + 1));
  const Handle<Mat> G = make_function_mat(make_mat(A), "sqrt", 1, "corners");
  const Values x = random_values(n, 13);
  const Values y = act(G, x).y;
  expect_corners_are_right(act(G, y), A.times(x));

  const auto callback = [](ToepfunComplex z, void*) { return to_public(root(to_complex(z))); };
  Handle<Mat> F;
  check(MatCreateToeplitzFunctionCallback(make_mat(A), callback, nullptr, 1, F.out()));
  check(MatToeplitzFunctionSetActionType(F, "corners"));
  const Result result = act(F, y);
  EXPECT_NE(result.method, "corners");
  expect_right(result, A.times(x), 1e-10);
}

// The inverse of a_k = rho^|k| is tridiagonal.
TEST(Corners, InvertAnExponentialKernel) {
  const Index n = 30011;
  const double rho = 0.99;
  const DenseToeplitz A = symmetric(n, [&](double k) { return std::pow(rho, k); });
  const Values x = random_values(n, 6, true);
  Values exact(n);
  for (Index j = 0; j < n; ++j) {
    const bool end = j == 0 || j == n - 1;
    const Complex beside = (j > 0 ? x[j - 1] : 0) + (j < n - 1 ? x[j + 1] : 0);
    exact[j] = ((end ? 1 : 1 + rho * rho) * x[j] - rho * beside) / (1 - rho * rho);
  }
  expect_corners_are_right(by_corners(A, "1/z", 1, x), exact, 2e-11);
}

TEST(Corners, SeeFlawsInTheEntriesOrHandOver) {
  const Index n = 4099;
  const Values x = random_values(n, 7, true), noise = random_values(n, 8, true);
  const std::vector<std::function<double(Index)>> flaws{
      [&](Index k) { return 1e-11 * noise[k].real(); },
      [](Index k) { return k == 2500 ? 1e-9 : 0; },
      [](Index k) { return 1e-9 * std::cos(static_cast<double>(k)); }};
  std::vector<std::string> methods;
  for (const auto& flaw : flaws) {
    DenseToeplitz A = long_memory(n, -0.4);
    for (Index k = 0; k < n; ++k) A.row[k] = A.column[k] += flaw(k);
    const Result result = by_corners(A, "exp", -1, x);
    expect_right(result, act(make_function_mat(make_mat(A), "exp", -1, "chebyshev"), x).y, 2e-12);
    methods.push_back(result.method);
  }
  EXPECT_EQ(methods, (std::vector<std::string>{"chebyshev", "chebyshev", "corners"}));
}

// The reference takes another kernel, and products alone.
Values by_series(const DenseToeplitz& A, const std::string& g, const Values& x) {
  const Handle<Mat> G = make_function_mat(make_mat(A, Split::even, "fftw"), g, 1, "chebyshev");
  check(MatToeplitzFunctionSetTolerances(G, 1e-13, PETSC_DEFAULT));
  return multiply(G, x);
}

// Rounded angles give the spectrum many faint lines, each of which could draw panels to itself.
TEST(Corners, TakeJumpsWhoseEntriesHaveRoundedAngles) {
  const DenseToeplitz A =
      symmetric(200003, [](double k) { return k > 0 ? std::sin(2.7 * k) / (pi * k) : 1; });
  const Values x = random_values(A.n(), 19, true);
  expect_corners_are_right(by_corners(A, "exp", 1, x, Split::uneven), by_series(A, "exp", x));
}

// x is made of the rounding errors themselves, less their part at pi / 2.
TEST(Corners, CountTheLinesOnWhichAVectorLies) {
  const Index n = 65536;
  const auto wave = [](double k) { return std::cos(pi * k / 2); };
  const auto error = [&](double k) { return wave(k) - std::round(wave(k)); };
  const DenseToeplitz A = symmetric(n, [&](double k) { return wave(k) / std::sqrt(1 + k) / 200; });
  const Values x = symmetric(n, [&](double k) { return error(k) + error(k + 2); }).column;
  expect_corners_are_right(by_corners(A, "exp", 1, x), by_series(A, "exp", x));
}

TEST(Corners, LeaveACutInTheSpectrumToBeReported) {
  const Result result = by_corners(banded(401, {1, -1}), "sqrt", 1, random_values(401, 9));
  EXPECT_EQ(result.reason, TOEPFUN_DIVERGED_DOMAIN);
}

// 1/g is smooth on the symbol, which winds round its pole, so the true inverse is vast.
TEST(Corners, HandOverWhereTheSymbolWindsRoundAPole) {
  const DenseToeplitz A = banded(401, {0.9, 1}, {0.9, 0.01});
  const Values x = random_values(A.n(), 10);
  const Result result = by_corners(A, "1/z", 1, x);
  EXPECT_NE(result.method, "corners");
  expect_right(result, by_lu(A, x), 1e-9);
}

TEST(Corners, AreChosenOnlyWhereTheyAreCheaper) {
  const Handle<Mat> A = make_mat(long_memory(16384, 0.3));
  const Values x = random_values(16384, 11);
  EXPECT_EQ(act(make_function_mat(A, "exp", 1e-4), x).method, "chebyshev");
  EXPECT_EQ(act(make_function_mat(make_mat(banded(65536, {2, -1})), "exp", -1e3),
                random_values(65536, 12))
                .method,
            "corners");

  // Repeated products pay for the set-up in the end.
  const Handle<Mat> G = make_function_mat(A, "exp", -1);
  const Result first = act(G, x);
  Result last;
  for (int count = 0; count < 20 && last.method != "corners"; ++count) last = act(G, x);
  EXPECT_EQ(first.method, "chebyshev");
  expect_corners_are_right(last, first.y, 2e-12);
}

// The check is a short series, or else the corner method in the other Fourier basis.
TEST(Corners, DoNotCheckASolveByTheBasisThatMadeIt) {
  const DenseToeplitz A = long_memory(401, 0.3);
  const Values b = random_values(A.n(), 14);
  for (const char* g : {"exp", "sqrt"}) {
    const Handle<Mat> T = make_mat(A), G = make_function_mat(T, g, 0.1, "corners");
    const Handle<Vec> x = scatter_like(G, Values(A.n()));
    ToepfunSolver solver = nullptr;
    ToepfunReason reason = TOEPFUN_NOT_RUN;
    check(ToepfunSolverCreate(G, &solver));
    check(ToepfunSolverSolve(solver, scatter_like(G, b), x));
    check(ToepfunSolverGetOutcome(solver, &reason, nullptr, nullptr, nullptr));
    check(ToepfunSolverDestroy(&solver));
    const bool cheap = g == std::string("exp");
    const auto inverse = [&](Complex z) {
      return cheap ? std::exp(-0.1 * z) : 1.0 / root(0.1 * z);
    };
    EXPECT_EQ(reason, TOEPFUN_CONVERGED);
    EXPECT_LT(relative_error(gather(x), by_eigenvalues(A, inverse, b)), 1e-11);
    EXPECT_EQ(products_of(T) > 2, cheap);
    EXPECT_EQ(toeplitz_mat(T).one_level()->corner_cache(true) != nullptr, !cheap);
  }
}

TEST(Corners, AreNotNamedForScalesThatAnotherMethodServed) {
  const DenseToeplitz A = random_toeplitz(4099, 17, true, true);
  const Handle<Mat> G = make_function_mat(make_mat(A), "exp", 1, "corners");
  const std::array<PetscScalar, 2> scales{-1, -2};
  const Handle<Vec> x = scatter_like(G, random_values(A.n(), 18));
  const std::array y{vec_like(x), vec_like(x)};
  std::array<Vec, 2> results{y[0], y[1]};
  check(MatToeplitzFunctionMultScales(G, 2, scales.data(), x, results.data()));
  const char* method = nullptr;
  check(MatToeplitzFunctionGetActionType(G, &method));
  EXPECT_STREQ(method, "chebyshev");
}

TEST(Corners, ServeManyScales) {
  const DenseToeplitz A = long_memory(401, -0.75);
  const Values x = random_values(A.n(), 15);
  const Handle<Mat> G = make_function_mat(make_mat(A), "exp", 1, "corners");
  const std::array<PetscScalar, 3> scales{-300, -100, -1};
  const std::array y{scatter_like(G, x), scatter_like(G, x), scatter_like(G, x)};
  std::array<Vec, 3> results{y[0], y[1], y[2]};
  check(MatToeplitzFunctionMultScales(G, 3, scales.data(), scatter_like(G, x), results.data()));
  // One for each scale, and one more if rounding has made it refine the basis, which it does once.
  EXPECT_LE(products_of(G), 4);
  for (int j = 0; j < 3; ++j) {
    const auto g = [&](Complex z) { return std::exp(to_complex(scales[j]) * z); };
    EXPECT_LT(relative_error(gather(y[j]), by_eigenvalues(A, g, x)), 2e-12);
  }
}

}  // namespace
}  // namespace toepfun::test
