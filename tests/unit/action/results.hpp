// Exact answers to hold an action to.
#pragma once

#include "petsc/mat/function_mat.hpp"
#include "support/applying.hpp"

namespace toepfun::test {

using Scalar = std::function<Complex(Complex)>;
inline constexpr Complex i{0, 1};

// Also holds the action to its own estimate, with room for the rounding in the reference.
inline void expect_right(const Result& result, const Values& exact, double tolerance = 1e-11) {
  EXPECT_EQ(result.reason, TOEPFUN_CONVERGED) << result.message;
  EXPECT_LT(relative_error(result.y, exact), tolerance) << result.method;
  EXPECT_LT(relative_error(result.y, exact), 10 * result.error + tolerance / 100) << result.method;
}

inline Values combined(Complex a, Values x, Complex b, const Values& y) {
  for (std::size_t j = 0; j < x.size(); ++j) x[j] = a * x[j] + b * y[j];
  return x;
}

inline Values exponential_family(const DenseToeplitz& A, const std::string& g, Complex t,
                                 const Values& x) {
  if (g == "exp") return by_taylor(A, t, x);
  const Values up = by_taylor(A, i * t, x), down = by_taylor(A, -i * t, x);
  return g == "cos" ? combined(0.5, up, 0.5, down) : combined(-0.5 * i, up, 0.5 * i, down);
}

// g(tridiag(-1, 2, -1)) x, whose eigenvectors are sines.
inline Values on_second_difference(const Scalar& g, const Values& x) {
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

}  // namespace toepfun::test
