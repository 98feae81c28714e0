// The last resort for a small problem: g(A) formed and factorised on rank 0, as a PCSHELL.
#pragma once

#include <petscpc.h>

#include <optional>

#include "core/types.hpp"

namespace toepfun {

// The largest n.
inline constexpr Index dense_limit = 1024;

// Collective.
void make_dense_pc(PC pc);

// After set-up, LAPACK's estimate of 1 / cond(g(A)). Nothing for another PC, or if g(A) is not
// finite.
std::optional<double> dense_reciprocal_condition(PC pc);

}  // namespace toepfun
