#pragma once

#include "formula/expression.hpp"

namespace toepfun {

// Where cosines and constants cancel at angle 0, as in 4 - 2 cos(a) - 2 cos(b) or
// 1 - cos(a) cos(b), writes each cos(x) as 1 - 2 sin(x/2)^2 and gathers the constants. The new
// formula has the same value, without the cancellation.
std::vector<Expression::Step> with_cosines_gathered(const std::vector<Expression::Step>& written);

}  // namespace toepfun
