// Functions of triangular matrices, against the classical recurrences in extended precision.
#include <random>

#include "support/applying.hpp"

namespace toepfun::test {
namespace {

using Wide = std::complex<long double>;
using Series = std::vector<Wide>;

Series product(const Series& a, const Series& b) {
  Series c(a.size());
  for (std::size_t k = 0; k < a.size(); ++k) {
    for (std::size_t j = 0; j <= k; ++j) c[k] += a[j] * b[k - j];
  }
  return c;
}

// From a h' = p a' h.
Series power(const Series& a, long double p) {
  Series h{std::pow(a[0], p)};
  for (std::size_t k = 1; k < a.size(); ++k) {
    Wide sum = 0;
    for (std::size_t j = 1; j <= k; ++j) sum += ((p + 1) * j - k) * a[j] * h[k - j];
    h.push_back(sum / (a[0] * Wide(k)));
  }
  return h;
}

// From h' = t a' h.
Series exponential(const Series& a, long double t = 1) {
  Series h{std::exp(t * a[0])};
  for (std::size_t k = 1; k < a.size(); ++k) {
    Wide sum = 0;
    for (std::size_t j = 1; j <= k; ++j) sum += t * j * a[j] * h[k - j];
    h.push_back(sum / Wide(k));
  }
  return h;
}

Series logarithm(const Series& a) {
  Series slope = a;
  for (std::size_t k = 0; k < a.size(); ++k) slope[k] *= k;
  Series h = product(slope, power(a, -1));
  for (std::size_t k = 1; k < a.size(); ++k) h[k] /= k;
  h[0] = std::log(a[0]);
  return h;
}

Series plus(Series a, long double constant) {
  a[0] += constant;
  return a;
}

struct Function {
  const char* text;
  Series (*of)(const Series&);
};

constexpr Function root{"sqrt", [](const Series& a) { return power(a, 0.5); }};
constexpr Function inverse{"1/z", [](const Series& a) { return power(a, -1); }};
constexpr Function decay{"exp(-z)", [](const Series& a) { return exponential(a, -1); }};
constexpr Function functions[] = {
    root,
    inverse,
    decay,
    {"log", logarithm},
    {"z^-1.25", [](const Series& a) { return power(a, -1.25); }},
    {"exp(-sqrt(z))", [](const Series& a) { return exponential(power(a, 0.5), -1); }},
    {"(z-1)/(z+2)", [](const Series& a) { return product(plus(a, -1), power(plus(a, 2), -1)); }},
    {"log(sqrt(z)^3)", [](const Series& a) { return logarithm(power(a, 1.5)); }}};

Values padded(Values a, Index n) {
  a.resize(n);
  return a;
}

Values unit(Index n, Index j) {
  Values e(n);
  e[j] = 1;
  return e;
}

using test::act;

Result act(const std::string& g, const Values& a, const Values& v, const char* type = "auto") {
  return act(make_function_mat(make_mat({a, padded({a[0]}, a.size())}), g, 1, type), v);
}

// Also holds the action to its own estimate. An upper triangle gets v in reverse order.
void expect_right(const Function& g, const Values& a, Values v, double tolerance,
                  bool upper = false, Split split = Split::even) {
  const Series exact = product(g.of({a.begin(), a.end()}), {v.begin(), v.end()});
  const DenseToeplitz lower{a, padded({a[0]}, a.size())};
  const auto A = make_mat(upper ? lower.transposed(false) : lower, split);
  if (upper) std::reverse(v.begin(), v.end());
  Result result = act(make_function_mat(A, g.text, 1, "powerseries"), v);
  if (upper) std::reverse(result.y.begin(), result.y.end());
  ASSERT_EQ(result.reason, TOEPFUN_CONVERGED) << g.text << ": " << result.message;
  long double error = 0, size = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    error += std::norm(Wide(result.y[k]) - exact[k]);
    size += std::norm(exact[k]);
  }
  EXPECT_LT(std::sqrt(error / size), std::min(tolerance, 3 * result.error)) << g.text;
}

TEST(PowerSeries, MatchesTheRecurrencesOnRandomTriangles) {
  std::mt19937 random(10);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (unsigned seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    const Index n = std::array{2, 3, 17, 64, 101}[seed % 5];
    const bool real = !complex_build || random() % 2 == 0, upper = random() % 2 == 0;
    Values a = random_values(n, seed, real);
    for (Index k = 1; k < n; ++k) a[k] /= static_cast<double>(k);
    a[0] = {1, real ? 0 : 0.3};
    const Values v = random_values(n, 100 + seed, !complex_build || random() % 2 == 0);
    expect_right(functions[seed % 8], a, v, 1e-11, upper, all_splits[random() % 4]);
  }
}

TEST(PowerSeries, FollowsRootsAndLogarithmsAcrossTheirCuts) {
  // (1 - 0.9x)^4 and exp(8x) wind past the negative axis, and have no zero in the unit disc.
  const Values quartic = padded({1, -3.6, 4.86, -2.916, 0.6561}, 211);
  Values spiral{1};
  for (int k = 1; k < 211; ++k) spiral.push_back(spiral.back() * 8.0 / static_cast<double>(k));
  for (const Split split : all_splits) {
    for (const int j : {0, 3, 5, 7}) {
      expect_right(functions[j], quartic, unit(211, 0), 1e-10, false, split);
    }
    expect_right(root, spiral, unit(211, 0), 1e-9, true, split);
  }
}

TEST(PowerSeries, KeepsItsDigitsWhereTheCoefficientsGrowOrAreTiny) {
  for (const Index start : {0, 250, 499}) {
    expect_right(inverse, padded({1, -3}, 500), unit(500, start), 1e-11);
    expect_right(root, padded({1e-3, 2e-3}, 500), unit(500, start), 1e-10, true);
    // The far tail of Poisson's distribution, where exp(a_0) underflows or nearly does.
    const double t = start == 0 ? 1500 : 600;
    expect_right(decay, padded({t, -t}, 500), unit(500, start), 1e-11, start > 0);
  }
  // Here the product itself would overflow on most vectors.
  expect_right(inverse, padded({1, -100}, 500), unit(500, 450), 1e-11);
}

TEST(PowerSeries, IsNotFooledByAliasingOrByAFaintPole) {
  // At some of these t the peak of the coefficients lies 8n beyond one that is wanted.
  for (int t = 520; t < 640; t += 20) {
    expect_right(decay, padded({1.0 * t, -1.0 * t}, 64), unit(64, 0), 1e-11);
  }
  // The residue is exp(-50), and its part of the series grows like 2^k.
  const Function faint{"exp(-z)/(z-50)", [](const Series& a) {
                         return product(exponential(a, -1), power(plus(a, -50), -1));
                       }};
  const Values a = padded({100, -100}, 300);
  expect_right(faint, a, unit(300, 0), 1e-10);
  EXPECT_EQ(act(faint.text, a, unit(300, 0)).method, "powerseries");
}

TEST(PowerSeries, TakesACallbackThatIsZeroOverZeroOnTheDiagonal) {
  const auto phi1 = [](ToepfunComplex z, void*) {
    return to_public((std::exp(to_complex(z)) - 1.0) / to_complex(z));
  };
  Handle<Mat> G;
  check(MatCreateToeplitzFunctionCallback(make_mat(banded(31, {0, 2}, {0})), phi1, nullptr, 1,
                                          G.out()));
  check(MatToeplitzFunctionSetActionType(G, "powerseries"));
  Values exact(31);
  for (int k = 0; k < 31; ++k) exact[k] = std::pow(2, k) / std::tgamma(k + 2);
  EXPECT_LT(relative_error(act(G, unit(31, 0)).y, exact), 1e-13);
}

TEST(PowerSeries, FailsOnlyForWhatIsSoOfTheProblem) {
  const Values e = unit(900, 0);
  for (const char* g : {"sqrt", "log", "1/z", "1+z^2.5"}) {
    EXPECT_EQ(act(g, padded({0, 1}, 900), e, "powerseries").reason, TOEPFUN_DIVERGED_DOMAIN) << g;
  }
  EXPECT_TRUE(contains(act("sqrt", padded({-1, 0.1}, 900), e, "powerseries").message, "cut"));
  for (const double a1 : {-3.0, -1e4}) {
    EXPECT_EQ(act("1/z", padded({1, a1}, 900), e, "powerseries").reason, TOEPFUN_DIVERGED_OVERFLOW);
  }
  const auto full = make_mat(banded(9, {2, -1}));
  const auto x = scatter_like(full, unit(9, 0)), y = scatter_like(full, unit(9, 0));
  const auto G = make_function_mat(full, "exp", 1, "powerseries");
  EXPECT_TRUE(contains(input_error([&] { return MatMult(G, x, y); }), "needs a triangular matrix"));
}

TEST(PowerSeries, LeavesMildProblemsToChebyshev) {
  const Values v = random_values(2000, 1);
  EXPECT_EQ(act("exp", padded({-1, 1}, 2000), v).method, "chebyshev");
  EXPECT_EQ(act("sqrt", padded({3, 1}, 2000), v).method, "chebyshev");
  EXPECT_EQ(act("sqrt", padded({1, 1}, 2000), v).method, "powerseries");
}

}  // namespace
}  // namespace toepfun::test
