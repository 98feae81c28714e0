// Gaussian elimination with partial pivoting, in O(n^2) time and O(n) memory.
#pragma once

#include <optional>
#include <vector>

#include "direct/whole.hpp"

namespace toepfun {

// Overwrites each b with A^-1 b. A is perturbed at rounding level, so a singular A gives huge
// solutions and no breakdown. Returns false if `poll` asks to stop.
bool solve_by_pivoting(const WholeToeplitz& A, const std::vector<Span>& b, const Poll& poll);

// A is perturbed in the same way. Returns nothing if `poll` asks to stop.
std::optional<LogDeterminant> determinant_by_pivoting(const WholeToeplitz& A, const Poll& poll);

}  // namespace toepfun
