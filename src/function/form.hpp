// What the form of an expression in z shows about the function.
#pragma once

#include <optional>
#include <string>

#include "formula/expression.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

// outer.slope * base(t z) + outer.offset
struct Form {
  std::string base;  // a named function, or "" if the expression is not of this form
  Complex t = 1;
  Affine outer = {1, 0};

  // The rate of largest modulus, if the expression is rational in z and in exponentials and phi
  // functions whose rates all have the same complex argument.
  std::optional<Complex> rate = {};
};

// Throws an InputError that points into `text` if the expression is not analytic.
Form form_of(const Expression& expression, const std::string& text);

}  // namespace toepfun
