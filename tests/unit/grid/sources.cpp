#include "grid/sources.hpp"

#include <algorithm>
#include <set>

#include "support/problems.hpp"
#include "support/refusal.hpp"

namespace toepfun::test {
namespace {

using Lag = std::array<Index, 3>;
using Exact = std::function<Complex(double, double, double, Index p, Index q)>;

constexpr Complex i(0, 1);

// Stored in the user's order unless `names` gives another.
Axes grid(const std::vector<Index>& sides, Index block = 1, std::vector<int> names = {0, 1, 2}) {
  names.resize(sides.size());
  Shape stored{{}, block};
  for (const int name : names) stored.sides.push_back(sides[name]);
  return {PETSC_COMM_WORLD, stored, names};
}

// All coefficients, on every rank.
struct Gathered {
  Axes axes;
  SourcedCoefficients source;
  std::vector<Values> parts;

  Gathered(Axes given, SourcedCoefficients made) : axes(std::move(given)), source(std::move(made)) {
    for (const Coefficients::Part& part : source.a.parts) {
      EXPECT_EQ(part.values->size, source.a.layout.local_size());
      parts.push_back(leading_rows(source.a.layout, *part.values, source.a.layout.n()));
    }
  }

  // In the user's order.
  Complex operator()(Lag k, Index p = 0, Index q = 0) const {
    Complex sum = 0;
    for (std::size_t j = 0; j < parts.size(); ++j) {
      const Coefficients::Part& part = source.a.parts[j];
      double factor = part.p == p && part.q == q ? part.factor : 0;
      Index place = 0;
      for (int l = 0; l < axes.shape.levels(); ++l) {
        const Index lag = k[axes.names[l]], side = source.a.lags.sides[l];
        if (std::abs(lag) >= side) return 0;
        if (lag < 0 && (part.odd >> l & 1U)) factor = -factor;
        place = place * side + std::abs(lag);
      }
      sum += factor * parts[j][place];
    }
    return sum;
  }

  double distance(const Exact& exact, bool relative = false) const {
    Lag last{};
    for (int l = 0; l < axes.shape.levels(); ++l) last[axes.names[l]] = axes.shape.sides[l] - 1;
    const Index block = axes.shape.block;
    double worst = 0;
    for (Index x = -last[0]; x <= last[0]; ++x) {
      for (Index y = -last[1]; y <= last[1]; ++y) {
        for (Index z = -last[2]; z <= last[2]; ++z) {
          for (Index entry = 0; entry < block * block; ++entry) {
            const Index p = entry / block, q = entry % block;
            const Complex a =
                exact(static_cast<double>(x), static_cast<double>(y), static_cast<double>(z), p, q);
            const double error =
                std::abs((*this)({x, y, z}, p, q) - a) / (relative ? std::abs(a) : 1);
            if (!(error <= worst)) worst = std::isnan(error) ? infinity : error;
          }
        }
      }
    }
    return worst;
  }

  std::size_t stored() const {
    std::set<const LocalVector*> fields;
    for (const Coefficients::Part& part : source.a.parts) fields.insert(part.values.get());
    return fields.size();
  }

  bool real() const {
    const auto& all = source.a.parts;
    return std::all_of(all.begin(), all.end(), [](auto& part) { return part.values->real; });
  }
};

Gathered formula(const Axes& axes, const std::string& text) {
  return {axes, coefficients_from_formula(axes, text)};
}

TEST(GridFormula, SplitsIntoPartsInAnyOrderOfStorage) {
  const Exact exact = [](double x, double y, double z, Index p, Index q) {
    return std::exp(0.1 * x - 0.2 * i * y) / (30 + z + x * y / 9) +
           static_cast<double>(p - 2 * q) * z;
  };
  for (const Axes& axes :
       {grid({5, 19, 3}, 2), grid({2, 7, 17}, 1, {2, 0, 1}), grid({1, 2, 5}, 1, {1, 2, 0})}) {
    const Gathered a = formula(axes, "exp(0.1*k1-0.2i*k2)/(30+k3+k1*k2/9)+(p-2*q)*k3");
    EXPECT_LT(a.distance(exact), 2 * epsilon * 9);  // |a_k| < 9
    const Gathered b(axes, coefficients_from_sequence(axes, [&](const Index* k, Index p, Index q) {
                       return exact(static_cast<double>(k[0]), static_cast<double>(k[1]),
                                    static_cast<double>(k[2]), p, q);
                     }));
    EXPECT_LT(b.distance(exact), 2 * epsilon * 9);  // |a_k| < 9
  }
  const Gathered sides = formula(grid({2, 3, 5}, 2, {2, 0, 1}), "n+100*n1+1000*n2+10000*n3");
  EXPECT_EQ(sides({1, -2, 4}), 53260.0);
}

TEST(GridFormula, StoresTheGreensTensorInSixParts) {
  const Gathered a = formula(grid({9, 8, 7}, 3),
                             "r==0 ? 0 : exp(0.4i*r)/(0.4*r)*((p==q)-kp*kq/r^2"
                             "-(1-0.4i*r)*((p==q)-3*kp*kq/r^2)/(0.4*r)^2)");
  EXPECT_LT(a.distance([](double x, double y, double z, Index p, Index q) {
    const std::array k = {x, y, z};
    const double r = 0.4 * std::hypot(x, y, z), I = p == q ? 1 : 0,
                 P = 0.16 * k[p] * k[q] / (r * r);
    return r == 0 ? 0 : std::exp(i * r) / r * ((I - P) - (1.0 - i * r) * (I - 3 * P) / (r * r));
  }),
            1e-13);
  EXPECT_EQ(a.parts.size(), 9);
  EXPECT_EQ(a.stored(), 6);
  EXPECT_EQ(a.source.warning, "");
}

TEST(GridFormula, KeepsOnlyWhatIsNotZero) {
  for (const char* text : {"r==0 ? 4 : -(r==1)", "4*(r==0)-(abs(k1)+abs(k2)==1)",
                           "k2==0 ? 4*(k1==0)-(k1==1)-(k1==-1) : -(k1==0 && k2^2==1)"}) {
    const Gathered a = formula(grid({41, 70}), text);
    EXPECT_EQ(a.source.a.lags.sides, (std::vector<Index>{2, 2})) << text;
    EXPECT_EQ(a.parts, (std::vector<Values>{{4, -1, -1, 0}})) << text;
    EXPECT_TRUE(a.real());
  }
  for (const char* text : {"r^2<=2", "r*r<=2"}) {
    EXPECT_EQ(formula(grid({5, 5}), text).parts, (std::vector<Values>{{1, 1, 1, 1}}));
  }
  EXPECT_EQ(formula(grid({5, 5}), "0").parts, (std::vector<Values>{{0}}));
  EXPECT_EQ(formula(grid({9, 9}), "(k1/3+0.1)*(k1/3-0.1)+cos(k2/7+1)+cos(k2/7-1)+9").parts.size(),
            1);
  const Gathered skew = formula(grid({7, 5}, 2), "(p-q)*(abs(k1)<3)*(k2==0)+(p+q==0)*(r<2)*k2");
  EXPECT_EQ(skew.stored(), 2);
  EXPECT_EQ(skew.distance([](double x, double y, double, Index p, Index q) {
    return (std::abs(x) < 3 && y == 0 ? static_cast<double>(p - q) : 0) +
           (p + q == 0 && std::hypot(x, y) < 2 ? y : 0);
  }),
            0);
}

TEST(GridFormula, TakesLimitsAndMakesUpForLostDigits) {
  const auto radial = [](double (*f)(double)) {
    return [f](double x, double y, double z, Index, Index) { return f(std::hypot(x, y, z)); };
  };
  const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(x) / x; };
  EXPECT_LT(formula(grid({70, 67}), "sin(r)/r").distance(radial(sinc)), 1e-15);
  EXPECT_LT(
      formula(grid({21, 18, 19}), "r^1.5*kv(1.5,r)")
          .distance(radial([](double r) { return std::sqrt(pi / 2) * (1 + r) * std::exp(-r); }),
                    true),
      3e-14);
  EXPECT_LT(formula(grid({11, 13}), "(sqrt(1e20+r)-1e10)*2e10").distance(radial([](double r) {
    return r;
  })),
            1e-14);
  EXPECT_LT(
      formula(grid({4, 5}), "sin(k1)/k1*sin(k2)/k2")
          .distance([&](double x, double y, double, Index, Index) { return sinc(x) * sinc(y); }),
      1e-15);
  // K_1(1), from Abramowitz and Stegun's table 9.8
  EXPECT_NEAR(formula(grid({3, 3}), "r*k1(r)+k1")({1, 0}).real(), 1.6019072302, 1e-10);
  EXPECT_NE(formula(grid({2, 2}), "1+(exp(3000+r)*exp(1)-exp(3001+r))*1e-60")
                .source.warning.find("at k = ("),
            npos);
}

TEST(GridFormula, ServesOneLevel) {
  const Gathered a = formula(grid({70001}, 2), "(p+1)*exp(-r/9e4)+q*k/(1+k1^2)");
  EXPECT_LT(a.distance([](double k, double, double, Index p, Index q) {
    return static_cast<double>(p + 1) * std::exp(-std::abs(k) / 9e4) +
           static_cast<double>(q) * k / (1 + k * k);
  }),
            2e-15);
  EXPECT_EQ(a.parts.size(), 6);
}

TEST(GridFormula, NamesWhatIsWrong) {
  const auto refused = [](const Axes& axes, const char* text, const char* part) {
    return refuses([&] { coefficients_from_formula(axes, text); }, part);
  };
  EXPECT_TRUE(refused(grid({5, 4}), "1/r", "at k = (0, 0) is not finite"));
  EXPECT_TRUE(refused(grid({5, 4}), "k1*k2/r^2", "at k = (0, 0) is not finite"));
  EXPECT_TRUE(
      refused(grid({4, 5}, 2, {1, 0}), "1/((k1+2)^2+(k2-4)^2+1-q)", "k = (-2, 4), p = 0, q = 1"));
  EXPECT_TRUE(refused(grid({99}, 2), "1/(k+2)", "k = -2, p = 0, q = 0"));
  EXPECT_TRUE(refused(grid({5, 4}), "k3", "no 'k3' on a grid of 2 levels"));
  EXPECT_TRUE(refused(grid({5, 4}), "k", "are k1, k2, r, p and q"));
  EXPECT_TRUE(refused(grid({5, 4}), "1e308", "overflows"));
  EXPECT_TRUE(refuses([] { values_from_formula(grid({5, 4}), "j"); }, "no 'j'"));
  EXPECT_TRUE(refuses([] { values_from_formula(grid({5, 4}), "1/(j1+j2-7)"); }, "j = (4, 3)"));
}

TEST(CellFormula, FillsTheSlabsAndIsRealIfItCanBe) {
  const Axes axes = grid({37, 2, 41}, 2, {1, 2, 0});
  const Layout layout = slab_layout(axes.comm, axes.shape);
  const LocalVector real = values_from_formula(axes, "p+2*(j1+37*(j3+41*j2))+j1(0)");
  const LocalVector mixed = values_from_formula(axes, "p*j2==1 ? 2j : 1");
  EXPECT_TRUE(real.real);
  ASSERT_FALSE(mixed.real);
  ASSERT_EQ(real.size, layout.local_size());
  for (Index j = 0; j < real.size; ++j) {
    const Index row = layout.rows().first + j;
    ASSERT_EQ(real[j], static_cast<double>(row));
    ASSERT_EQ(mixed[j], row % 2 == 1 && 2 * row >= layout.n() ? 2.0 * i : 1.0);
  }
}

Gathered symbol(const Axes& axes, const std::string& text) {
  return {axes, coefficients_from_symbol(axes, text)};
}

// The error that the warning owns up to.
double claimed(const Gathered& a) {
  const std::string& warning = a.source.warning;
  return warning.empty() ? 0 : std::stod(warning.substr(warning.rfind(' ')));
}

// The coefficients of theta^2, and of 1 on [-c, c].
double of_square(double k) { return k == 0 ? pi * pi / 3 : 2 * std::cos(pi * k) / (k * k); }
double of_window(double k, double c) { return k == 0 ? c / pi : std::sin(c * k) / (pi * k); }

TEST(GridSymbol, GivesATrigonometricPolynomialItsBand) {
  const Gathered five = symbol(grid({300, 201}), "4-2*cos(theta1)-2*cos(theta2)");
  ASSERT_EQ(five.source.a.lags.sides, (std::vector<Index>{2, 2}));
  EXPECT_EQ(five.parts.size(), 1);
  EXPECT_EQ(five({1, 1}), 0.0);
  const Gathered a = symbol(grid({9, 5, 23}, 1, {2, 0, 1}), "2+2*cos(theta1-2*theta2+3*theta3)");
  EXPECT_EQ(a.source.a.lags.sides, (std::vector<Index>{4, 2, 3}));
  EXPECT_TRUE(a.real());
  EXPECT_LT(a.distance([](double x, double y, double z, Index, Index) {
    return y == -2 * x && z == 3 * x && std::abs(x) <= 1 ? 2 - std::abs(x) : 0;
  }),
            2e-15);
}

TEST(GridSymbol, HasARangeThatHoldsAllItsValues) {
  const Enclosure disc = symbol(grid({3, 3}), "2+exp(i*theta1)*cos(theta2-1)").source.range.value();
  for (int j = 0; j < 7; ++j) {
    const Complex turn = std::polar(1.0, j * 1.0);
    const double excess = disc.growth(turn) - (2 * turn.real() + 1);
    EXPECT_TRUE(excess >= 0 && excess < 0.03) << excess;  // it is a polygon of 16 sides
  }
  // The highest of many peaks that the nodes cannot tell apart
  const Enclosure waves =
      symbol(grid({3, 3}), "cos(20*theta1)*cos(3*theta2)-1e-9*(theta1-0.3*pi)^2")
          .source.range.value();
  EXPECT_NEAR(waves.upper().real(), 1, 1e-13);
}

// By SciPy, from the integral of the heat kernel, a product of Bessel functions, against t^-1.75.
TEST(GridSymbol, MatchesTheFractionalLaplacian) {
  const Gathered a = symbol(grid({600, 530}), "(4*sin(theta1/2)^2+4*sin(theta2/2)^2)^0.75");
  EXPECT_NEAR(a({1, 0}).real(), -0.5540251748078324, 1e-14);
  EXPECT_NEAR(a({-3, 2}).real(), -0.001859417792188038, 1e-14);
  EXPECT_NEAR(a({301, 500}).real(), -3.564425915330238e-11, 1e-15);
  const Gathered b = symbol(grid({62, 66, 67}), "(6-2*(cos(theta1)+cos(theta2)+cos(theta3)))^0.75");
  EXPECT_NEAR(b({0, 0, 1}).real(), -0.4935042958669055, 1e-14);
  EXPECT_NEAR(b({2, -1, 3}).real(), -0.00030025505613761173, 1e-14);
  EXPECT_NEAR(b({60, 5, 66}).real(), -1.9773299203093619e-10, 1e-15);
  for (const Gathered* c : {&a, &b}) {
    EXPECT_EQ(c->parts.size(), 1);
    EXPECT_TRUE(c->real() && c->source.warning.empty() && c->source.range.value().real());
    EXPECT_EQ(c->source.range.value().lower(), 0.0);
    EXPECT_NEAR(c->source.range.value().upper().real(), std::pow(4 * c->axes.shape.levels(), 0.75),
                1e-13);
  }
}

TEST(GridSymbol, FollowsASingularPoint) {
  if (size_of(PETSC_COMM_WORLD) > 1) GTEST_SKIP() << "every rank makes the same fit";
  // By Gauss's rule in NumPy, on two triangles that are mapped to squares
  for (const auto& [text, value] :
       {std::pair{"(theta1^2+theta2^2)^0.6", -0.0025229178419356136},
        {"1/hypot(theta1,theta2)", 0.04411007327263432},
        {"theta1*theta2/(theta1^2+theta2^2)", -0.0028070549886705636}}) {
    const Gathered a = symbol(grid({4, 3}), text);
    EXPECT_LT(std::abs(a({3, 2}) - value), 1e-13) << text;
    EXPECT_EQ(a.source.warning, "");
    EXPECT_EQ(a.source.range.has_value(), text[0] != '1') << text;
  }
  // The lattice Green's function, from Watson's integral
  const Gathered g = symbol(grid({2, 1, 1}), "1/(6-2*cos(theta1)-2*cos(theta2)-2*cos(theta3))");
  const double watson = std::sqrt(6.0) / (192 * pi * pi * pi) * std::tgamma(1 / 24.0) *
                        std::tgamma(5 / 24.0) * std::tgamma(7 / 24.0) * std::tgamma(11 / 24.0);
  EXPECT_NEAR(g({0, 0, 0}).real(), watson, 1e-13);
  EXPECT_NEAR(g({1, 0, 0}).real(), watson - 1 / 6.0, 1e-13);
}

TEST(GridSymbol, CutsAtJumpsAndKinksOfACallbackWithBlocks) {
  const Exact exact = [](double x, double y, double, Index p, Index q) -> Complex {
    if (p == q) return of_square(x) * of_window(y, 2);
    return of_window(x, 0.4) * of_window(y, 1) * std::exp(-0.5 * i * y) * (p > q ? i : -i);
  };
  for (const Axes& axes : {grid({1100, 3}, 2), grid({1, 7}, 2, {1, 0})}) {
    const Gathered a(
        axes, coefficients_from_symbol(axes, [](const double* t, Index p, Index q) -> Complex {
          if (p == q) return std::abs(t[1]) < 2 ? t[0] * t[0] : 0;
          return std::abs(t[0]) < 0.4 && std::abs(t[1] - 0.5) < 1 ? (p > q ? i : -i) : 0;
        }));
    EXPECT_LT(a.distance(exact), 1e-13);
    EXPECT_EQ(a.source.warning, "");
    EXPECT_EQ(a.parts.size(), 6);
    EXPECT_EQ(a.stored(), 3);
  }
}

TEST(GridSymbol, ServesOneLevel) {
  const Gathered a = symbol(grid({1001}, 2), "p==q ? theta^2 : p*exp(i*theta1)");
  EXPECT_LT(a.distance([](double k, double, double, Index p, Index q) {
    return p == q ? of_square(k) : (p == 1 && k == 1 ? 1 : 0);
  }),
            1e-14);
  EXPECT_EQ(a.parts.size(), 4);
  const Gathered b = symbol(grid({1001}), "3+2*cos(2*theta)");
  EXPECT_EQ(b.source.a.lags.sides[0], 3);
  EXPECT_NEAR(b.source.range.value().lower().real(), 1, 1e-14);
}

TEST(GridSymbol, FindsANarrowPeakOrSaysWhatWasReached) {
  if (size_of(PETSC_COMM_WORLD) > 1) GTEST_SKIP() << "every rank makes the same fit";
  const Axes axes = grid({9, 8});
  const Gathered peak = symbol(axes, "1+exp(-1e8*((theta1+theta2-1)^2+(theta2-theta1-0.5)^2))");
  EXPECT_LT(peak.distance([](double x, double y, double, Index, Index) {
    return (x == 0 && y == 0 ? 1.0 : 0.0) +
           std::exp(-(x * x + y * y) / 8e8 - 0.25 * i * x - 0.75 * i * y) / (8e8 * pi);
  }),
            1e-14);
  EXPECT_EQ(peak.source.warning, "");

  const Gathered ring = symbol(axes, "1+exp(-1e12*(hypot(theta1,theta2)-1)^2)");
  EXPECT_LT(ring.distance([](double x, double y, double, Index, Index) {
    return (x == 0 && y == 0 ? 1 : 0) + ::j0(std::hypot(x, y)) * 1e-6 / (2 * std::sqrt(pi));
  }),
            claimed(ring));
  EXPECT_LT(claimed(ring), 1e-4);
  EXPECT_FALSE(ring.source.range);
}

TEST(GridSymbol, SamplesACallbackAsFinelyAsTheEigenvaluesLie) {
  if (size_of(PETSC_COMM_WORLD) > 1) GTEST_SKIP() << "every rank makes the same fit";
  const Axes axes = grid({997, 2});
  const GridSymbol f = [](const double* theta, Index, Index) {
    return 1 + std::exp(-std::pow((theta[0] - 1.24) / 7e-4, 2) - std::pow(theta[1] / 0.02, 2));
  };
  const Gathered a{axes, coefficients_from_symbol(axes, f)};
  EXPECT_LT(a.distance([](double x, double y, double, Index, Index) {
    return (x == 0 && y == 0 ? 1.0 : 0.0) +
           1.4e-5 / (4 * pi) * std::exp(-std::pow(3.5e-4 * x, 2) - 1e-4 * y * y - 1.24 * i * x);
  }),
            1e-11);
}

TEST(GridSymbol, NamesWhatIsWrong) {
  const auto refused = [](const char* text, const char* part) {
    return refuses([&] { coefficients_from_symbol(grid({5, 4}, 1, {1, 0}), text); }, part);
  };
  EXPECT_TRUE(refused("1/(theta1^2+theta2^2)", "not integrable"));
  EXPECT_TRUE(refused("theta1+1/abs(theta2-1)", ", 1)"));
  EXPECT_TRUE(refused("sqrt(theta1)<1", "not finite at theta = (-"));
  EXPECT_TRUE(refused("theta", "are theta1, theta2, p and q"));
}

}  // namespace
}  // namespace toepfun::test
