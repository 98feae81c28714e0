#include "symbol/symbol.hpp"

#include <fstream>

#include "formula/expression.hpp"
#include "support/refusal.hpp"

namespace toepfun {
namespace {

constexpr Complex i(0, 1);

Symbol symbol(const std::string& text) { return Symbol(Expression(text, "theta")); }

std::vector<Complex> coefficients(const Symbol& f, Index first, Index count, int step = 1) {
  std::vector<Complex> a(count);
  f.coefficients(first, step, count, a.data());
  return a;
}

// The largest error over max |f|, round k = 0 and far from it.
double error_of(const std::string& text, const std::string& exact_text) {
  const Symbol f = symbol(text);
  const Expression exact(exact_text, "k");
  double worst = 0;
  for (const Index first : {Index{-3000}, Index{1000000}, -(Index{1} << 33)}) {
    const std::vector<Complex> a = coefficients(f, first, 6000);
    for (Index j = 0; j < 6000; ++j) {
      const double error = std::abs(a[j] - exact(static_cast<double>(first + j)));
      if (!std::isfinite(error)) return infinity;
      worst = std::max(worst, error);
    }
  }
  return worst / f.max_abs();
}

TEST(Symbol, MatchesTheReferenceCoefficients) {
  std::ifstream file(TEST_DATA "/fourier-coefficients.csv");
  std::string text;
  std::getline(file, text);
  int rows = 0;
  for (; std::getline(file >> std::ws, text, ','); ++rows) {
    Index k = 0;
    double re = 0, im = 0;
    char comma = 0;
    ASSERT_TRUE(file >> k >> comma >> re >> comma >> im);
    const Symbol f = symbol(text);
    EXPECT_LT(std::abs(coefficients(f, k, 1)[0] - Complex(re, im)), 1e-15 * f.max_abs())
        << text << k;
  }
  EXPECT_EQ(rows, 26);
}

TEST(Symbol, MatchesClosedFormsWithJumpsAndKinks) {
  const std::pair<const char*, const char*> cases[] = {
      {"theta", "k ? i*(-1)^k/k : 0"},
      {"theta^2", "k ? 2*(-1)^k/k^2 : pi^2/3"},
      {"abs(theta)", "k ? ((-1)^k-1)/(pi*k^2) : pi/2"},
      {"sign(theta)", "k ? i*((-1)^k-1)/(pi*k) : 0"},
      {"abs(theta)<1", "k ? sin(k)/(pi*k) : 1/pi"},
      {"theta>1e-5", "k ? ((-1)^k-exp(-1e-5i*k))*i/(2*pi*k) : (pi-1e-5)/(2*pi)"},
      {"max(0, 1-abs(theta-2))", "exp(-2i*k)*sinc(k/2/pi)^2/(2*pi)"},
      {"exp(theta)", "(-1)^k*sinh(pi)/pi/(1-i*k)"},
      {"abs(sin(theta))", "mod(k,2) ? 0 : 2/pi/(1-k^2)"},
      {"sign(sin(25*theta))", "mod(k,50)==25 ? -50i/pi/k : 0"}};
  for (const auto& [f, a] : cases) EXPECT_LT(error_of(f, a), 1e-15) << f;
}

TEST(Symbol, FindsNarrowFeatures) {
  EXPECT_LT(
      error_of("exp(-((theta-0.7234)/1e-4)^2)", "1e-4/2/sqrt(pi)*exp(-(k*1e-4)^2/4-0.7234i*k)"),
      1e-15);
  EXPECT_LT(error_of("abs(theta)<1e-9", "1e-9/pi*sinc(k*1e-9/pi)"), 1e-15);
  EXPECT_LT(error_of("abs(theta-1)<2^-30", "exp(-i*k)*2^-30/pi*sinc(k*2^-30/pi)"), 1e-15);
  EXPECT_LT(error_of("abs(theta-0.123456)<2^-30", "exp(-0.123456i*k)*2^-30/pi*sinc(k*2^-30/pi)"),
            1e-15);
  EXPECT_LT(error_of("theta>2.34567 && theta<2.34568", "exp(-2.345675i*k)*5e-6/pi*sinc(k*5e-6/pi)"),
            1e-15);
  EXPECT_LT(error_of("1+exp(-((theta+1.87654)/1e-8)^2)",
                     "(k==0)+1e-8/2/sqrt(pi)*exp(-(k*1e-8)^2/4+1.87654i*k)"),
            1e-15);
  EXPECT_LT(error_of("(1-0.999^2)/(1-2*0.999*cos(theta)+0.999^2)", "0.999^abs(k)"), 1e-13);
}

TEST(Symbol, FindsASpikeWhereNoPartChangesSign) {
  const std::string square = "(theta^2-2.469*theta+1.52399025)", shift = "exp(-1.2345i*k)*";
  const std::pair<std::string, std::string> cases[] = {
      {"exp(-1e10*" + square + ")", "1e-5/2/sqrt(pi)*exp(-(k*1e-5)^2/4)"},
      {"sech(1e7*sqrt" + square + ")", "5e-8*sech(pi*k*5e-8)"},
      {"1/(1+1e18*" + square + ")", "5e-10*exp(-1e-9*abs(k))"}};
  for (const auto& [f, a] : cases) EXPECT_LT(error_of("1+" + f, "(k==0)+" + shift + a), 1e-14) << f;
}

TEST(Symbol, DoesNotTakeAFaintSpikeForRounding) {
  for (double width = 1e-7; width < 1e-4; width *= 2.3) {
    const std::string text = format("1+5e-7*(abs(theta-0.5)<%.17g)", width);
    EXPECT_NEAR(coefficients(symbol(text), 0, 1)[0].real(), 1 + 5e-7 * width / pi, 1e-15) << text;
  }
}

TEST(Symbol, IsNotBlurredByATallSpike) {
  const std::vector<Complex> a = coefficients(symbol("abs(theta)+1e8*exp(-(theta*1e8)^2)"), 1, 100);
  for (int k = 1; k <= 100; ++k) {
    const double exact =
        -2.0 * (k % 2) / (pi * k * k) + std::exp(-k * k / 4e16) / 2 / std::sqrt(pi);
    EXPECT_NEAR(a[k - 1].real(), exact, 1e-14) << k;
  }
}

TEST(Symbol, IsNotFooledByAFrequencyThatGridsAlias) {
  const Symbol f = symbol("2+cos(4096*theta)");
  EXPECT_NEAR(coefficients(f, 0, 1)[0].real(), 2, 1e-13);
  EXPECT_NEAR(coefficients(f, 4096, 1)[0].real(), 0.5, 1e-13);
  EXPECT_NEAR(f.support(-1), -1, 1e-10);
}

TEST(Symbol, SurvivesOverflowAndCancellationInItsFormula) {
  EXPECT_LT(error_of("log(1+exp(800*cos(theta)))-log(1+exp(-800*cos(theta)))", "400*(abs(k)==1)"),
            1e-14);
  EXPECT_LT(error_of("(1-cos(theta)^2)^0.5", "mod(k,2) ? 0 : 2/pi/(1-k^2)"), 1e-15);
}

TEST(Symbol, ResolvesOscillatorySymbols) {
  // Rounding 1000 theta already moves each value of f by up to 2e-13.
  EXPECT_LT(error_of("cos(1000*theta)", "(abs(k)==1000)/2"), 2e-14);
  EXPECT_LT(error_of("exp(300.5i*theta)", "sinc(k-300.5)"), 1e-14);
}

// |2 sin(theta/2)|^p has a_0 = Gamma(p+1) / Gamma(p/2+1)^2, a_(k+1) = a_k (k - p/2) / (k + p/2 +
// 1).
TEST(Symbol, ResolvesCuspsAnywhere) {
  for (const double p : {0.1, 0.5, 1.5}) {
    for (const double place : {0.0, 1.0, -2.71828, pi}) {
      const Symbol f(
          [=](double theta) { return std::pow(std::abs(2 * std::sin((theta - place) / 2)), p); });
      long double exact = std::tgamma(p + 1.0L) / std::pow(std::tgamma(p / 2 + 1.0L), 2);
      double k = 0, worst = 0;
      for (const Complex a : coefficients(f, 0, 100000)) {
        worst =
            std::max(worst, std::abs(a - static_cast<double>(exact) * std::exp(-i * k * place)));
        exact *= (k - p / 2.0L) / (k + p / 2.0L + 1);
        ++k;
      }
      EXPECT_LT(worst, 1e-15 * f.max_abs()) << p << ' ' << place;
    }
  }
}

TEST(Symbol, TakesAFractionalPowerThatCancelsAtItsZero) {
  const std::tuple<const char*, double, double> cases[] = {{"2-2*cos(theta)", 0.1, 1e-15},
                                                           {"2-cos(theta)*2", 0.6, 1e-12},
                                                           {"2-cos(theta)*2", 1, 1e-12},
                                                           {"2-cos(theta)*2", 1.5, 1e-12}};
  for (const auto& [base, p, tolerance] : cases) {
    const Symbol f = symbol(format("(%s)^(%g/2)", base, p));
    double exact = std::tgamma(p + 1) / std::pow(std::tgamma(p / 2 + 1), 2), k = 0;
    for (const Complex a : coefficients(f, 0, 1000)) {
      ASSERT_LT(std::abs(a - exact), tolerance * f.max_abs()) << p << ' ' << k;
      exact *= (k - p / 2) / (k + p / 2 + 1);
      ++k;
    }
    EXPECT_TRUE(f.gives_real_matrix());
    EXPECT_NEAR(f.support(-1), 0, 1e-13);
  }
}

TEST(Symbol, LeavesATrigonometricPolynomialBanded) {
  const std::pair<const char*, Index> cases[] = {{"3", 0},
                                                 {"2-2*cos(theta)", 1},
                                                 {"exp(i*theta)+2*exp(-3i*theta)", 3},
                                                 {"(2-2*cos(theta))^4", 4},
                                                 {"1+cos(10*theta)", 10},
                                                 {"2+sin(theta)+cos(64*theta)", 64}};
  for (const auto& [text, band] : cases) {
    const Symbol f = symbol(text);
    double worst = 0;
    for (const int step : {1, -1}) {
      for (const Complex a : coefficients(f, step * (band + 1), 20000, step)) {
        worst = std::max(worst, std::abs(a));
      }
    }
    EXPECT_LT(worst, 4 * epsilon * f.max_abs()) << text;
  }
}

TEST(Symbol, KeepsRelativeAccuracyAtHugeK) {
  const Index first = (Index{1} << 35) + 7;
  const std::vector<Complex> saw = coefficients(symbol("theta"), first, 100);
  const std::vector<Complex> box = coefficients(symbol("abs(theta)<pi/2"), first, 100);
  for (Index j = 0; j < 100; ++j) {
    const auto k = static_cast<double>(first + j);
    EXPECT_LT(std::abs(saw[j] * k - (j % 2 == 0 ? -i : i)), 1e-14);
    EXPECT_LT(std::abs(box[j] * k * pi - std::sin(pi / 2 * static_cast<double>((first + j) % 4))),
              1e-14);
  }
}

TEST(Symbol, GivesTheSameValuesInAnyRange) {
  const Symbol f = symbol("abs(theta-1)^1.5+i*(theta>-2)");
  const std::vector<Complex> all = coefficients(f, 50000, 100001, -1);
  for (Index j = 0; j < 100001; j += 997) {
    EXPECT_LT(std::abs(all[j] - coefficients(f, 50000 - j, 1)[0]), epsilon * f.max_abs());
  }
}

TEST(Symbol, StepsOverARemovableSingularity) {
  EXPECT_NEAR(coefficients(symbol("sin(theta)/theta"), 0, 1)[0].real(), 1.8519370519824662 / pi,
              1e-15);
  EXPECT_NEAR(symbol("sin(theta)/theta")(0).real(), 1, 1e-14);
  EXPECT_LT(error_of("sin(2.5*theta)/sin(theta/2)", "abs(k)<=2"), 1e-15);
  EXPECT_LT(error_of("(cos(4*theta)-1)/(cos(theta)-1)", "max(0, 4-abs(k))"), 1e-12);
  EXPECT_LT(error_of("sin(2.5*(theta-1))/sin((theta-1)/2)", "(abs(k)<=2)*exp(-i*k)"), 1e-15);
  EXPECT_LT(error_of("(cos(4*(theta-1))-1)/(cos(theta-1)-1)", "max(0, 4-abs(k))*exp(-i*k)"), 1e-12);
  EXPECT_LT(error_of("theta==0 ? 16 : (cos(4*theta)-1)/(cos(theta)-1)", "max(0, 4-abs(k))"), 1e-12);
}

TEST(Symbol, NamesThePlaceWhereItIsNotIntegrable) {
  const std::pair<const char*, const char*> cases[] = {
      {"1/theta", "not integrable at theta = 0"},
      {"1/(theta-1)", "not integrable at theta = 1"},
      {"tan(theta)", "not integrable at theta = -1.570796"},
      {"1/(1-cos(theta))", "not integrable at theta = 0"},
      {"abs(theta-0.1234)^-1.001", "not integrable at theta = 0.1234"},
      {"1/(pi-theta)", "not integrable at theta = 3.14159"},
      {"theta^-12", "not integrable at theta = 0"},
      {"abs(theta)^-0.5+1e-9/theta", "not integrable at theta = 0"},
      {"1/(abs(theta)*log(abs(theta)/9))", "not integrable at theta = 0"},
      {"theta>2 ? 0/0 : 1", "not finite at theta = 2"},
      {"1e300^5+theta-1e300^5", "not finite"},
      {"exp(1/theta^2)", "theta = "}};
  for (const auto& c : cases) {
    EXPECT_TRUE(refuses([&] { symbol(c.first); }, c.second)) << c.first;
  }
  EXPECT_TRUE(refuses([] { symbol("sin(1/theta)"); }, "cannot be resolved"));
  EXPECT_TRUE(refuses([] { symbol("sin(1e15*theta)"); }, "cannot be resolved"));
}

TEST(Symbol, TellsHermitianAndRealMatrices) {
  const std::tuple<const char*, bool, bool> cases[] = {
      {"theta^2", true, true},
      {"theta*cos(theta)", true, false},
      {"exp(i*theta)", false, true},
      {"i+theta", false, false},
      {"abs(theta)<1", true, true},
      {"0", true, true},
      {"exp(2i*theta)*exp(-i*theta)+exp(-i*theta)", true, true},
      {"1+1e-13i*theta", false, true},
      {"abs(theta)^0.5", true, true},
      {"theta>-1 && theta<1.000000001", true, false},
      {"mod(theta, 2*pi)*(2*pi-mod(theta, 2*pi))", true, true}};
  for (const auto& [text, hermitian, real] : cases) {
    EXPECT_EQ(symbol(text).gives_hermitian_matrix(), hermitian) << text;
    EXPECT_EQ(symbol(text).gives_real_matrix(), real) << text;
  }
}

TEST(Symbol, SupportIsTheExtremeValue) {
  const std::tuple<const char*, double, double> cases[] = {
      {"theta^2", 0, pi * pi},
      {"(theta-1)^2", 0, (pi + 1) * (pi + 1)},
      {"abs(theta)<1", 0, 1},
      {"abs(theta-0.1234)", 0, pi + 0.1234},
      {"sqrt(abs(theta))", 0, std::sqrt(pi)},
      {"sqrt(abs(theta-0.1234))", 0, std::sqrt(pi + 0.1234)},
      {"sin(7*theta+1)-2", -3, -1},
      {"exp(-1e6*(theta-1)^2)", 0, 1},
      {"sqrt(pi^2-theta^2)", 0, pi},
      {"cos(theta-0.001)", -1, 1}};
  for (const auto& [text, least, most] : cases) {
    const Symbol f = symbol(text);
    const double size = std::max(-least, most);
    EXPECT_NEAR(f.support(1), most, 2e-14 * size) << text;
    EXPECT_NEAR(f.support(-1), -least, 2e-14 * size) << text;
    EXPECT_NEAR(f.max_abs(), size, 2e-14 * size) << text;
  }
  const Symbol ellipse = symbol("3*cos(theta)+i*sin(theta)");
  for (int j = 0; j < 64; ++j) {
    const Complex d = std::polar(1.0, j * pi / 32);
    EXPECT_NEAR(ellipse.support(d), std::hypot(3 * d.real(), d.imag()), 1e-14);
  }
}

}  // namespace
}  // namespace toepfun
