// A near-best rational function with real poles, for a real g on an interval.
//
//     r(z) = constant + (z - anchor) (slope + sum_j weight_j / (z - pole_j))
//
// The anchor is the end at which g is steeper. In this form the terms of a root or a logarithm all
// have one sign, whereas plain partial fractions cancel.
#pragma once

#include <optional>
#include <vector>

#include "function/scalar_function.hpp"

namespace toepfun {

struct RationalFit {
  struct Fraction {
    double pole, weight;
  };
  double anchor = 0, far_end = 0, constant = 0, slope = 0;
  std::vector<Fraction> fractions;    // the nearest to the anchor first
  double relative = 0, absolute = 0;  // |r - g| <= relative |g| + absolute, as measured

  double value(double z) const;
};

// Aims at the relative error `tolerance`. Nothing unless g is smooth on the interval, and its
// nearby singularities lie on the real axis.
std::optional<RationalFit> fit_rational(const ScalarFunction& g, double low, double high,
                                        const Features& features, double tolerance);

}  // namespace toepfun
