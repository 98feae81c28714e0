#include "function/terms.hpp"

#include <gtest/gtest.h>

namespace toepfun {
namespace {

const std::vector<Complex> square{{50, 50}, {-900, 50}, {-900, -50}, {50, -50}};

void expect_sum(const std::vector<ExponentialTerm>& terms, const ComplexMap& g) {
  for (const Complex z : {Complex(1.3, 0.4), Complex(-7, 2), Complex(0.5, -11)}) {
    Complex sum = 0;
    for (const ExponentialTerm& term : terms) sum += term.factor.value(z) * std::exp(term.rate * z);
    EXPECT_LT(std::abs(sum / g(z) - 1.0), 1e-12) << z;
  }
}

TEST(Terms, ThoseOfAFormulaAddUpToIt) {
  for (const auto& [text, count] : {std::pair{"z*exp(z)", 1U},
                                    {"exp(z/2)^2/(1+z^2)", 1U},
                                    {"-sqrt(z)/exp(2*z-1)^-3", 1U},
                                    {"(2+z+exp(z)*(z-2))/z^3", 2U},
                                    {"z*sin(z+1)-exp(z)/(1+exp(z))", 3U},
                                    {"cosh(z)*sinh(z)*exp(z^2/100)", 3U}}) {
    SCOPED_TRACE(text);
    const ScalarFunction g = make_function(text);
    ASSERT_TRUE(g.terms);
    EXPECT_EQ(g.terms().size(), count);
    expect_sum(g.terms(), g.value);
    const ScalarFunction h = with_value_mapped(with_argument_scaled(g, {0.5, 0.25}), {2, 3});
    expect_sum(h.terms(), h.value);
  }
}

TEST(Terms, AnExponentialStaysInsideAnyOtherFunction) {
  for (const char* text : {"sqrt(exp(z))", "exp(z)^0.3", "1/(1+exp(z))", "exp(z^2)", "z^2"}) {
    EXPECT_FALSE(make_function(text).terms) << text;
  }
}

TEST(Terms, ASumOfExponentialsIsFoundFromItsValues) {
  for (const auto& [text, count] :
       {std::pair{"3*exp(0.7*z)", 1U}, {"sin(z/3)", 2U}, {"2-cosh(z)", 3U}}) {
    SCOPED_TRACE(text);
    const ComplexMap g = make_function(text).value;
    const FittedTerms fit = fit_exponentials(g, square, {});
    EXPECT_EQ(fit.terms.size(), count);
    expect_sum(fit.terms, g);
  }
}

TEST(Terms, WhatIsNearlySuchASumIsNotTakenForOne) {
  for (const char* text : {"exp(z)*(1+1e-6*z)", "exp(z)+1e-200", "exp(z+1e-12*z^2)", "phi1(z)"}) {
    EXPECT_TRUE(fit_exponentials(make_function(text).value, square, {}).terms.empty()) << text;
  }
  EXPECT_TRUE(fit_exponentials(make_function("exp(z)+exp(-1e6*(z+500)^2)").value, {-900, 0}, {})
                  .terms.empty());
}

}  // namespace
}  // namespace toepfun
