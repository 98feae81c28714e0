// The determinant of a banded Toeplitz matrix by elimination in extended precision, in O(n l (l +
// u)) time and no memory that grows with n.
#pragma once

#include <optional>
#include <vector>

#include "direct/whole.hpp"

namespace toepfun {

using LongComplex = std::complex<long double>;

struct LongBand {
  Index n, lower, upper;
  std::vector<LongComplex> a;  // a_-upper, ..., a_lower, of which the largest should be near 1
  bool hermitian;
};

struct BandDeterminant {
  LongComplex logarithm, inverse_trace;
  int definite;
};

// Returns nothing if a pivot is 0, or if `poll` asks to stop.
std::optional<BandDeterminant> band_determinant(const LongBand& A, const Poll& poll);

}  // namespace toepfun
