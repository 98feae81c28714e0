// g(z) = sum_j h_j(z) exp(r_j z), where the h_j lack the exponentials that make g steep.
#pragma once

#include "formula/expression.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

// For ScalarFunction::terms. Null if no exponential can be factored out of the formula, unless the
// formula is a sum and `singular`. Such a sum is split into its summands, since a weak singularity
// is only resolved accurately in a term of its own.
std::function<std::vector<ExponentialTerm>()> terms_of(const Expression& formula, bool singular);

struct FittedTerms {
  std::vector<ExponentialTerm> terms;
  double misfit = 0;  // the greatest, relative to the terms at the same point
};

// Fits a sum of a few exponentials to g. The fit must match g on the boundary of this polygon, at
// the features and on a spiral round 0; otherwise no terms are returned.
FittedTerms fit_exponentials(const ComplexMap& g, const std::vector<Complex>& vertices,
                             const Features& features);

}  // namespace toepfun
