// The first and last columns of A^-1 by Schur's recursion, which is elimination without pivoting.
#pragma once

#include <optional>

#include "direct/whole.hpp"

namespace toepfun {

// A f = pivot e_0 and A g = pivot e_(n-1), with f_0 = g_(n-1) = 1.
struct Predictors {
  LocalVector f, g;
  Complex pivot;
};

struct SchurSettings {
  bool doubling = false;       // O(n log^2 n) operations in place of O(n^2), and less accurate
  bool definite_only = false;  // give up once a Hermitian matrix shows that it is indefinite
};

// Returns nothing if a leading block is singular, or if `poll` or `definite_only` stops it.
std::optional<Predictors> predictors_by_schur(const WholeToeplitz& A, SchurSettings settings,
                                              const Poll& poll);

// Fails in the same cases. Pivot k is a_0 times the factors 1 - alpha beta of the first k steps.
std::optional<LogDeterminant> determinant_by_schur(const WholeToeplitz& A, SchurSettings settings,
                                                   const Poll& poll);

}  // namespace toepfun
