#include <utility>

#include "formula/expression.hpp"
#include "support/refusal.hpp"
#include "symbol/symbol.hpp"

namespace toepfun {
namespace {

using Wide = std::complex<long double>;
using Coefficient = std::function<Wide(Index k)>;

constexpr Index million = Index{1} << 20;

Symbol symbol(const std::string& text, Index n = 1) { return Symbol(Expression(text, "theta"), n); }

// Gamma(k + a) / Gamma(k + b) for k >= 0, by Stirling's series where the gammas overflow.
long double gamma_ratio(Index k, long double a, long double b) {
  if (k < 1000) return std::tgamma(k + a) / std::tgamma(k + b);
  const auto rest = [k](long double c) {
    const long double x = k + c;
    return (x - 0.5L) * std::log1p(c / k) - c + 1 / (12 * x) - 1 / (360 * x * x * x);
  };
  return std::pow(static_cast<long double>(k), a - b) * std::exp(rest(a) - rest(b));
}

// Of |2 sin((theta - place) / 2)|^p.
Coefficient long_memory(long double p, long double place = 0) {
  const long double d = -p / 2, factor = std::tgamma(1 + p) / (std::tgamma(d) * std::tgamma(1 - d));
  return [=](Index k) {
    return factor * gamma_ratio(std::abs(k), d, 1 - d) * std::polar(1.0L, -k * place);
  };
}

// The largest error round k = 0 and k = 2^20, over the largest coefficient.
double error_of(const Symbol& f, const Coefficient& exact) {
  long double worst = 0, largest = 0;
  std::vector<Complex> a(600);
  for (const Index first : {Index{-300}, Index{5000}, million - 300}) {
    f.coefficients(first, 1, 600, a.data());
    for (Index j = 0; j < 600; ++j) {
      if (!is_finite(a[j])) return infinity;
      worst = std::max(worst, std::abs(Wide(a[j]) - exact(first + j)));
      largest = std::max(largest, std::abs(exact(first + j)));
    }
  }
  return static_cast<double>(worst / largest);
}

TEST(UnboundedSymbol, HasTheCoefficientsOfLongMemory) {
  for (const long double p : {-0.1L, -0.6L, -0.9L, -0.99L, -0.999L}) {
    const Symbol f = symbol(format("abs(2*sin(theta/2))^%Lg", p));
    EXPECT_LT(error_of(f, long_memory(p)), 1e-15 / (1 + p) + 4e-15) << p;
    EXPECT_TRUE(f.gives_hermitian_matrix() && f.gives_real_matrix()) << p;
    EXPECT_EQ(f.warning(), "") << p;
  }
  EXPECT_LT(error_of(symbol("(2-2*cos(theta))^-0.45"), long_memory(-0.9L)), 2e-14);
  EXPECT_LT(error_of(symbol("abs(1-exp(i*theta))^-0.9"), long_memory(-0.9L)), 2e-14);
}

TEST(UnboundedSymbol, MayPeakAnywhere) {
  const long double half_turn = std::acos(-1.0L);
  EXPECT_LT(error_of(symbol("abs(2*cos(theta/2))^-0.9"), long_memory(-0.9L, half_turn)), 1e-13);
  for (const long double place : {1.0L, -2.75L, 0x1p-20L}) {
    const Symbol f = symbol(format("abs(2*sin((theta-(%.17Lg))/2))^-0.9", place));
    EXPECT_LT(error_of(f, long_memory(-0.9L, place)), 2e-14) << place;
    EXPECT_FALSE(f.gives_real_matrix());
  }
  const Coefficient every_third = [a = long_memory(-0.6L)](Index k) {
    return k % 3 ? 0 : a(k / 3);
  };
  EXPECT_LT(error_of(symbol("abs(2*sin(3*theta/2))^-0.6"), every_third), 1e-14);
}

// |cos(theta) - c|^p has (k + 1 + p) a_(k+1) = 2 c k a_k - (k - 1 - p) a_(k-1).
TEST(UnboundedSymbol, FollowsGegenbauersRecurrence) {
  const Symbol f = symbol("abs(2*(cos(theta)-cos(1)))^-0.6");
  EXPECT_TRUE(f.gives_real_matrix());
  std::vector<Complex> a(million + 1);
  f.coefficients(0, 1, million + 1, a.data());
  long double older = 1.40005217458477024667L, exact = 0.466374294331824518646L,
              worst = std::abs(a[0].real() - older);  // from mpmath
  for (Index k = 1; k <= million; ++k) {
    worst = std::max(worst, std::abs(a[k].real() - exact));
    older =
        std::exchange(exact, (2 * std::cos(1.0L) * k * exact - (k - 0.4L) * older) / (k + 0.4L));
  }
  EXPECT_LT(worst, 1e-14);
}

TEST(UnboundedSymbol, MayBeALogarithmOrASumOfPowers) {
  const Coefficient logarithm = [](Index k) { return k ? -0.5L / std::abs(k) : 0; };
  EXPECT_LT(error_of(symbol("log(abs(2*sin(theta/2)))"), logarithm), 1e-14);
  EXPECT_LT(error_of(symbol("100+log(abs(2*sin((theta-2)/2)))"),
                     [&](Index k) { return k ? logarithm(k) * std::polar(1.0L, -2.0L * k) : 100; }),
            1e-14);
  const Coefficient a = long_memory(-0.95L), b = long_memory(-0.9L);
  EXPECT_LT(error_of(symbol("(2-2*cos(theta))^-0.475+5*(2-2*cos(theta))^-0.45"),
                     [&](Index k) { return a(k) + 5.0L * b(k); }),
            1e-12);
}

TEST(UnboundedSymbol, MayBeComplexOrOneSided) {
  const Symbol f = symbol("(1-exp(i*theta))^-0.9");
  const Coefficient integral = [](Index k) {
    return k < 0 ? 0 : gamma_ratio(k, 0.9L, 1) / std::tgamma(0.9L);
  };
  EXPECT_LT(error_of(f, integral), 1e-13);
  EXPECT_TRUE(f.gives_real_matrix() && !f.gives_hermitian_matrix());

  // The integral of t^(s-1) exp(-(c + ik) t) over t > 0 is Gamma(s) / (c + ik)^s.
  for (const long double place : {0.0L, -1.0L}) {
    const Coefficient exact = [&](Index k) {
      return std::tgamma(0.25L) / std::pow(Wide(20, k), 0.25L) * std::polar(1.0L, -k * place);
    };
    const std::string t = format("(theta-(%Lg))", place);
    EXPECT_LT(error_of(symbol(t + ">0 ? 2*pi*" + t + "^-0.75*exp(-20*" + t + ") : 0"), exact),
              1e-14);
  }
}

TEST(UnboundedSymbol, InCodeIsAccurateAtZeroAndWarnsElsewhere) {
  for (const double p : {-0.25, -0.875}) {
    for (const double place : {0.0, 1.0, pi}) {
      const Symbol f(
          [=](double t) { return std::pow(std::abs(2 * std::sin((t - place) / 2)), p); });
      const Coefficient exact = long_memory(p, place);
      const double error = error_of(f, exact) * static_cast<double>(exact(0).real());
      if (place == 0) {
        EXPECT_LT(error, 1e-13) << p;
        EXPECT_EQ(f.warning(), "");
        continue;
      }
      const std::string warning = f.warning();
      const double claimed =
          warning.empty() ? 1e-11 : std::stod(warning.substr(warning.rfind(' ')));
      EXPECT_LT(error, 10 * claimed) << p << ' ' << place;
      EXPECT_LT(claimed, 1e-5) << p << ' ' << place;
    }
  }
}

TEST(UnboundedSymbol, HasAFiniteRangeAndUsableSamples) {
  const Symbol f = symbol("abs(2*sin(theta/2))^-0.6", 1024);
  EXPECT_NEAR(f.support(-1), -std::pow(2, -0.6), 1e-14);
  EXPECT_GT(f.support(1), 1e15);
  EXPECT_LT(f.support(1), infinity);
  EXPECT_NEAR(f(0).real() / std::pow(pi / 1024, -0.6), 1 / 0.4, 1e-5);
  EXPECT_NEAR(f(1).real(), std::pow(2 * std::sin(0.5), -0.6), 1e-15);
}

}  // namespace
}  // namespace toepfun
