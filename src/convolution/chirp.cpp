#include "convolution/chirp.hpp"

#include "sampling/fft.hpp"

namespace toepfun {

// The fine table holds the roots less 1, so that a product adds only a small correction.
Chirp::Chirp(Index n)
    : period_(2 * std::abs(n)), bits_(std::ilogb(static_cast<double>(period_)) / 2) {
  const Index sign = n > 0 ? 1 : -1, step = Index{1} << bits_;
  for (Index q = 0; q < period_; q += step) coarse_.push_back(unit_root(sign * q, period_));
  for (Index q = 0; q < step; ++q) fine_.push_back(unit_root(sign * q, period_) - 1.0);
}

Index Chirp::exponent(Index j, Index lag) const {
  __extension__ using Wide = __int128;  // j^2 overflows for large n
  return static_cast<Index>(static_cast<Wide>(j) * (j - lag) % period_);
}

Complex Chirp::root(Index q) const {
  const Complex coarse = coarse_[q >> bits_];
  return coarse + coarse * fine_[q & ((Index{1} << bits_) - 1)];
}

// The exponent advances by differences, which saves a division for each value.
LocalVector Chirp::values(Range range, Index lag) const {
  LocalVector chirp(range.size(), false);
  Index q = exponent(range.first, lag);
  for (Index j = range.first; j < range.end; ++j) {
    chirp.set(j - range.first, root(q));
    q += 2 * j + 1 - lag;
    if (q >= period_) q -= period_;
  }
  return chirp;
}

}  // namespace toepfun
