// The blocked kernel's transforms along the columns: between the strips of a vector and the tiles
// in the outbox. Nothing here communicates.
#pragma once

#include "convolution/factor_tree.hpp"
#include "convolution/fft_grid.hpp"
#include "core/update.hpp"

namespace toepfun {

// A tile is the crossing of a band and a strip, stored as one Quad for each column.
inline constexpr Index tile_size = tile * tile, tile_doubles = 2 * tile_size;

// Prefetches for a loop that advances by `Doubles` doubles from each of these addresses.
template <Index Doubles, std::size_t Quads>
INLINED void prefetch_ahead(Places<Quads> runs) {
  constexpr Index steps_ahead = 12;
  for (const double* run : runs) prefetch<Doubles>(run + steps_ahead * Doubles);
}

class ColumnStage {
 public:
  // The address of a band's tile in this rank's first strip, and the distance in doubles to its
  // tile in the next strip.
  struct Tiles {
    double* first;
    Index stride;
  };

  // For vectors of length n, of which this rank has `strips`. If `folded`, they are real, and rows
  // m1 and up are the imaginary parts of those before. The buffer holds m1 QuadPairs.
  ColumnStage(FftGrid grid, Index n, bool folded, Range strips, std::vector<Tiles> by_band,
              double* buffer);

  const FactorTree& tree() const { return tree_; }
  Index strip_start(Index strip) const {
    return grid_.count_before(strip, n_) - grid_.count_before(strips_.first, n_);
  }

  // Transforms the columns of x, or of its conjugate, into the tiles.
  void transform(Range strips, Span x, bool conjugated) const;

  // Transforms the tiles back, and does the update with the result, or its conjugate, as A x.
  void restore(Range strips, bool conjugated, const Update& update, Span x, Span y) const;

 private:
  Span strip_of(Span x, Index strip) const {
    return x.part(strip_start(strip), strip_start(strip + 1) - strip_start(strip));
  }
  template <class Q>
  void transform_batch(Index strip, Span x, bool conjugated) const;
  template <class Q>
  void restore_batch(Index strip, bool conjugated, const Update& update, Span x, Span y) const;

  FftGrid grid_;
  Index n_;
  bool folded_;
  Range strips_;
  std::vector<Tiles> tiles_;
  FactorTree tree_;
  double* buffer_;
  LocalVector products_;
};

}  // namespace toepfun
