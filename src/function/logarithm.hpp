// What a determinant needs to know of g.
#pragma once

#include "function/scalar_function.hpp"

namespace toepfun {

// Whether 1 / g(z) lies on the line, to rounding.
bool is_reciprocal_at(Complex z, const ScalarFunction& g, Affine map);

// The line of which g is the reciprocal, as far as samples for a matrix of this norm show.
std::optional<Affine> reciprocal_map(const ScalarFunction& g, double radius);

// The zeros at which a real g changes its sign on an interval, as far as samples show them.
std::vector<Complex> changes_of_sign(const ScalarFunction& g, double low, double high);

// 1 + log(g / g(centre)), continued along straight lines from there. Without the 1, a g that is
// nearly constant would give rounding errors alone.
ScalarFunction raised_logarithm(const ScalarFunction& g, Complex centre);

}  // namespace toepfun
