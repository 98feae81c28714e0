// The geometry of the blocked kernel.
//
// Index j = j1 m2 + j2 is row j1 and column j2 of an m1 x m2 grid. Columns are grouped in strips of
// `tile` and rows in bands of `tile`, and each rank owns a run of strips and a run of bands. A
// vector in the kernel's layout is its strips one after another, each stored by rows, without the
// places j >= n.
#pragma once

#include <algorithm>

#include "core/layout.hpp"

namespace toepfun {

inline constexpr Index tile = 4;

struct FftGrid {
  Index m1 = tile, m2 = tile;

  Index order() const { return m1 * m2; }
  Index strips() const { return m2 / tile; }
  Index bands() const { return m1 / tile; }

  // How many of the indices below j lie in the strips before this one.
  Index count_before(Index strip, Index j) const {
    return j / m2 * tile * strip + std::min(j % m2, tile * strip);
  }
  Index count_before(Index strip, Range range) const {
    return count_before(strip, range.end) - count_before(strip, range.first);
  }
};

// The grid with at least n places that is expected to be fastest on this many ranks.
FftGrid choose_grid(Index n, int ranks);

// The first length from `least` on with no prime factor above 7, as FFTW likes them.
Index smooth_length(Index least);

// The part of `count` strips or bands that a rank owns.
inline Range share_of(Index count, int rank, int ranks) {
  return {count * rank / ranks, count * (rank + 1) / ranks};
}

}  // namespace toepfun
