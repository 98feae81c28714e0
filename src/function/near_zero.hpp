// A semidefinite matrix has many eigenvalues that are zero but for rounding, and a root of that
// rounding would be far larger. So they count as 0.
#pragma once

#include "function/scalar_function.hpp"

namespace toepfun {

// Up to what size, if they were computed with about this error. 0 for a g that has no need of it.
inline double zero_width(const ScalarFunction& g, double error) {
  return !g.entire && is_finite(g.value(0)) ? 4 * error : 0;
}

}  // namespace toepfun
