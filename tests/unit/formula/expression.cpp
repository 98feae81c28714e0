#include "formula/expression.hpp"

#include <clocale>

#include "formula/lattice.hpp"
#include "sampling/gauss.hpp"
#include "support/refusal.hpp"

namespace toepfun {
namespace {

constexpr Complex i(0, 1);

Complex in_theta(const std::string& text, Complex theta) {
  return Expression(text, "theta")(theta);
}
Complex in_k(const std::string& text, double k) { return Expression(text, "k")(k); }

testing::AssertionResult is_refused(const std::string& text, const std::string& part) {
  return refuses([&] { in_theta(text, 0); }, part) << " for " << text.substr(0, 60);
}

std::string repeated(const std::string& text, int times) {
  std::string result;
  for (int j = 0; j < times; ++j) result += text;
  return result;
}

TEST(Expression, TakesTheSpellingsOfOtherLanguages) {
  for (const char* text : {"theta^2", "theta**2", "θ^2", "θ²", "theta.^2", "theta.*theta",
                           "27./theta", "Theta × THETA", "np.power(θ, 2)", " +θ ^ 2\n", "0.9D1",
                           "90e−1", "12 − θ", ".9e+1", "9."}) {
    EXPECT_EQ(in_theta(text, 3), 9.0) << text;
  }
  for (const char* text : {"2i", "2j", "2im", "2*i", "2*1J", "0.2e1i", "sqrt(-4)", "2*I"}) {
    EXPECT_EQ(Expression(text, "")(0), 2.0 * i) << text;
  }
  EXPECT_EQ(in_theta("π", 0), pi);
  EXPECT_EQ(in_theta("Exp(theta)", 2), std::exp(2));
  EXPECT_EQ(in_theta("e^theta", 700), std::exp(700));
}

TEST(Expression, FollowsTheUsualPrecedence) {
  const std::pair<const char*, double> cases[] = {
      {"-k^2", -9},     {"2^k^2", 512},       {"2^-k", 0.125},      {"2^-k*8", 1},
      {"1-k-1", -3},    {"18/k/2", 3},        {"1+2*k", 7},         {"2*-k", -6},
      {"--k", 3},       {"k>2 && k<4", 1},    {"1 || k && 0", 1},   {"k+1 == 4", 1},
      {"!(k != 3)", 1}, {"k<0?1:k<5?2:3", 2}, {"k>0?k>5?1:2:3", 2}, {"if(k>=4,1,k<=3)", 1}};
  for (const auto& [text, expected] : cases) EXPECT_EQ(in_k(text, 3), expected) << text;
}

TEST(Expression, KeepsRealResultsExactlyReal) {
  EXPECT_EQ(in_k("k^2", -2), 4.0);
  EXPECT_EQ(in_k("(-1)^k", 0x1p40 + 1), -1.0);
  EXPECT_EQ(in_k("i^k", -0x1p40 - 2), -1.0);
  EXPECT_EQ(in_k("abs(k)^1.5", -4), 8.0);
  EXPECT_EQ(in_k("k^1.5", 0), 0.0);
  EXPECT_EQ(in_k("k^k", 0), 1.0);
  EXPECT_EQ(in_k("k^(1+i)", 0), 0.0);
  EXPECT_EQ(in_k("exp(-1/k^2)", 0), 0.0);
  EXPECT_EQ(in_k("sinc(k)", 1e6), 0.0);
}

TEST(Expression, TakesThePrincipalValueOnACut) {
  for (const char* text :
       {"sqrt(-k)", "sqrt(conj(-k))", "(-1*k)^0.5", "sqrt(k*i*i)", "sqrt(k/-1)"}) {
    EXPECT_EQ(in_k(text, 4), 2.0 * i) << text;
  }
  EXPECT_EQ(in_k("log(conj(-k))", 1), pi * i);
  EXPECT_LT(std::abs(in_k("conj(-k)^(1/3)", 8) - Complex(1, std::sqrt(3))), 1e-15);
}

TEST(Expression, IgnoresTheSideNotTaken) {
  EXPECT_EQ(in_k("k==0 ? 1 : 1/k", 0), 1.0);
  EXPECT_EQ(in_k("if(k, sin(k)/k, 2)", 0), 2.0);
  EXPECT_EQ(in_k("k!=0 && 0/k < 1", 0), 0.0);
  EXPECT_EQ(in_k("k==0 || 0/k < 1", 0), 1.0);
}

TEST(Expression, DividesOverTheWholeRange) {
  for (const double k : {1e-200, 1e200}) EXPECT_EQ(in_k("2*k/(k+i*k)", k), 1.0 - i);
  EXPECT_EQ(in_k("1/(1+exp(k+i))", 1000), 0.0);
}

TEST(Expression, AvoidsTheCancellationInOneMinusCos) {
  EXPECT_DOUBLE_EQ(in_theta("2-2*cos(theta)", 1e-10).real(), 1e-20);
  EXPECT_DOUBLE_EQ(in_theta("1-cos(2*theta)", 1e-10).real(), 2e-20);
  EXPECT_DOUBLE_EQ(in_theta("1+cos(theta)", pi).real(), std::pow(std::sin(pi), 2) / 2);
  for (const std::string text :
       {"3+3*cos(#)", "2-cos(#)", "2-3*cos(#)", "2-2*#*cos(#)", "2-(2+#)*cos(#)", "#-1-cos(#)",
        "1-cos(2*#)*#", "1-cos(#)^2", "#*(1-cos(1-cos(#)))", "2-2*cos(3)", "1-cos(#)-1*cos(#)"}) {
    std::string in_angle, plain;
    for (const char c : text) {
      in_angle += c == '#' ? "theta" : std::string(1, c);
      plain += c == '#' ? 'k' : c;
    }
    EXPECT_LT(std::abs(in_theta(in_angle, 0.7) - in_k(plain, 0.7)), 4e-15) << text;
  }
}

TEST(Expression, GivesNaNWhereAConditionCannotBeTold) {
  for (const char* text : {"i*k < 1 ? 1 : 2", "(k-1)/(k-1) ? 1 : 2", "max(k, i)", "floor(i*k)"}) {
    EXPECT_FALSE(is_finite(in_k(text, 1))) << text;
  }
}

TEST(Expression, FunctionsMatchKnownValues) {
  const std::pair<const char*, Complex> cases[] = {{"gamma(0.5)^2", pi},
                                                   {"lgamma(5)", std::log(24)},
                                                   {"erf(1)", 0.8427007929497149},
                                                   {"erfc(1)", 0.15729920705028513},
                                                   {"sinc(0.5)", 2 / pi},
                                                   {"sinc(0)", 1},
                                                   {"sinc(1.5)", -2 / (3 * pi)},
                                                   {"mod(-1, 3)", 2},
                                                   {"sign(-2)+sign(0)", -1},
                                                   {"sign(3i)", i},
                                                   {"floor(-1.5)", -2},
                                                   {"ceil(-1.5)", -1},
                                                   {"round(2.5)", 3},
                                                   {"min(1,2)+10*max(1,2)", 21},
                                                   {"real(1+2i)-imag(1+2i)", -1},
                                                   {"abs(3+4i)", 5},
                                                   {"arg(-1)", pi},
                                                   {"atan2(1,-1)", 0.75 * pi},
                                                   {"asin(0.5)", pi / 6},
                                                   {"acos(0.5)", pi / 3},
                                                   {"atan(1)", pi / 4},
                                                   {"acosh(0)", pi / 2 * i},
                                                   {"asinh(0.75)", M_LN2},
                                                   {"atanh(0.6)", M_LN2},
                                                   {"sinh(ln(2))", 0.75},
                                                   {"cosh(ln(2))", 1.25},
                                                   {"tanh(ln(2))", 0.6},
                                                   {"sech(ln(2))", 0.8},
                                                   {"tan(pi/4)", 1},
                                                   {"cot(atan(2))", 0.5},
                                                   {"sec(pi/3)", 2},
                                                   {"csc(pi/6)", 2},
                                                   {"log2(8)", 3},
                                                   {"log10(1000)", 3},
                                                   {"invsqrt(4)", 0.5},
                                                   {"expm1(1e-9i)", {-5e-19, 1e-9}},
                                                   {"log1p(1e-9i)", {5e-19, 1e-9}}};
  for (const auto& [text, expected] : cases) {
    EXPECT_LE(std::abs(in_k(text, 0) - expected), 4 * epsilon * std::abs(expected)) << text;
  }
}

// phi_k(z) is the integral of exp((1 - s) z) s^(k-1) / (k-1)! over [0, 1].
TEST(Expression, PhiFunctionsMatchTheirIntegrals) {
  const std::vector<GaussPoint> rule = gauss_rule(60);
  for (int k = 1; k <= 4; ++k) {
    const Expression phi(format("phi%d(z)", k), "z");
    for (const double radius : {0.0, 1e-200, 1e-9, 0.3, 0.99, 1.01, 2.01, 3.01, 3.99, 4.01, 20.0}) {
      for (int j = 0; j < 12; ++j) {
        const Complex z = std::polar(radius, j * pi / 6);
        std::complex<long double> sum = 0;
        for (const auto& [node, weight] : rule) {
          const long double s = (1 + node) / 2;
          sum += weight / 2 * std::pow(s, k - 1) * std::exp((1 - s) * decltype(sum)(z));
        }
        const Complex exact = Complex(sum) / std::tgamma(k);
        EXPECT_LT(std::abs(phi(z) - exact), 8 * epsilon * std::abs(exact)) << k << z;
      }
    }
    EXPECT_NEAR(phi(-1e300).real() * 1e300 * std::tgamma(k), 1, 4 * epsilon);
    EXPECT_NEAR(std::log(phi(712).real()), 712 - k * std::log(712), 1e-12);
  }
}

TEST(Expression, KnowsTheNamesOfAGridOnOneLevel) {
  EXPECT_EQ(Expression("k1+10*r+100*n1", "k", 9)(-2), 918.0);
  EXPECT_EQ(in_k("k1(k1)+j", 2), in_k("besselk(1,2)+i", 0));
  EXPECT_TRUE(is_refused("theta1+theta2", "no 'theta2' on a grid of 1 level"));
  EXPECT_TRUE(is_refused("abs(theta)^p", "unknown name 'p'"));
}

TEST(Expression, KeepsItsValueWhereCosinesAreGathered) {
  const double a = 3e-9, b = -4e-9, c = 0.3, d = 2;
  for (const auto& [text, near_zero, further] :
       {std::tuple{"4-2*cos(theta1)-cos(theta2)*2", 25e-18, 4 - 2 * std::cos(c) - 2 * std::cos(d)},
        {"-(cos(theta1)+cos(2*theta2))/3+2/3+theta1^2", 73e-18 / 6 + 9e-18,
         (2 - std::cos(c) - std::cos(2 * d)) / 3 + c * c},
        {"6+1e-17-(1+cos(theta1))*(2+cos(theta2))", 39.5e-18,
         6 - (1 + std::cos(c)) * (2 + std::cos(d))}}) {
    LatticeFormula f(Expression(text, Scope{"theta", {0, 1}, {}}), 2);
    const std::vector<Estimate>& values = f({{{{a, c}, {b, d}, {0}}}});
    EXPECT_NEAR(values[0].value.real(), near_zero, 1e-31) << text;
    EXPECT_NEAR(values[3].value.real(), further, 2e-15) << text;
  }
}

TEST(Expression, KnowsTheOrderAndTheFactorialSign) {
  EXPECT_EQ(Expression("(N+1)^2-k", "k", 9)(1), 99.0);
  EXPECT_TRUE(is_refused("n*theta", "unknown name 'n'"));
  EXPECT_EQ(in_k("2^k!/-k!", 3), -64 / 6.0);
  EXPECT_EQ(in_k("(k+1)!^2 + (k!=3)", 3), 576.0);
  EXPECT_TRUE(is_refused("theta!!", "double factorial"));
  EXPECT_TRUE(is_refused("binom(theta)", "takes 2 arguments, not 1"));
  EXPECT_TRUE(is_refused(repeated("beta(", 30) + "theta" + repeated(",1)", 30), "too long"));
}

TEST(Expression, ComputesItsConstantsPrecisely) {
  EXPECT_EQ(in_k("gamma(201)/gamma(200)", 0), 200.0);
  EXPECT_EQ(in_k("k*(1e20+1-1e20)", 2), 2.0);
  EXPECT_EQ(in_k("(1-cos(1e-10))*2e20", 0), 1.0);
  EXPECT_EQ(in_k("1/gamma(-3)", 0), 0.0);
  EXPECT_EQ(in_k("1>2 ? 1/k : 3>2 ? k+1 : 0", 5), 6.0);
}

TEST(Expression, PointsAtASyntaxError) {
  EXPECT_TRUE(is_refused("θ + * 2", "(column 5)\n  θ + * 2\n      ^"));
  EXPECT_TRUE(is_refused("2*(1+cos(theta)", "never closed (column 3)"));
  EXPECT_TRUE(is_refused("theta)", "has no '(' (column 6)"));
  EXPECT_TRUE(is_refused("theta+", "ends where a value is needed (column 7)"));
  EXPECT_TRUE(is_refused(repeated("1+", 100) + "$", "...1+1+"));
  EXPECT_TRUE(is_refused("1+\xff", "byte 0xff (column 3)"));
  EXPECT_TRUE(is_refused(std::string("1\0+2", 4), "byte 0x00"));
  EXPECT_TRUE(is_refused(" ", "empty"));
  EXPECT_TRUE(is_refused("theta>0 ? 1", "':'"));
  EXPECT_TRUE(is_refused("1e999", "range"));
  EXPECT_TRUE(is_refused("max(theta)", "takes 2 arguments, not 1"));
}

TEST(Expression, SuggestsWhatWasMeant) {
  EXPECT_TRUE(is_refused("thta^2", "did you mean 'theta'"));
  EXPECT_TRUE(is_refused("epx(theta)", "did you mean 'exp'"));
  EXPECT_TRUE(is_refused("cos(x)", "the variable here is 'theta'"));
  EXPECT_TRUE(is_refused("exp(itheta)", "'i*theta'"));
  EXPECT_TRUE(is_refused("|theta|", "abs(x)"));
  EXPECT_TRUE(is_refused("sin theta", "brackets"));
  EXPECT_TRUE(is_refused("1,5*theta", "decimal mark"));
  EXPECT_TRUE(is_refused("0<theta<1", "do not chain"));
  EXPECT_TRUE(refuses([] { in_k("1/theta", 0); }, "the variable here is 'k'"));
  for (const char* text : {"2theta", "2 pi", "2(theta+1)", "(theta)(theta)", "iθ", "2cos(θ)"}) {
    EXPECT_TRUE(is_refused(text, "write * for every product"));
  }
}

TEST(Expression, LimitsLengthAndDepthButWorksUpToThem) {
  EXPECT_EQ(in_k("k" + repeated("+k", 32767), 1), 32768.0);
  EXPECT_TRUE(is_refused("1" + repeated("+1", 32768), "limit is 65536"));
  EXPECT_EQ(in_k(repeated("if(k,k,k||k&&k==k+k*", 200) + "k" + repeated(")", 200), 2), 2.0);
  for (const char* opening : {"(", "-", "sin(", "2^", "1?1:"}) {
    EXPECT_TRUE(is_refused(repeated(opening, 5000) + "1", "nested more than 200"));
  }
}

TEST(Expression, ReadsADecimalPointInTheUsersLocale) {
  const std::string before = std::setlocale(LC_ALL, nullptr);
  if (!std::setlocale(LC_ALL, "de_DE.UTF-8")) GTEST_SKIP() << "no locale with a decimal comma";
  const Complex value = in_k("1.5*k", 2);
  ASSERT_TRUE(std::setlocale(LC_ALL, before.c_str()));
  EXPECT_EQ(value, 3.0);
}

}  // namespace
}  // namespace toepfun
