#include <gtest/gtest.h>

#include <random>

#include "formula/expression.hpp"
#include "function/scalar_function.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

using Wide = std::complex<long double>;
using Coefficient = long double (*)(int);

long double over_factorial(int k) { return 1 / std::tgamma(static_cast<long double>(k + 1)); }
long double sign_of(int k) { return k % 2 == 0 ? 1 : -1; }

template <int K>
long double phi(int j) {
  return over_factorial(j + K);
}

// Of 1/K! - z^2/(K+2)! + ...
template <int K>
long double wave(int j) {
  return j % 2 == 1 ? 0 : sign_of(j / 2) * over_factorial(j + K);
}

long double log_over_z(int j) { return sign_of(j) / (j + 1); }

// B_j / j!, from sum_k c_k / (j - k + 1)! = 0.
long double bernoulli(int j) {
  static const std::vector<long double> c = [] {
    std::vector<long double> all{1};
    for (int m = 1; m <= 90; ++m) {
      long double sum = 0;
      for (int k = 0; k < m; ++k) sum -= all[k] * over_factorial(m - k + 1);
      all.push_back(sum);
    }
    return all;
  }();
  return c[j];
}

// Against the Taylor series in (z - centre) / unit, from the point itself out to `reach` units.
void expect_series(const ScalarFunction& g, Coefficient c, double centre = 0, double reach = 3,
                   double unit = 1, double tolerance = 2e-14) {
  std::vector<long double> coefficients;
  for (int j = 80; j >= 0; --j) coefficients.push_back(c(j));
  std::vector<double> distances{0};
  for (int j = 0; j < 60; ++j) distances.push_back(reach * std::pow(0.97, j * j / 2));
  for (const double distance : distances) {
    for (const Complex direction : {Complex(1), Complex(-1), Complex(0.6, 0.8), Complex(0, -1)}) {
      const Complex z = centre + unit * distance * direction;
      const Wide w = (Wide(z) - Wide(centre)) / Wide(unit);
      Wide exact = 0;
      for (const long double coefficient : coefficients) exact = exact * w + coefficient;
      ASSERT_LE(std::abs(Wide(g.value(z)) - exact), tolerance * std::abs(exact)) << g.name << z;
      ASSERT_TRUE(z.imag() != 0 || g.value(z).imag() == 0) << g.name << z;
    }
  }
  EXPECT_TRUE(g.real) << g.name;
}

TEST(Removable, EntireFunctionsAreKnownAndAccurateAtEveryDistance) {
  const std::tuple<const char*, Coefficient, double> cases[] = {
      {"(exp(z)-1)/z", phi<1>, 0},
      {"(exp(z)-1-z)/z^2", phi<2>, 0},
      {"((exp(z)-1)/z-1)/z", phi<2>, 0},
      {"exp(z)/z^2-1/z^2-1/z", phi<2>, 0},
      {"z^-3*(e^z-1-z-z*z/2)", phi<3>, 0},
      {"(exp(z)-1-z-z^2/2-z^3/6)/z^4", phi<4>, 0},
      {"phi4", phi<4>, 0},
      {"(phi2(z)-0.5)/z", phi<3>, 0},
      {"sin(z)/z", wave<1>, 0},
      {"(1-cos(z))/z^2", wave<2>, 0},
      {"(z-sin(z))/z^3", wave<3>, 0},
      {"(1-cos(z))/z", [](int j) { return j > 0 ? wave<2>(j - 1) : 0; }, 0},
      {"exp(z)-1-z", [](int j) { return j > 1 ? phi<0>(j) : 0; }, 0},
      {"cosh(z)-1", [](int j) { return j > 1 ? std::abs(wave<0>(j)) : 0; }, 0},
      {"cos(sqrt(z))", [](int j) { return wave<0>(2 * j); }, 0},
      {"sin(sqrt(z))/sqrt(z)", [](int j) { return wave<1>(2 * j); }, 0},
      {"(1-cos(z^0.5))/z", [](int j) { return wave<2>(2 * j); }, 0},
      {"(exp(z-3)-1)/(z-3)", phi<1>, 3},
      {"(exp(z)/e-z)/(z^2-2*z+1)", phi<2>, 1},
      {"(1-cos(z+100))/(z+100)^2", wave<2>, -100}};
  for (const auto& [text, c, centre] : cases) {
    const ScalarFunction g = make_function(text);
    EXPECT_TRUE(g.entire) << text;
    expect_series(g, c, centre, 2, 1, 2e-14 * (1 + std::abs(centre) / 10));
  }
  expect_series(make_function("(exp(1e-9*z)-1-1e-9*z)/(1e-9*z)^2"), phi<2>, 0, 3, 1e9);
  expect_series(make_function("(1-cos(1e9*z))/(1e18*z^2)"), wave<2>, 0, 3, 1e-9);
}

TEST(Removable, SoAreThoseOfFunctionsWithOtherSingularities) {
  const std::tuple<const char*, Coefficient, double, double> cases[] = {
      {"log(1+z)/z", log_over_z, 0, 0.6},
      {"log(z)/(z-1)", log_over_z, 1, 0.6},
      {"(z-log(1+z))/z^2", [](int j) { return -log_over_z(j + 1); }, 0, 0.6},
      {"z/(exp(z)-1)", bernoulli, 0, 3},
      {"(z-2)/(exp(z-2)-1)", bernoulli, 2, 3},
      {"1/z-1/(exp(z)-1)", [](int j) { return -bernoulli(j + 1); }, 0, 3}};
  for (const auto& [text, c, centre, reach] : cases) {
    const ScalarFunction g = make_function(text);
    EXPECT_FALSE(g.entire) << text;
    expect_series(g, c, centre, reach);
    EXPECT_EQ(singularity_near(g, centre, 1e-15), Singularity::none) << text;
  }
  const ScalarFunction mixed = make_function("sqrt(z)+(exp(z)-1-z)/z^2");
  EXPECT_NEAR(mixed.value(1e-20).real(), 0.5 + 1e-10, 1e-15);
}

TEST(Removable, TrueSingularitiesStayHoweverFaint) {
  for (const char* text :
       {"1+1e-20/z", "(z+1e-20)/z", "(exp(z)-1+1e-12)/z", "z^20+1/z", "sin(z)/z^2", "exp(1e-20/z)",
        "z*(1+exp(z)/(z+100))", "z+z^2.5", "1+z^9*log(z)", "sin(sqrt(z))/z", "sqrt(z^2)",
        "sin(z)/(z*(z+50))", "sqrt(exp(z))", "1/(1/(1/z))", "sin(z)/(z-3.1415926)"}) {
    const ScalarFunction g = make_function(text);
    EXPECT_FALSE(g.entire) << text;
    const Complex z(3e-9, 1e-9), exact = Expression(text, "z")(z);
    EXPECT_LT(std::abs(g.value(z) / exact - 1.0), 1e-6) << text;
  }
  EXPECT_EQ(make_function("(z+1e-20)/z").value(1e-20), 2.0);
}

// NOLINTNEXTLINE(misc-no-recursion)
std::string random_formula(std::mt19937& random, int depth) {
  const std::array leaves{"z", "z", "z", "1", "(z-1)", "(2*z)", "(z*z+1)", "(z+i)"};
  const std::array calls{"exp", "sin", "cos", "sqrt", "log", "log1p", "phi2", "tan", "expm1"};
  const std::array signs{"+", "-", "*", "/", "/"}, powers{"^2", "^-1", "^1.5", "^-2", "^0"};
  const auto kind = random() % 8;
  if (depth == 0 || kind == 0) return leaves[random() % leaves.size()];
  const std::string first = "(" + random_formula(random, depth - 1) + ")";
  if (kind < 3) return calls[random() % calls.size()] + first;
  if (kind == 3) return first + powers[random() % powers.size()];
  const std::string sign = signs[random() % signs.size()];
  return first + sign + "(" + random_formula(random, depth - 1) + ")";
}

TEST(Removable, RandomFormulasKeepTheirValuesAndAreEntireOnlyIfTheyAre) {
  std::mt19937 random(4);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  int entire_quotients = 0;
  for (int trial = 0; trial < 200; ++trial) {
    const std::string text = random_formula(random, 3) + "+0*z*z";
    const Expression plain(text, "z");
    if (!is_finite(plain({0.3, 0.4}))) continue;
    const ScalarFunction g = make_function(text);
    for (const Complex z : {Complex(0.3, 0.4), Complex(-0.7, 0.1), Complex(1.2, -0.3)}) {
      EXPECT_LE(std::abs(g.value(z) - plain(z)), 1e-11 * (1 + std::abs(plain(z)))) << text << z;
      EXPECT_TRUE(!g.real ||
                  std::abs(plain(conj(z)) - conj(plain(z))) <= 1e-11 * (1 + std::abs(plain(z))))
          << text;
    }
    if (!g.entire) continue;
    entire_quotients += text.find('/') != std::string::npos ? 1 : 0;
    for (const double radius : {0.6, 1.3, 3.5}) {
      const Expansion series = expand(plain, {0, radius}, 1024);
      EXPECT_LE(series.defect, std::max(1e-10 * (1 + series.peak), 100 * series.tail)) << text;
    }
  }
  EXPECT_GE(entire_quotients, 5);
  EXPECT_EQ(make_function("1/(z-z+2) ? sin(z)/z : 1/z").value(0), 1.0);
}

TEST(Removable, ACallbackIsMendedAtZero) {
  const auto quotient = [](ToepfunComplex at, void* scale) {
    const Complex z = to_complex(at) * *static_cast<double*>(scale);
    return to_public((std::exp(z) - 1.0 - z) / (z * z));
  };
  for (double scale : {1e-8, 1.0, 1e5}) {
    expect_series(make_function(quotient, &scale), phi<2>, 0, 3, 1 / scale);
  }
  const auto guarded = [](ToepfunComplex at, void*) {
    const Complex z = to_complex(at);
    return to_public(z == 0.0 ? 0.5 : (1.0 - std::cos(z)) / (z * z));
  };
  expect_series(make_function(guarded, nullptr), wave<2>);

  // This is 0/0 at its pole, and looks like z from afar.
  const auto singular = [](ToepfunComplex at, void*) {
    const Complex z = to_complex(at);
    return to_public(z + 1e-9 * std::conj(z) / std::norm(z));
  };
  EXPECT_NEAR(make_function(singular, nullptr).value(1e-9).real(), 1, 1e-8);
}

TEST(Phi, OfAJordanBlockHoldsTheDerivative) {
  for (int k = 1; k <= 4; ++k) {
    const ScalarFunction g = make_function("phi" + std::to_string(k));
    for (const Complex z : {Complex(1e-9), Complex(0.7, -2), Complex(-30, 5), Complex(-1e4)}) {
      DenseMatrix H(2);
      H(0, 0) = H(1, 1) = z;
      H(0, 1) = 3;
      // z phi_k' = phi_(k-1) - k phi_k
      const Complex lower = k > 1 ? make_function("phi" + std::to_string(k - 1)).value(z) : exp(z);
      const Complex slope = std::abs(z) < 1e-8 ? (1 + 2 * z.real() / (k + 2)) / std::tgamma(k + 2)
                                               : (lower - 1.0 * k * g.value(z)) / z;
      const DenseMatrix F = function_of_matrix(g, H);
      EXPECT_LT(std::abs(F(0, 0) / g.value(z) - 1.0), 1e-13) << k << z;
      EXPECT_LT(std::abs(F(0, 1) / (3.0 * slope) - 1.0), 1e-12) << k << z;
    }
  }
}

TEST(Phi, TheFormulasOfIntegratorsAreKnownToBeStiff) {
  for (const char* text :
       {"phi3(-2*z)", "(exp(-2*z)-1)/z", "phi1(-z)-3*phi2(-2*z)", "(4-z-e^(-2*z)*(4+7*z+z^2))/z"}) {
    EXPECT_EQ(with_argument_scaled(make_function(text), 3).phi_rate, Complex(-6)) << text;
  }
  for (const char* text : {"z+phi1(z)", "phi1(z)*phi1(-z)", "phi1(z^2)", "sin(z)/z", "exp(z)/z"}) {
    EXPECT_FALSE(make_function(text).phi_rate) << text;
  }
}

}  // namespace
}  // namespace toepfun
