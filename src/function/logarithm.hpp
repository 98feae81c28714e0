// What a determinant needs to know of g.
#pragma once

#include "function/scalar_function.hpp"

namespace toepfun {

// Whether 1 / g(z) equals map(z), to rounding.
bool is_reciprocal_at(Complex z, const ScalarFunction& g, Affine map);

// The affine map that equals 1 / g, if samples suggest that there is one. `radius` is about the
// norm of the matrix.
std::optional<Affine> reciprocal_map(const ScalarFunction& g, double radius);

// The zeros at which a real g changes its sign on an interval, as far as samples show them.
std::vector<Complex> changes_of_sign(const ScalarFunction& g, double low, double high);

// 1 + log(g / g(centre)), continued along straight lines from the centre. Without the 1, the values
// for a nearly constant g would consist of rounding errors alone.
ScalarFunction one_plus_logarithm(const ScalarFunction& g, Complex centre);

}  // namespace toepfun
