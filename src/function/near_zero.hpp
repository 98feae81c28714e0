// A semidefinite matrix may have many eigenvalues that are zero but for rounding. A root such as
// sqrt would magnify these errors greatly, so such eigenvalues are treated as 0.
#pragma once

#include "function/scalar_function.hpp"

namespace toepfun {

// The size below which an eigenvalue computed with about this error is treated as 0. It is 0 if g
// is entire, or not finite at 0.
inline double zero_width(const ScalarFunction& g, double error) {
  return !g.entire && is_finite(g.value(0)) ? 4 * error : 0;
}

}  // namespace toepfun
