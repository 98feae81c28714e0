// Each rank sorts its rows by strip into its outbox. There the rows for one rank are a segment, and
// those for one strip are a run that stays together in the strip. The runs of its own strips
// skip the outbox.
#include "convolution/strip_permutation.hpp"

#include <cstring>

#include "convolution/simd.hpp"

namespace toepfun {
namespace {

std::vector<Index> segment_starts(const Layout& layout, FftGrid grid) {
  std::vector<Index> starts;
  for (int rank = 0; rank <= layout.ranks(); ++rank) {
    const Index strip = share_of(grid.strips(), rank, layout.ranks()).first;
    starts.push_back(grid.count_before(strip, layout.rows()));
  }
  return starts;
}

// Copies one row of a strip. The widths are the doubles in a value.
template <Index FromWidth, Index ToWidth>
void copy_row(const double* from, double* to) {
  if constexpr (FromWidth == ToWidth) {
    for (Index i = 0; i < tile * ToWidth; i += 4) store_lanes(to + i, load_lanes(from + i));
  } else if constexpr (ToWidth == 1) {
    store_lanes(to, split(from).re);
  } else {
    store_joined(to, {load_lanes(from), Lanes{}});
  }
}

// Copies `rows` whole rows of the grid to or from `sorted`, where a strip continues at next[strip].
template <bool ToStrips, Index GridWidth, Index SortedWidth>
void sort_batch(double* grid, Index m2, Index rows, Range strips, double* sorted,
                const Index* next) {
  for (Index strip = strips.first; strip < strips.end; ++strip) {
    double* in_grid = grid + strip * tile * GridWidth;
    double* in_strip = sorted + next[strip] * SortedWidth;
    const double* upcoming = sorted + next[std::min(strip + 6, strips.end - 1)] * SortedWidth;
    for (Index row = 0; row < rows; ++row) {
      prefetch<1>(upcoming + row * tile * SortedWidth);
      if constexpr (ToStrips) {
        copy_row<GridWidth, SortedWidth>(in_grid, in_strip);
      } else {
        copy_row<SortedWidth, GridWidth>(in_strip, in_grid);
      }
      in_grid += m2 * GridWidth;
      in_strip += tile * SortedWidth;
    }
  }
}

}  // namespace

StripPermutation::StripPermutation(const Layout& layout, FftGrid grid, Exchange& exchange)
    : layout_(layout),
      grid_(grid),
      exchange_(exchange),
      strips_(share_of(grid.strips(), layout.rank(), layout.ranks())),
      pattern_(exchange.make_pattern(segment_starts(layout, grid))) {}

template <bool ToStrips>
void StripPermutation::sort_rows(Span natural, Range strips, Span sorted, bool own) const {
  if (strips.size() == 0) return;
  // So many rows of the grid are copied together. More would overtax the prefetcher, and one set of
  // the L1 cache.
  constexpr Index batch = ToStrips ? 16 : 8;
  const Range mine = layout_.rows();
  const Index m2 = grid_.m2, n = layout_.n();
  std::vector<Index> next(strips.end);
  for (Index strip = strips.first; strip < strips.end; ++strip) {
    next[strip] = own ? grid_.count_before(strip, n) - grid_.count_before(strips.first, n) +
                            grid_.count_before(strip + 1, mine.first) -
                            grid_.count_before(strip, mine.first)
                      : grid_.count_before(strip, mine);
  }
  for (Index j = mine.first; j < mine.end;) {
    const Index whole_rows = j % m2 == 0 ? std::min(batch, (mine.end - j) / m2) : 0;
    if (whole_rows == 0) {
      const Index count = std::min(tile - j % tile, mine.end - j), strip = j % m2 / tile;
      if (strip >= strips.first && strip < strips.end) {
        const Span row = natural.part(j - mine.first, count), run = sorted.part(next[strip], count);
        copy(ToStrips ? row : run, ToStrips ? run : row);
        next[strip] += count;
      }
      j += count;
      continue;
    }
    vectorised([=, rows = natural.part(j - mine.first, 0), places = next.data()] {
      with_width(rows, [&](auto grid_width) {
        with_width(sorted, [&](auto sorted_width) {
          sort_batch<ToStrips, grid_width, sorted_width>(rows.data, m2, whole_rows, strips,
                                                         sorted.data, places);
        });
      });
    });
    for (Index strip = strips.first; strip < strips.end; ++strip) next[strip] += whole_rows * tile;
    j += whole_rows * m2;
  }
}

template <bool ToStrips>
void StripPermutation::sort_for_others(Span natural, bool real) const {
  for (const Range strips : {Range{0, strips_.first}, Range{strips_.end, grid_.strips()}}) {
    sort_rows<ToStrips>(natural, strips, {exchange_.outbox(), natural.size, real}, false);
  }
}

void StripPermutation::move_runs(const std::vector<Span>& segments, Span own, bool to_own) const {
  std::vector<Index> next(layout_.ranks(), 0);
  Index place = 0;
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    for (int peer = 0; peer < layout_.ranks(); ++peer) {
      const Range rows = layout_.rows(peer);
      const Index count = grid_.count_before(strip + 1, rows) - grid_.count_before(strip, rows);
      const Span theirs = segments[peer].part(next[peer], count), ours = own.part(place, count);
      if (peer != layout_.rank()) copy(to_own ? theirs : ours, to_own ? ours : theirs);
      next[peer] += count;
      place += count;
    }
  }
}

void StripPermutation::from_rows(Span natural, Span own) {
  const bool real = natural.real || own.real;
  sort_for_others<true>(natural, real);
  sort_rows<true>(natural, strips_, own, true);
  const auto segments = exchange_.segments(pattern_, real);
  exchange_.forward(pattern_, segments);
  move_runs(segments, own, true);
  exchange_.synchronise();
}

void StripPermutation::to_rows(Span own, Span natural) {
  const bool real = natural.real || own.real;
  const auto segments = exchange_.segments(pattern_, real);
  exchange_.synchronise();
  move_runs(segments, own, false);
  exchange_.backward(pattern_, segments);
  sort_rows<false>(natural, strips_, own, true);
  sort_for_others<false>(natural, real);
}

}  // namespace toepfun
