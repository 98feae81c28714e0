#include "function/scalar_function.hpp"

#include <algorithm>

#include "formula/expression.hpp"
#include "function/branches.hpp"
#include "support/refusal.hpp"

namespace toepfun {
namespace {

constexpr Complex i(0, 1);
using Points = std::vector<Complex>;

// The same values, with nothing else known.
ScalarFunction opaque(const std::string& text) {
  ScalarFunction g;
  g.value = Expression(text, "z");
  g.real = make_function(text).real;
  return g;
}

ScalarFunction as_callback(Complex (*g)(Complex)) {
  const auto call = [](ToepfunComplex z, void* context) {
    return to_public(reinterpret_cast<Complex (*)(Complex)>(context)(to_complex(z)));
  };
  return make_function(call, reinterpret_cast<void*>(g));
}

void expect_zeros(const ScalarFunction& g, Complex centre, double radius, Points expected) {
  const auto zeros = zeros_within(g, centre, radius, 32);
  if (!zeros) FAIL() << "no answer; the first of " << expected.size() << " zeros is missing";
  ASSERT_EQ(zeros->size(), expected.size());
  for (const Complex z : *zeros) {
    const auto match = std::find_if(expected.begin(), expected.end(), [&](Complex e) {
      return std::abs(e - z) <= 1e-14 * radius && (!g.real || e.imag() != 0 || z.imag() == 0);
    });
    ASSERT_NE(match, expected.end()) << testing::PrintToString(*zeros);
    expected.erase(match);
  }
}

TEST(ScalarFunction, KnowsNamesInAnyCaseAndSuggestsThem) {
  EXPECT_EQ(make_function(" Exp ").name, "exp");
  EXPECT_EQ(make_function("INVSQRT").value(4), 0.5);
  EXPECT_TRUE(refuses([] { make_function("epx"); }, "did you mean 'exp'"));
  EXPECT_TRUE(refuses([] { make_function("tan"); }, "'tan(z)'"));
  EXPECT_TRUE(refuses([] { make_function("exp(x)"); }, "the variable here is 'z'"));
  EXPECT_TRUE(refuses([] { make_function("z/0"); }, "not finite"));
}

TEST(ScalarFunction, RecognisesNamedFunctionsInExpressions) {
  const std::pair<const char*, const char*> cases[] = {
      {"z", "identity"}, {"exp(z)", "exp"},        {"e^z", "exp"},        {"(Cos( z ))", "cos"},
      {"z^0.5", "sqrt"}, {"1/sqrt(z)", "invsqrt"}, {"z**-.5", "invsqrt"}, {"ln(z)", "log"}};
  for (const auto& [text, name] : cases) EXPECT_EQ(make_function(text).name, name);
  EXPECT_TRUE(make_function("2*(z-1)+z/4").affine);
  EXPECT_EQ(make_function("3/exp(2*z)+1").exponentials.size(), 2U);
}

TEST(ScalarFunction, RecognitionNeverChangesTheValues) {
  for (const char* text : {"3/exp(2*z)+1", "2^(-z)", "(-2)^z", "1-cos(z/3)", "1/(2*sqrt(-z))",
                           "sin(z)+2*sin(z)", "sin(z)-sin(2*z)", "(z+1)^0.5", "1/(1+exp(z))",
                           "exp(z+1)", "(exp(z)-exp(z))*z+1", "1>0 ? sin(z) : z", "2*(z*z+1)",
                           "sqrt(z)^-1", "log(i*z)-z", "(z-z)^0", "exp(0*z)", "1/(sin(z)*0+2)"}) {
    for (const Complex z : {Complex(0.7, 0.4), Complex(-1.3, -2), Complex(2)}) {
      const Complex expected = Expression(text, "z")(z);
      EXPECT_LE(std::abs(make_function(text).value(z) - expected), 1e-14 * std::abs(expected))
          << text;
    }
  }
}

TEST(ScalarFunction, RefusesWhatIsNotAnalytic) {
  for (const char* text : {"abs(z)", "conj(z)", "real(z)+1", "z ? 1 : 2", "z*(z>0)", "max(z,0)"}) {
    EXPECT_TRUE(refuses([&] { make_function(text); }, "must be analytic")) << text;
  }
  EXPECT_TRUE(refuses([] { make_function("erf(z)"); }, "real arguments only"));
  EXPECT_EQ(make_function("abs(-2)*z*z").value(3), 18.0);
}

TEST(ScalarFunction, TellsRealAndEntire) {
  for (const char* text : {"z*exp(z)", "z^3/2+1", "cos(i*z)", "i*sin(i*z)", "exp(i*z)+exp(-i*z)"}) {
    EXPECT_TRUE(make_function(text).real && make_function(text).entire) << text;
  }
  for (const char* text : {"1/z", "z^1.5", "tan(z)", "z^-2", "exp(1/z)", "log(1+z)", "z^z"}) {
    EXPECT_TRUE(make_function(text).real && !make_function(text).entire) << text;
  }
  for (const char* text : {"exp(i*z)", "z*z+1e-9i", "exp(1e-30i*z)", "sin(i*z)", "1/(z-i)"}) {
    EXPECT_FALSE(make_function(text).real) << text;
  }
}

TEST(ScalarFunction, IsNotTakenForRealOnTooFewSamples) {
  for (const char* text : {"z*exp(1e-30i*z)", "i*exp(1e15*z)*z", "z*(-2)^z", "z*sqrt(0*z-1)"}) {
    EXPECT_FALSE(make_function(text).real) << text;
  }
  // Off the imaginary axis this one underflows or overflows.
  EXPECT_FALSE(as_callback([](Complex z) { return i * std::exp(1e17 * z); }).real);
  EXPECT_TRUE(as_callback([](Complex z) { return std::exp(1e17 * z); }).real);
  EXPECT_TRUE(as_callback([](Complex z) { return std::pow(z, 0.3) / (z - 1.0); }).real);
}

TEST(ScalarFunction, CallsACallbackWithItsContext) {
  const auto shifted = [](ToepfunComplex z, void* shift) {
    return to_public(to_complex(z) + *static_cast<Complex*>(shift));
  };
  Complex real_shift = 2, complex_shift = i;
  EXPECT_EQ(make_function(shifted, &real_shift).value(i), 2.0 + i);
  EXPECT_TRUE(make_function(shifted, &real_shift).real);
  EXPECT_FALSE(make_function(shifted, &complex_shift).real);
}

TEST(ScalarFunction, ScalingAndMappingKeepEveryDescriptionInStep) {
  const Complex z(0.3, 0.2), a(2, -1), b(0.5, 0.25);
  for (const char* name : {"identity", "exp", "sin", "cos", "sinh", "cosh", "sqrt", "log"}) {
    for (const Complex t : {Complex(0), Complex(-2), Complex(0.5, 3)}) {
      if (t == 0.0 && name == std::string("log")) continue;
      SCOPED_TRACE(testing::Message() << name << t);
      const ScalarFunction g = make_function(name);
      const ScalarFunction h = with_value_mapped(with_argument_scaled(g, t), {a, b});
      const Complex expected = a * g.value(t * z) + b;
      EXPECT_LT(std::abs(h.value(z) - expected), 1e-14);
      EXPECT_FALSE(h.real);
      EXPECT_EQ(h.entire, g.entire || t == 0.0);
      DenseMatrix H(1);
      H(0, 0) = z;
      EXPECT_LT(std::abs(h.of_matrix(H)(0, 0) - expected), 1e-14);
      Complex sum = h.affine ? h.affine->slope * z + h.affine->offset : 0;
      for (const auto& term : h.exponentials)
        sum += h.affine ? 0 : term.weight * std::exp(term.rate * z);
      EXPECT_LT(std::abs(sum - (h.entire ? expected : 0)), 1e-14);
      for (const Complex zero : zeros_within(h, 1, 5, 32).value_or(Points{1e3})) {
        EXPECT_LT(std::abs(h.value(zero)), 1e-13);
      }
    }
  }
  EXPECT_TRUE(with_argument_scaled(make_function("cos"), 40.0 * i).real);
  EXPECT_EQ(with_argument_scaled(make_function("sqrt"), -1).value(4), 2.0 * i);
}

TEST(Zeros, ComeInClosedFormForNamedFunctions) {
  expect_zeros(make_function("sin"), 1, 5, {-pi, 0, pi});
  expect_zeros(make_function("cosh"), 0, 2, {pi / 2 * i, -pi / 2 * i});
  expect_zeros(make_function("cosh(2i*z)"), 0, 1, {pi / 4, -pi / 4});
  expect_zeros(make_function("exp"), 0, 1e9, {});
  expect_zeros(make_function("exp(z)-1"), 0, 7, {0, 2 * pi * i, -2 * pi * i});
  expect_zeros(make_function("1-cos(z)"), 0, 1, {0, 0});
  expect_zeros(make_function("log"), 0, 9, {1});
  expect_zeros(make_function("sqrt(z)-2"), 0, 9, {4});
  expect_zeros(make_function("sqrt(z)+2"), 0, 9, {});
  EXPECT_FALSE(zeros_within(make_function("sin"), 0, 1e18, 32));
}

TEST(Zeros, AreFoundFromValuesAlone) {
  expect_zeros(opaque("z*exp(z)"), 1, 30, {0});
  expect_zeros(opaque("exp(z*z)"), 0, 3, {});
  expect_zeros(opaque("(z^2+1)*(z-2)*(z-3.1)"), 0, 3, {i, -i, 2});
  expect_zeros(opaque("z^3-4*z^2+5*z-2"), 0, 3, {1, 1, 2});
  expect_zeros(opaque("(z-1)^4*exp(z)"), 0, 3, {1, 1, 1, 1});
  expect_zeros(opaque("(z-1)*(z-1.00001)"), 0, 3, {1, 1.00001});
  expect_zeros(opaque("log(z+2)"), 0, 1.5, {-1});
  expect_zeros(opaque("z*z-1"), 0, 1, {-1, 1});
  Points multiples;
  for (int m = -9; m <= 9; ++m) multiples.emplace_back(m * pi);
  expect_zeros(opaque("sin(z)"), 0, 30, multiples);
}

TEST(Zeros, AreWithheldWhenUnsure) {
  for (const char* text : {"1/z", "(z-1)/(z+1)", "tan(z)", "sqrt(z)-1", "sqrt(z-1)*sqrt(z+1)",
                           "sin(40*z)", "exp(1/z)", "0*z", "exp(1000*z)-1"}) {
    EXPECT_FALSE(zeros_within(opaque(text), 0, 3, 32)) << text;
  }
}

TEST(DeflatedReciprocal, KeepsClosedForms) {
  const ScalarFunction h = deflated_reciprocal(make_function("2*exp(3*z)"), {}, 1);
  ASSERT_EQ(h.exponentials.size(), 1U);
  EXPECT_EQ(h.exponentials[0].rate, -3.0);
  EXPECT_EQ(h.value(240), std::exp(-720) / 2);
  EXPECT_EQ(deflated_reciprocal(make_function("sqrt"), {}, 1).name, "invsqrt");
  EXPECT_EQ(deflated_reciprocal(make_function("4*invsqrt(9*z)"), {}, 1).value(4), 1.5);
  const ScalarFunction constant = deflated_reciprocal(make_function("2*z-6"), {3}, 4);
  EXPECT_EQ(constant.affine.value_or(Affine{1, 1}).slope, 0.0);
  EXPECT_EQ(constant.value(3), 0.125);
}

TEST(DeflatedReciprocal, IsAccurateAtAndNearTheZeros) {
  struct Case {
    const char* g;
    Points zeros;
    const char* h;  // free of cancellation near the last zero
  };
  const Case cases[] = {{"sin", {-pi, pi, 0}, "(z^2-pi^2)/8/sinc(z/pi)"},
                        {"cos", {-pi / 2, pi / 2}, "-(z+pi/2)/4/sinc(z/pi-0.5)"},
                        {"1-cos(z)", {0, 0}, "0.5/sinc(z/pi/2)^2"},
                        {"log", {1}, "z==1 ? 0.5 : (z-1)/log1p(z-1)/2"},
                        {"z^2-2*z+1", {1, 1}, "0.25"}};
  for (const Case& c : cases) {
    const ScalarFunction h = deflated_reciprocal(make_function(c.g), c.zeros, 2);
    EXPECT_TRUE(h.real);
    for (const double distance : {0.0, 1e-15, 1e-10, 1e-5, 1e-2, 0.1, 0.3, 0.6, 0.9}) {
      for (const Complex direction : {Complex(1), Complex(-1), Complex(0.6, 0.8)}) {
        const Complex z = c.zeros.back() + distance * direction, exact = Expression(c.h, "z")(z);
        EXPECT_LT(std::abs(h.value(z) / exact - 1.0), 8 * epsilon) << c.g << z;
        EXPECT_TRUE(z.imag() != 0 || h.value(z).imag() == 0);
      }
    }
  }
  EXPECT_FALSE(deflated_reciprocal(make_function("cosh"), {pi / 2 * i}, 1).real);
}

TEST(Singularity, IsNamedAtEveryRadius) {
  using S = Singularity;
  const std::tuple<const char*, Complex, S> cases[] = {{"sqrt(z)", -1, S::cut},
                                                       {"log(z)", -1e-3, S::cut},
                                                       {"z^1.5+z", -2, S::cut},
                                                       {"atan(z)", 2.0 * i, S::cut},
                                                       {"1/(z-1)", 1, S::pole},
                                                       {"tan(z)", pi / 2, S::pole},
                                                       {"1/z^3", 0, S::pole},
                                                       {"exp(100*z)/z", 0, S::pole},
                                                       {"invsqrt(z)", 0, S::pole},
                                                       {"log(z)", 0, S::pole},
                                                       {"log(z-1)", 1, S::pole},
                                                       {"z^-0.1", 0, S::pole},
                                                       {"z^-1.5", 0, S::pole},
                                                       {"sqrt(z)", 0, S::branch_point},
                                                       {"1+sqrt(z-1)", 1, S::branch_point},
                                                       {"z*log(z)", 0, S::branch_point},
                                                       {"z^0.1", 0, S::branch_point},
                                                       {"z^2.5", 0, S::branch_point},
                                                       {"exp(-sqrt(z))", 0, S::branch_point}};
  for (const auto& [text, z, kind] : cases) {
    for (const double radius : {1e-15, 1e-12, 1e-8}) {
      for (const Complex offset : {Complex(0), Complex(0.9), Complex(-0.6, 0.6)}) {
        EXPECT_EQ(singularity_near(opaque(text), z + radius * offset, radius), kind)
            << text << " at radius " << radius << offset;
      }
    }
  }
}

TEST(Singularity, IsSeenHoweverFaint) {
  EXPECT_EQ(singularity_near(opaque("1+1e-12/z"), 0, 1e-15), Singularity::pole);
  EXPECT_EQ(singularity_near(opaque("(exp(z)-1+1e-11)/z"), 0, 1e-9), Singularity::pole);
  EXPECT_EQ(singularity_near(opaque("1e6+sqrt(z)"), -1e-3, 1e-12), Singularity::cut);
  EXPECT_EQ(singularity_near(make_function("1+z^2.5"), 0, 0), Singularity::branch_point);
  EXPECT_EQ(singularity_near(make_function("log"), 1e-40, 0), Singularity::none);
}

TEST(Singularity, IsNotSeenInCancellationAtAnyScale) {
  for (const double t : {1e-12, 1e-8, 1e-4, 1.0}) {
    const ScalarFunction g = with_argument_scaled(opaque("(exp(z-1)-z)/(z-1)^2"), t);
    for (const double off : {0.0, 1e-12, 1e-9, 1e-6, 1e-4}) {
      EXPECT_EQ(singularity_near(g, (1 + off) / t, 1e-15 / t), Singularity::none)
          << t << ' ' << off;
    }
    const ScalarFunction h = with_argument_scaled(opaque("(exp(z)-1-z)/z^2"), t);
    EXPECT_EQ(singularity_near(h, -2, 1e-15), Singularity::none) << t;
  }
}

TEST(Branches, ContinueRootsPowersAndLogarithms) {
  // Once round 0, from z = 2.
  const std::pair<const char*, Complex> cases[] = {{"sqrt", -std::sqrt(2)},
                                                   {"3*log(z/2)+1", 1.0 + 6 * pi * i},
                                                   {"z^0.25", std::pow(2, 0.25) * i},
                                                   {"log10(5*z)", 1.0 + 2 * pi / std::log(10) * i},
                                                   {"exp(-sqrt(z))/z", std::exp(std::sqrt(2)) / 2}};
  for (const auto& [text, expected] : cases) {
    const ScalarFunction g = make_function(text), h = deflated_reciprocal(g, {}, 1);
    Branches of_g, of_h;
    Complex value, reciprocal;
    for (int j = 0; j <= 16; ++j) {
      value = of_g.advance(g, std::polar(2.0, pi * j / 8));
      reciprocal = of_h.advance(h, std::polar(2.0, pi * j / 8));
    }
    EXPECT_LT(std::abs(value / expected - 1.0), 1e-14) << text;
    EXPECT_LT(std::abs(reciprocal * expected - 1.0), 1e-14) << text;
  }
}

TEST(Singularity, IsNotSeenInSmoothNoisyOrOverflowingFunctions) {
  for (const char* text :
       {"exp(z)", "exp(z^2)", "exp(exp(z))", "cos(100*z)", "sin(z)/z", "z^50", "(exp(z)-1)/z",
        "(1-cos(z))/z^2", "sin(z)-z", "cos(sqrt(z))", "exp(-z^4)", "sinh(z)-cosh(z)", "exp(z)-1"}) {
    const ScalarFunction g = opaque(text);
    for (const double z : {0.0, 1e-9, -1.0, 3.0, 6.5, 26.0, -700.0, 709.7, -745.0, 1e4, -1e8}) {
      for (const double radius : {0.0, 1e-15, 1e-8, 1e-3, 1.0}) {
        EXPECT_EQ(singularity_near(g, z, radius), Singularity::none)
            << text << ' ' << z << ' ' << radius;
      }
    }
  }
  for (const char* name : {"sqrt", "invsqrt", "log", "1/z"}) {
    EXPECT_EQ(singularity_near(make_function(name), 1e-8, 3e-9), Singularity::none);
    EXPECT_EQ(singularity_near(make_function(name), {-1, 1e-11}, 1e-12), Singularity::none);
  }
}

}  // namespace
}  // namespace toepfun
