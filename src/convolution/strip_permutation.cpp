// Each rank sorts its rows by strip into its outbox. There the rows for one rank are a segment, and
// those for one strip are a run that stays together in the strip.
#include "convolution/strip_permutation.hpp"

#include <cstring>

#include "convolution/simd.hpp"

namespace toepfun {
namespace {

std::vector<Index> segment_starts(const Layout& layout, Grid grid) {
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

// Between `rows` whole rows of the grid and the places next[strip] in the sorted rows.
template <bool ToStrips, Index GridWidth, Index SortedWidth>
void sort_batch(double* grid, Index m2, Index rows, double* sorted, const Index* next) {
  for (Index strip = 0; strip < m2 / tile; ++strip) {
    double* in_grid = grid + strip * tile * GridWidth;
    double* in_strip = sorted + next[strip] * SortedWidth;
    const double* upcoming = sorted + next[std::min(strip + 2, m2 / tile - 1)] * SortedWidth;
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

StripPermutation::StripPermutation(const Layout& layout, Grid grid, Exchange& exchange)
    : layout_(layout),
      grid_(grid),
      exchange_(exchange),
      pattern_(exchange.make_pattern(segment_starts(layout, grid))) {}

template <bool ToStrips>
void StripPermutation::sort_rows(Span natural, Span sorted) const {
  constexpr Index batch = 16;  // grid rows at a time: few enough streams for the prefetcher
  const Range mine = layout_.rows();
  const Index m2 = grid_.m2;
  std::vector<Index> next(grid_.strips());
  for (Index strip = 0; strip < grid_.strips(); ++strip) {
    next[strip] = grid_.count_before(strip, mine);
  }
  for (Index j = mine.first; j < mine.end;) {
    const Index whole_rows = j % m2 == 0 ? std::min(batch, (mine.end - j) / m2) : 0;
    if (whole_rows == 0) {
      const Index count = std::min(tile - j % tile, mine.end - j);
      Index& place = next[j % m2 / tile];
      const Span row = natural.part(j - mine.first, count), run = sorted.part(place, count);
      copy(ToStrips ? row : run, ToStrips ? run : row);
      place += count;
      j += count;
      continue;
    }
    vectorised([=, rows = natural.part(j - mine.first, 0), places = next.data()] {
      with_width(rows, [&](auto grid_width) {
        with_width(sorted, [&](auto sorted_width) {
          sort_batch<ToStrips, grid_width, sorted_width>(rows.data, m2, whole_rows, sorted.data,
                                                         places);
        });
      });
    });
    for (Index& place : next) place += whole_rows * tile;
    j += whole_rows * m2;
  }
}

void StripPermutation::move_runs(const std::vector<Span>& segments, Span own, bool to_own) const {
  const Range strips = share_of(grid_.strips(), layout_.rank(), layout_.ranks());
  std::vector<Index> next(layout_.ranks(), 0);
  Index place = 0;
  for (Index strip = strips.first; strip < strips.end; ++strip) {
    for (int peer = 0; peer < layout_.ranks(); ++peer) {
      const Range rows = layout_.rows(peer);
      const Index count = grid_.count_before(strip + 1, rows) - grid_.count_before(strip, rows);
      const Span theirs = segments[peer].part(next[peer], count), ours = own.part(place, count);
      copy(to_own ? theirs : ours, to_own ? ours : theirs);
      next[peer] += count;
      place += count;
    }
  }
}

void StripPermutation::take(Span natural, Span own) {
  if (layout_.ranks() == 1) return sort_rows<true>(natural, own);
  const bool real = natural.real || own.real;
  sort_rows<true>(natural, {exchange_.outbox(), natural.size, real});
  const auto segments = exchange_.segments(pattern_, real);
  exchange_.forward(pattern_, segments);
  move_runs(segments, own, true);
  exchange_.synchronise();
}

void StripPermutation::give(Span own, Span natural) {
  if (layout_.ranks() == 1) return sort_rows<false>(natural, own);
  const bool real = natural.real || own.real;
  const auto segments = exchange_.segments(pattern_, real);
  exchange_.synchronise();
  move_runs(segments, own, false);
  exchange_.backward(pattern_, segments);
  sort_rows<false>(natural, {exchange_.outbox(), natural.size, real});
}

}  // namespace toepfun
