#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "formula/expression.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {
namespace {

constexpr Complex i(0, 1);

// The function by its own route or its formula, and from its values alone.
std::vector<ScalarFunction> both_routes(const std::string& text) {
  ScalarFunction general;
  general.name = text + " by values";
  general.value = Expression(text, "z");
  return {with_matrix_formula(make_function(text), text), general};
}

double distance(DenseMatrix A, const DenseMatrix& exact) {
  add_multiple(A, -1, exact);
  return frobenius_norm(A) / frobenius_norm(exact);
}

DenseMatrix toeplitz(Index n, const std::function<Complex(Index above)>& entry) {
  DenseMatrix A(n);
  for (Index c = 0; c < n; ++c) {
    for (Index r = 0; r < n; ++r) A(r, c) = entry(c - r);
  }
  return A;
}

DenseMatrix tridiagonal(Index n, Complex below, Complex diagonal, Complex above) {
  return toeplitz(n, [&](Index k) {
    return k == 0 ? diagonal : k == 1 ? above : k == -1 ? below : 0;
  });
}

DenseMatrix identity(Index n) { return tridiagonal(n, 0, 1, 0); }

// P A P for a fixed dense reflection P, which brings rounding into every entry.
DenseMatrix reflected(const DenseMatrix& A) {
  const Index n = A.order();
  std::vector<Complex> v;
  for (Index r = 0; r < n; ++r)
    v.push_back(std::polar(std::sqrt(2.0 / static_cast<double>(n)), static_cast<double>(r * r)));
  DenseMatrix P = identity(n);
  for (Index c = 0; c < n; ++c) {
    for (Index r = 0; r < n; ++r) P(r, c) -= v[r] * std::conj(v[c]);
  }
  return matrix_product(P, matrix_product(A, P));
}

DenseMatrix random_triangle(const std::vector<Complex>& diagonal, double coupling) {
  std::mt19937 engine(diagonal.size());
  std::uniform_real_distribution<double> uniform(-coupling, coupling);
  DenseMatrix T(static_cast<Index>(diagonal.size()));
  for (Index c = 0; c < T.order(); ++c) {
    T(c, c) = diagonal[c];
    for (Index r = 0; r < c; ++r) T(r, c) = uniform(engine) * std::sqrt(diagonal[r] * diagonal[c]);
  }
  return T;
}

TEST(Dense, EigenvaluesOfTheSecondDifferenceMatchTheClosedForm) {
  const Index n = 31;
  const DenseMatrix H = tridiagonal(n, i, 2, -i);
  const HermitianEigen full = hermitian_eigen(tridiagonal(n, i, 2, 99));
  const HermitianEigen thin =
      tridiagonal_eigen(std::vector<double>(n, 2), std::vector<double>(n - 1, -1));
  std::vector<Complex> general = eigenvalues(H);
  std::sort(general.begin(), general.end(),
            [](Complex a, Complex b) { return a.real() < b.real(); });
  DenseMatrix values(n);
  for (Index j = 0; j < n; ++j) {
    values(j, j) = 2 - 2 * std::cos(pi * static_cast<double>(j + 1) / (n + 1));
    for (const Complex value : {general[j], {full.values[j]}, {thin.values[j]}}) {
      EXPECT_LT(std::abs(value - values(j, j)), 3e-14);
    }
  }
  EXPECT_LT(distance(matrix_product(H, full.Q), matrix_product(full.Q, values)), 1e-14);
  EXPECT_LT(
      distance(matrix_product(tridiagonal(n, -1, 2, -1), thin.Q), matrix_product(thin.Q, values)),
      1e-14);
}

TEST(MatrixFunction, GivesTaylorCoefficientsOnJordanBlocks) {
  struct Case {
    const char* g;
    double eigenvalue;
    const char* taylor;  // of index k there
  };
  const Case cases[] = {{"exp(z)", -1, "exp(-1)/gamma(k+1)"},
                        {"exp(30*z)", 0, "30^k/gamma(k+1)"},
                        {"sin(z)", 2, "sin(2+k*pi/2)/gamma(k+1)"},
                        {"cosh(i*z)", 0, "cos(k*pi/2)/gamma(k+1)"},
                        {"sqrt(z)", 1, "gamma(1.5)/gamma(k+1)/gamma(1.5-k)"},
                        {"invsqrt(z)", 2, "gamma(.5)/gamma(k+1)/gamma(.5-k)/2^(k+.5)"},
                        {"log(z)", 1, "k==0 ? 0 : -(-1)^k/k"},
                        {"1/(1-z)", 0, "1"},
                        {"expm1(z)/z", 0, "1/gamma(k+2)"}};
  for (const Case& c : cases) {
    const Expression taylor(c.taylor, "k");
    for (const Index n : {1, 2, 7, 50}) {
      const DenseMatrix J = tridiagonal(n, 0, c.eigenvalue, 1);
      const DenseMatrix exact =
          toeplitz(n, [&](Index k) { return k < 0 ? 0 : taylor(static_cast<double>(k)); });
      if (frobenius_norm(exact) == 0) continue;
      for (const ScalarFunction& g : both_routes(c.g)) {
        EXPECT_LT(distance(function_of_matrix(g, J), exact), 1e-13) << g.name << n;
        EXPECT_LT(distance(function_of_matrix(g, reflected(J)), reflected(exact)), 1e-12)
            << g.name << n;
      }
    }
  }
}

TEST(MatrixFunction, HandlesAJordanBlockCloseToTheBranchPoint) {
  const DenseMatrix exact = toeplitz(50, [](Index k) {
    return k < 0 ? 0 : Expression("k==0 ? log(0.01) : -(-100)^k/k", "k")(static_cast<double>(k));
  });
  for (const ScalarFunction& g : both_routes("log(z)")) {
    EXPECT_LT(distance(function_of_matrix(g, tridiagonal(50, 0, 0.01, 1)), exact), 1e-12) << g.name;
  }
}

TEST(MatrixFunction, HandlesEigenvaluesThatCrowdTowardsTheBranchPoint) {
  std::vector<Complex> diagonal;
  diagonal.reserve(120);
  for (int j = 0; j < 120; ++j) diagonal.emplace_back(std::pow(1e-8, (j * 37 % 120) / 119.0));
  const DenseMatrix T = random_triangle(diagonal, 0.1);
  for (const ScalarFunction& g : both_routes("sqrt(z)")) {
    const DenseMatrix root = function_of_matrix(g, T);
    EXPECT_LT(distance(matrix_product(root, root), T), 1e-13) << g.name;
  }
  for (const ScalarFunction& g : both_routes("invsqrt(z)")) {
    const DenseMatrix root = function_of_matrix(g, T);
    EXPECT_LT(distance(matrix_product(root, matrix_product(T, root)), identity(120)), 1e-11)
        << g.name;
  }
  for (const ScalarFunction& g : both_routes("log(z)")) {
    EXPECT_LT(distance(function_of_matrix(make_function("exp"), function_of_matrix(g, T)), T),
              1e-13)
        << g.name;
  }
}

TEST(MatrixFunction, HandlesDenseChainsOfEigenvaluesFarFromNormal) {
  const DenseMatrix chain = tridiagonal(150, -1.2, 2.05, -0.8);
  const DenseMatrix root = function_of_matrix(both_routes("sqrt(z)")[1], chain);
  EXPECT_LT(distance(matrix_product(root, root), chain), 1e-12);

  const DenseMatrix wide = tridiagonal(150, 31, 0, 29);
  const std::vector<ScalarFunction> cosine = both_routes("cos(z)");
  EXPECT_LT(distance(function_of_matrix(cosine[1], wide), function_of_matrix(cosine[0], wide)),
            1e-11);

  const DenseMatrix grcar = toeplitz(100, [](Index k) {
    return k == -1 ? -1 : k >= 0 && k <= 3 ? 1 : 0;
  });
  const std::vector<ScalarFunction> exp = both_routes("exp(z)");
  EXPECT_LT(distance(function_of_matrix(exp[1], grcar), function_of_matrix(exp[0], grcar)), 1e-13);
}

TEST(MatrixFunction, HandlesRepeatedEigenvaluesOnBothSidesOfAPole) {
  std::vector<Complex> diagonal;
  diagonal.reserve(30);
  for (int j = 0; j < 30; ++j) diagonal.push_back(j % 3 == 0 ? 1 : (j % 3 == 1 ? -1 : 2.0 * i));
  for (const double coupling : {0.0, 0.3}) {
    const DenseMatrix H = reflected(random_triangle(diagonal, coupling));
    const DenseMatrix inverse = function_of_matrix(make_function("1/z"), H);
    EXPECT_LT(distance(matrix_product(H, inverse), identity(30)), 1e-13);
  }
}

TEST(MatrixFunction, ExpDecaysAtLargeNorms) {
  for (const double norm : {1e3, 1e8, 1e12}) {
    DenseMatrix H(2), exact(2);
    H(0, 0) = -1;
    H(1, 1) = -norm;
    H(0, 1) = norm - 1;
    exact(0, 0) = exact(0, 1) = std::exp(-1);
    for (const ScalarFunction& g : both_routes("exp(z)")) {
      EXPECT_LT(distance(function_of_matrix(g, H), exact), 4 * epsilon * norm) << g.name;
    }
  }
}

TEST(MatrixFunction, SinKeepsItsDigitsAtSmallNorms) {
  for (const double norm : {1e-9, 1e-200}) {
    const DenseMatrix H = tridiagonal(5, norm, norm * i, 2 * norm);
    EXPECT_LT(distance(function_of_matrix(make_function("sin"), H), H), 2 * epsilon);
  }
}

TEST(MatrixFunction, AFormulaThatCancelsKeepsItsDigits) {
  const DenseMatrix H = tridiagonal(5, 1e-9, 2e-9, 3e-9);
  const char* text = "(exp(z)-1)/z";
  const DenseMatrix F = function_of_matrix(with_matrix_formula(make_function(text), text), H);
  EXPECT_LT(distance(F, scaled_and_shifted(H, 0.5, 1)), 1e-14);
}

TEST(Zeros, WholeTurnsBetweenTheSamplesAreNotLost) {
  // On 64 points of a circle, z^64 is constant.
  ScalarFunction g;
  g.value = Expression("z^64*(z-0.5)", "z");
  const auto zeros = zeros_within(g, 0, 1, 20);
  EXPECT_FALSE(zeros) << zeros->size() << " of 65 zeros";
}

TEST(MatrixFunction, IsNotFiniteWhereThereIsNoAnswer) {
  const auto expect_none = [](const char* text, const DenseMatrix& H) {
    for (const ScalarFunction& g : both_routes(text)) {
      EXPECT_FALSE(is_finite(function_of_matrix(g, H))) << g.name << H.order();
    }
  };
  for (const double size : {1e3, 1e11, 1e100, 1e308, infinity, std::nan("")}) {
    expect_none("exp(z)", tridiagonal(4, size / 2, size, 1));
    expect_none("cos(z)", tridiagonal(4, 1, Complex(0, size), 2));
  }
  for (const char* text : {"sqrt(z)", "invsqrt(z)", "log(z)", "1/z"}) {
    expect_none(text, tridiagonal(3, 0, 0, 1));
    expect_none(text, reflected(tridiagonal(3, 0, 0, 1)));
    expect_none(text, reflected(tridiagonal(50, 0, 0.1, 1)));
  }
}

TEST(MatrixFunction, IsRightOrNaNOnRandomTriangles) {
  std::mt19937 engine(7);
  std::uniform_real_distribution<double> uniform(-1, 1);
  int answered = 0;
  for (int trial = 0; trial < 60; ++trial) {
    std::vector<Complex> diagonal;
    const double arc = 0.1 * (trial % 30 + 1);
    diagonal.reserve(20 + trial);
    for (int j = 0; j < 20 + trial; ++j) diagonal.push_back(std::polar(1.0, arc * uniform(engine)));
    const DenseMatrix T = random_triangle(diagonal, trial % 2 == 0 ? 0.3 : 0.03);
    const DenseMatrix inverse = function_of_matrix(make_function("1/z"), T);
    if (!is_finite(inverse)) continue;
    ++answered;
    EXPECT_LT(distance(matrix_product(T, inverse), identity(T.order())), 1e-9) << trial;
  }
  EXPECT_GE(answered, 45);
}

}  // namespace
}  // namespace toepfun
