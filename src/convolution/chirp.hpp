// The chirp exp(i pi j^2 / n) of Bluestein's algorithm, as products from two short tables.
#pragma once

#include <vector>

#include "core/layout.hpp"

namespace toepfun {

class Chirp {
 public:
  explicit Chirp(Index n);  // n may be negative

  Complex operator()(Index j) const { return root(exponent(j, 0)); }

  // exp(i pi j (j - lag) / n) for some j from 0 to |n| - 1, where lag is 0 or 1.
  LocalVector values(Range range, Index lag) const;

 private:
  Index exponent(Index j, Index lag) const;  // j (j - lag) modulo the period
  Complex root(Index q) const;               // exp(i pi q / n)

  Index period_;  // 2 |n|
  int bits_;      // of q that the fine table covers
  std::vector<Complex> coarse_, fine_;
};

}  // namespace toepfun
