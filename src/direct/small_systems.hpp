// The solve of many systems, each so small that any set-up would cost more than the work.
#pragma once

#include "core/local_vector.hpp"

namespace toepfun {

// Each Span holds n values for one system after the other, and all are real or all complex. Rows
// without values stand for the columns' conjugates. A system gets its x if its matrix is proved to
// have a condition below 4e8, and x has a backward error of at most 2e-15. Otherwise x is NaN.
void solve_small_systems(Index n, Span columns, Span rows, Span b, Span x);

}  // namespace toepfun
