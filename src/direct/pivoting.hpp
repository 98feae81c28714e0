// Gaussian elimination with partial pivoting, in O(n^2) time and O(n) memory.
#pragma once

#include <optional>
#include <vector>

#include "direct/whole.hpp"

namespace toepfun {

// Overwrites each b with A^-1 b. A singular A is changed by a rounding error, which makes the
// solutions huge. False if it has given up.
bool solve_by_pivoting(const WholeToeplitz& A, const std::vector<Span>& b, const Poll& poll);

// With the same change. Nothing if it has given up.
std::optional<LogDeterminant> determinant_by_pivoting(const WholeToeplitz& A, const Poll& poll);

}  // namespace toepfun
