#include "formula/sequence.hpp"

#include <fstream>
#include <map>
#include <random>

#include "formula/evaluator.hpp"
#include "formula/parity.hpp"
#include "formula/precise.hpp"
#include "support/refusal.hpp"

namespace toepfun {
namespace {

struct Table {
  std::vector<Complex> column, row;
  SequenceFindings findings;
};

Table table(const std::string& text, Index n, Index first = 0, Index count = -1) {
  if (count < 0) count = n - first;
  Table t{std::vector<Complex>(count), std::vector<Complex>(count), {}};
  t.findings = tabulate(Expression(text, "k", n), n, first, count, t.column.data(), t.row.data());
  return t;
}

Complex entry(const std::string& text, Index k) {
  const Table t = table(text, std::abs(k) + 1, std::abs(k));
  return k < 0 ? t.row[0] : t.column[0];
}

double relative_error(Complex value, Complex exact) {
  return value == exact ? 0 : std::abs(value - exact) / std::abs(exact);
}

// The file's values are from mpmath, at 60 digits.
TEST(Sequence, MatchesTheReferenceValues) {
  std::ifstream file(TEST_DATA "/formula-values.txt");
  std::string text;
  int rows = 0;
  double exact = 0;
  for (Index k = 0; file >> text >> k >> exact; ++rows) {
    EXPECT_LT(relative_error(entry(text, k), exact), 2e-14) << text << " at " << k;
  }
  EXPECT_GT(rows, 100);
}

// In long double, a_(k+1) = a_k (k + p) / (k + q) loses little in 20000 steps.
TEST(Sequence, RatiosOfGammasFollowTheirRecurrences) {
  const std::tuple<const char*, long double, long double, long double> cases[] = {
      {"k<0 ? 0 : gamma(0.4+k)/(gamma(k+1)*gamma(0.4))", 1, 0.4L, 1},
      {"Γ(k+0.4)/Γ(0.4)/k!", 1, 0.4L, 1},
      {"(-1)^k*binom(1.5,k)", 1, -1.5L, 1},
      {"k<0 ? 0 : exp(lgamma(k+0.3)-lgamma(k+1)-lgamma(0.3))", 1, 0.3L, 1},
      {"(-1)^k*gamma(1.9)^2/(gamma(1.9-k)*gamma(1.9+k))", 1, -0.9L, 1.9L},
      {"beta(abs(k)+2,0.5)", 4 / 3.0L, 2, 2.5L}};
  for (auto [text, exact, p, q] : cases) {
    const Table t = table(text, 20011);
    double worst = 0;
    for (std::size_t k = 0; k < t.column.size(); exact *= (k + p) / (k + q), ++k) {
      const double error = relative_error(t.column[k], static_cast<double>(exact));
      if (!(error <= worst)) worst = error;
    }
    EXPECT_LT(worst, 4e-14) << text;
    EXPECT_EQ(t.findings.worst.error, 0) << text;
  }
}

TEST(Sequence, APoleInADenominatorGivesZero) {
  const Table t = table("gamma(k+0.4)/(gamma(k+1)*gamma(0.4))", 1000);
  for (int k = 1; k < 1000; ++k) ASSERT_EQ(t.row[k], 0.0) << k;
  const Table second = table("(-1)^k*gamma(3)/(gamma(2-k)*gamma(2+k))", 1000);
  EXPECT_EQ(second.column[0], 2.0);
  EXPECT_EQ(second.row[1], -1.0);
  for (int k = 2; k < 1000; ++k) ASSERT_EQ(second.column[k], 0.0) << k;
  EXPECT_EQ(table("binom(4,k)", 7).column, (std::vector<Complex>{1, 4, 6, 4, 1, 0, 0}));
  EXPECT_EQ(table("binom(-2,k)", 4).column, (std::vector<Complex>{1, -2, 3, -4}));
  EXPECT_EQ(table("binom(-2,k)", 4).row, (std::vector<Complex>{1, 0, 0, 0}));
}

// With p = 1.9 it is the sum of 2 binom(p, 2j) k^(p-2j) over j >= 1.
TEST(Sequence, ASecondDifferenceKeepsItsDigits) {
  const Table t = table("abs(k+1)^1.9-2*abs(k)^1.9+abs(k-1)^1.9", 200000);
  EXPECT_TRUE(t.findings.hermitian);
  for (int k = 2; k < 200000; k += 1 + k / 1000) {
    long double term = 2 * std::pow(k, 1.9L), exact = 0;
    for (int j = 0; j < 60; j += 2) {
      term *= (1.9L - j) * (0.9L - j) / ((j + 1.0L) * (j + 2) * k * k);
      exact += term;
    }
    ASSERT_LT(relative_error(t.column[k], static_cast<double>(exact)), 1e-14) << k;
  }
}

TEST(Sequence, InterpolationStepsOverNoFeature) {
  const std::string smooth = "gamma(abs(k)+0.4)/gamma(abs(k)+1)";
  const Complex plain = entry(smooth, 40001);
  for (const char* spike : {"(k==40001)", "exp(-(k-40001)^2)", "0^abs(k-40001)",
                            "(k>40000)-(k>40001)", "sinc((k-40001)/2)", "max(0,1-abs(k-40001))"}) {
    const Table t = table(smooth + "*(1+1e-9*(" + spike + "))", 50000, 40001, 1);
    EXPECT_LT(relative_error(t.column[0], plain * (1 + 1e-9)), 1e-14) << spike;
  }
}

TEST(Sequence, GivesTheSameValuesInAnyRange) {
  const std::string text = "binom(0.7,k)+1/(1+k^2)";
  const Table all = table(text, 3001);
  for (const Index first : {1, 17, 1000, 2999}) {
    EXPECT_EQ(table(text, 3001, first, 2).column[1], all.column[first + 1]);
  }
}

TEST(Sequence, TakesALimitButKeepsItsDecisions) {
  const std::pair<const char*, double> cases[] = {
      {"sin(0.3*k)/k", 0.3},
      {"(1-cos(k))/k^2+(k==0)", 1.5},
      {"k*log(abs(k))", 0},
      {"2^0.7/gamma(0.3)*(abs(k)/9)^0.3*besselk(0.3,abs(k)/9)+1e-3*(k==0)", 1.001},
      {"k<0 ? 0 : k*k1(k)", 1},
      {"2*j1(k)/k", 1},
      {"exp(-1/k^2)", 0},
      {"atan(1/k)", pi / 2}};
  for (const auto& [text, limit] : cases) {
    EXPECT_LT(relative_error(entry(text, 0), limit), 2 * epsilon) << text;
  }
  // The last has a limit in its constant, but none in k that means anything.
  for (const char* text : {"1/k", "k/abs(k)", "log(abs(k))", "k0(abs(k))", "gamma(k)", "0/0+k",
                           "1+gamma(k-300)", "exp(1000+k)", "gamma(k-2)/(gamma(-2)*gamma(k+1))"}) {
    EXPECT_FALSE(is_finite(entry(text, 0))) << text;
  }
}

TEST(Sequence, ReportsWhatNoPrecisionCanSave) {
  const SequenceFindings findings = table("k==-7 ? (1e300^5+k)-1e300^5 : 1", 10).findings;
  EXPECT_EQ(findings.worst_k, -7);
  EXPECT_GE(findings.worst.error, 7);
  EXPECT_EQ(entry("(1e300^3+k)-1e300^3", -7), -7.0);
}

TEST(Sequence, TellsSymmetryFromRounding) {
  for (const char* text : {"cos(2*pi*mod(k,n)/n*1000)", "cos(0.3*(k+1))+cos(0.3*(k-1))",
                           "exp(0.7i*k)*binom(0.5,abs(k))", "1/(gamma(1.5-k)*gamma(1.5+k))"}) {
    EXPECT_TRUE(table(text, 1500).findings.hermitian) << text;
  }
  for (const char* text : {"cos(k+1e-9)", "1/(1+k^2)+1e-15*(k==1000)", "exp(0.7i*abs(k))"}) {
    EXPECT_FALSE(table(text, 1500).findings.hermitian) << text;
  }
}

// C's and Boost's functions against Arb's, also on the cuts.
TEST(Precise, AgreesWithDoublePrecisionOnEveryFunction) {
  std::vector<std::string> formulas = {"k<0.5", "k>=0.5", "k==2", "k!=2",
                                       "!k",    "k&&0",   "k||0", "-k"};
  for (const std::string& name : function_names()) {
    const Operation* operation = find_operation(name);
    const int arity = operation ? operation->arity : find_definition(name)->arity;
    for (const std::string x : {"k", "i*k", "(0.3+0.7i)*k"}) {
      for (const std::string other : {"2", "-1.25"}) {
        formulas.push_back(name + "(" + (arity == 3 ? "k>0," : "") +
                           (arity > 1 ? other + "," : "") + x + ")");
      }
    }
  }
  for (const std::string& text : formulas) {
    const Expression f(text, "k");
    for (const double k : {-7.25, -2.5, -0.375, 0.5, 2.0, 11.5}) {
      const Complex plain = f(k);
      if (!is_finite(plain)) continue;
      const Estimate fine = refined(f.written(), {{k}}, {0, infinity}, 0);
      EXPECT_LE(std::abs(fine.value - plain), 2e-14 * std::abs(plain) + 1e-16) << text << k;
    }
  }
}

TEST(Precise, KnowsTheHalfAngleFormsThatFoldingMakes) {
  for (const auto& [text, code, exact] :
       {std::tuple{"1-cos(theta)", Op::one_minus_cos, 1 - std::cos(1.0)},
        {"1+cos(theta)", Op::one_plus_cos, 1 + std::cos(1.0)}}) {
    const std::vector<Expression::Step> steps = Expression(text, "theta").steps();
    ASSERT_TRUE(applies(steps[2], code)) << text;
    EXPECT_LT(relative_error(refined(steps, {{1}}, {0, infinity}, 0).value, exact), 4 * epsilon);
  }
}

// J and Y are measured against their common envelope, since they have zeros.
TEST(Bessel, AgreesWithArbAtAnyOrderAndArgument) {
  std::mt19937 random(3);
  const auto power_of_ten = [&](double low, double high) {
    return std::pow(10, low + (high - low) * static_cast<double>(random()) / 0x1p32);
  };
  int declined = 0;
  for (int trial = 0; trial < 1500; ++trial) {
    const double grid = trial % 3 == 0 ? 1 : 64, x = power_of_ten(-4, trial % 2 == 0 ? 3 : 10);
    const double nu = std::round(power_of_ten(-1, 2.5) * grid) / grid * (trial % 5 < 2 ? -1 : 1);
    std::map<char, std::pair<double, double>> values;
    for (const char kind : {'j', 'y', 'i', 'k'}) {
      const Expression f(format("bessel%c(%.17g,k)", kind, nu), "k");
      values[kind] = {f(x).real(), refined(f.written(), {{x}}, {0, infinity}, 0).value.real()};
    }
    const double envelope = std::hypot(values['j'].second, values['y'].second);
    for (const auto& [kind, pair] : values) {
      const auto [plain, exact] = pair;
      declined += std::isnan(plain) ? 1 : 0;
      if (std::isnan(plain) || plain == exact) continue;
      const bool waves = (kind == 'j' || kind == 'y') && x > std::abs(nu);
      EXPECT_LE(std::abs(plain - exact), 4 * epsilon * (waves ? envelope : std::abs(exact)) + tiny)
          << kind << ' ' << nu << ' ' << x;
    }
  }
  EXPECT_LT(declined, 600);
}

TEST(Parity, ThatOfEachFunctionHoldsOnAndOffTheAxes) {
  int checked = 0;
  for (const std::string& name : function_names()) {
    const Operation* f = find_operation(name);
    if (!f || f->parity == Parity::unknown) continue;
    for (const Complex z : {Complex(0.3), Complex(2.5), Complex(0, 2.5), Complex(0.7, -1.2)}) {
      const Complex mirrored = -z, value = f->apply(&z);
      if (!is_finite(value)) continue;
      ++checked;
      EXPECT_EQ(f->apply(&mirrored), f->parity == Parity::even ? value : -value) << name << z;
    }
  }
  EXPECT_GT(checked, 30);
}

TEST(Parity, IsNeverClaimedWrongly) {
  for (const auto& [text, first, second] : {std::tuple{"r==0 ? 0 : 0-k1*k2^3/r^2", -1, -1},
                                            {"sin(k1)*k2^-6", -1, 1},
                                            {"k1^2.5*cos(k2)", 0, 1},
                                            {"k1+k2", 0, 0},
                                            {"k2 ? k1 : 1", 0, 1}}) {
    const Expression f(text, Scope{"k", {0, 1}, {}});
    EXPECT_EQ(plain_parity(f, 0), first) << text;
    EXPECT_EQ(plain_parity(f, 1), second) << text;
  }
  for (const char* text : {"exp(-abs(k)/9)", "k ? sin(k)/k : 1", "sin(k)^2+(k==0)", "cos(k-k/3)"}) {
    EXPECT_TRUE(is_plainly_even(Expression(text, "k"))) << text;
  }
  for (const char* text : {"k", "k^3", "abs(k+1)", "k==1", "k>0", "2^k", "k>0 ? 1 : 2", "exp(k)",
                           "k*abs(k)", "k ? k : 1", "besselj(k,2)", "mod(k,3)"}) {
    EXPECT_FALSE(is_plainly_even(Expression(text, "k"))) << text;
  }
}

TEST(Estimate, BoundsTheErrorOfRandomFormulas) {
  std::mt19937 random(7);
  const auto pick = [&](const std::vector<std::string>& list) {
    return list[random() % list.size()];
  };
  int checked = 0;
  for (int trial = 0; trial < 600; ++trial) {
    std::vector<std::string> parts = {"k",     "abs(k)", "(k+1)", "(k/8)",
                                      "0.375", "3",      "700",   "(k-0.5)"};
    for (int size = 0; size < 5; ++size) {
      const std::string a = size > 0 ? parts.back() : pick(parts), b = pick(parts);
      const std::string sign = pick({"+", "-", "*", "/", "-", "/"});
      parts.push_back(
          random() % 2 == 0
              ? "(" + (random() % 2 == 0 ? a + sign + b : b + sign + a) + ")"
              : pick({"exp", "cos", "tanh", "gamma", "atan", "cosh", "erfc", "j0", "i0"}) + "(" +
                    a + ")");
    }
    const Expression f(parts.back(), "k");
    for (const double k : {-300.0, 2.0, 40.0, 171.0, 1000.0}) {
      const Estimate rough = estimate(f, {k}, Arguments::counted);
      if (!rough.is_within(1e-6 * (1 + std::abs(rough.value)))) continue;
      const Estimate fine = refined(f.written(), {{k}}, {0, infinity}, 0);
      if (!(fine.error < infinity)) continue;
      ++checked;
      // Folded constants count as exact, so their rounding comes on top.
      EXPECT_LE(std::abs(rough.value - fine.value),
                4 * (rough.error + fine.error) + 1e-11 * std::abs(fine.value))
          << parts.back() << " at " << k;
    }
  }
  EXPECT_GT(checked, 1200);
}

}  // namespace
}  // namespace toepfun
