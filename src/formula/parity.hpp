#pragma once

#include "formula/expression.hpp"

namespace toepfun {

// Whether the form of f shows that f(-x) = f(x).
bool is_plainly_even(const Expression& f);

}  // namespace toepfun
