// Formulas in double precision, with a running bound on what rounding, overflow and underflow cost.
#pragma once

#include <functional>
#include <vector>

#include "formula/expression.hpp"

namespace toepfun {

// A value below this may have underflowed.
inline constexpr double tiny = 1e-300;

struct Estimate {
  Complex value;
  // A bound on |value - exact|, or on |1 / exact| if the value is infinite. It is Inf or NaN if no
  // bound is known.
  double error = 0;

  bool is_within(double allowed) const { return error <= allowed && is_finite(value); }
};

inline double size_of_value(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

// A lower bound on the largest size_of_value() among the exact values.
double envelope_of(const std::vector<Estimate>& values);

// An angle such as 0.3 k, or a side of a comparison, always carries a few rounding errors. If these
// are `excused`, they are left out of the bound, which then holds for an argument that is perturbed
// in its last bits.
enum class Arguments { excused, counted };

Estimate estimate(const Operation& operation, const Estimate* arguments, Arguments rounding);

// At many points: x[j] holds argument j at each, and x[0] gets the results.
void apply_to_all(const Operation& operation, std::vector<Estimate>* x, Arguments rounding);

Estimate estimate(const Expression& formula, Estimate x, Arguments rounding);

// Is called with the results of each step, other than a constant, at all points.
using Observer = std::function<void(const Expression::Step&, const std::vector<Estimate>&)>;

// At many exact points.
std::vector<Estimate> estimates(const Expression& formula, const std::vector<double>& points,
                                Arguments rounding, const Observer& observer = {});

}  // namespace toepfun
