// An expression in z as an analytic function: with its removable singularities removed, and
// continued across its cuts.
#pragma once

#include "formula/expression.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

// Sets `value`, `continued` and `entire`, and `real` if the constants show it. The expression must
// have passed form_of().
ScalarFunction analytic_formula(const Expression& expression);

}  // namespace toepfun
