// g(z) = sum_j h_j(z) exp(r_j z), where the h_j lack the exponentials that make g steep.
#pragma once

#include "formula/expression.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

// For ScalarFunction::terms. Null if the formula has no exponential that can be taken out, unless
// it is a `singular` sum: a faint singularity only keeps its digits in a term of its own.
std::function<std::vector<Term>()> terms_of(const Expression& formula, bool singular);

struct FittedTerms {
  std::vector<Term> terms;
  double misfit = 0;  // the greatest, relative to the terms at the same point
};

// The terms of a g whose values are those of a sum of a few exponentials, on the edge of this
// polygon, at the features and on a spiral round 0. No terms for any other g.
FittedTerms fit_exponentials(const ComplexMap& g, const std::vector<Complex>& vertices,
                             const Features& features);

}  // namespace toepfun
