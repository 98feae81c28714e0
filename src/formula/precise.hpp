// Formulas in as many bits as they need, with no overflow or underflow on the way. Numbers are the
// decimals that were written, and pi and e are exact.
#pragma once

#include <vector>

#include "formula/estimate.hpp"

namespace toepfun {

// The exact sum of the parts, or pi times that.
struct ExactPoint {
  std::vector<double> parts;
  bool times_pi = false;
  std::vector<double> others = {};  // the variables after the first, likewise times pi
};

// Improves on `rough`, the value in double precision, as far as it can: to the last bit, or to 0 if
// that is right to within `negligible`. Where the formula is 0/0 or the like, takes its limit.
Estimate refined(const std::vector<Expression::Step>& written, const ExactPoint& x,
                 const Estimate& rough, double negligible);

}  // namespace toepfun
