// From the steps of a formula as written to those that are run.
#pragma once

#include <vector>

#include "formula/expression.hpp"

namespace toepfun {

// Folds the parts without the variable to constants, as precisely as they need. `half_angles` also
// turns c - c cos(x) and c + c cos(x) into 2c sin(x/2)^2 and 2c cos(x/2)^2.
std::vector<Expression::Step> folded(const std::vector<Expression::Step>& written,
                                     bool half_angles);

}  // namespace toepfun
