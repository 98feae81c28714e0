// The solve of many systems, each so small that any set-up would cost more than the work.
#pragma once

#include "core/local_vector.hpp"

namespace toepfun {

// Each Span holds n values for one system after the other, and all are real or all complex. If
// `rows` is empty, the rows are the conjugates of the columns. A solution is returned if the
// condition number is proved to be below 4e8 and the backward error is at most 2e-15. Otherwise
// that system's x is NaN.
void solve_small_systems(Index n, Span columns, Span rows, Span b, Span x);

}  // namespace toepfun
