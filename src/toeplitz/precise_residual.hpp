// b - A x with about four digits more than a product has, on any kernel.
//
// A = A1 + A2 and x = x1 + x2, where A1 and x1 are multiples of powers of two by integers so short
// that the errors in their product stay far below 1/2. Rounding then makes A1 x1 exact, and the
// rest, A1 x2 + A2 x, is small.
#pragma once

#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Everything here is collective.
class PreciseResidual {
 public:
  explicit PreciseResidual(const std::shared_ptr<Toeplitz>& A);

  // r = b - (map.slope A + map.offset) x in the row layout, in three products. Returns about the
  // norm of its error, or nothing, with r as it was, if A1 x1 was not clearly a vector of integers.
  std::optional<double> compute(Affine map, Span b, Span x, Span r);

 private:
  std::shared_ptr<Toeplitz> A_;
  int exponent_;
  std::optional<Toeplitz> integers_, remainder_;  // A = 2^exponent (integers + remainder)
};

}  // namespace toepfun
