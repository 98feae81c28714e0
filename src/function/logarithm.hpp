// What a determinant needs to know of g.
#pragma once

#include "function/scalar_function.hpp"

namespace toepfun {

// The line of which g is the reciprocal, if g is that for a matrix of about this norm.
std::optional<Affine> reciprocal_map(const ScalarFunction& g, double radius);

// The zeros at which a real g changes its sign on an interval, as far as samples show them.
std::vector<Complex> changes_of_sign(const ScalarFunction& g, double low, double high);

// 1 + log(g / g(centre)), continued along straight lines from there. Without the 1, a g that is
// nearly constant would give rounding errors alone.
ScalarFunction raised_logarithm(const ScalarFunction& g, Complex centre);

}  // namespace toepfun
