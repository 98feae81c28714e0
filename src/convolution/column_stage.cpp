#include "convolution/column_stage.hpp"

#include "convolution/kernel.hpp"

namespace toepfun {
namespace {

// The tiles that hold this row in the rank's strip number `local` and, for a QuadPair, the next.
template <class Q>
INLINED Places<quads_in<Q>> tiles_at(const ColumnStage::Tiles* by_band, Index local,
                                     std::size_t row) {
  const ColumnStage::Tiles tiles = by_band[row / tile];
  return places<Q>([&](Index q) { return tiles.first + (local + q) * tiles.stride; });
}

// Prefetches one piece of the batch of strips that starts at `strips`. The calls for all places of
// a sweep cover the whole batch. `narrow` strips have one double for each place.
template <class Q>
INLINED void prefetch_rows(const double* strips, bool narrow, Index place) {
  if (narrow) return prefetch<quads_in<Q> * tile_size>(strips + quads_in<Q> * place * tile);
  prefetch<quads_in<Q> * tile_doubles>(strips + 2 * quads_in<Q> * place * tile);
}

}  // namespace

ColumnStage::ColumnStage(FftGrid grid, Index n, bool folded, Range strips,
                         std::vector<Tiles> by_band, double* buffer)
    : grid_(grid),
      n_(n),
      folded_(folded),
      strips_(strips),
      tiles_(std::move(by_band)),
      tree_(grid.m1, 1),
      buffer_(buffer),
      products_(2 * tile * grid.m1, false) {}

template <class Q>
void ColumnStage::transform_batch(Index strip, Span x, bool conjugated) const {
  // A strip may end in part of a row, and the rows after that are zero.
  struct Source {
    double* values;
    Index whole_rows;
    double* last;
  };
  std::array<Source, quads_in<Q>> sources{};
  std::array<double, 4 * tile * quads_in<Q>> padding{};
  for (Index q = 0; q < quads_in<Q>; ++q) {
    const Span values = strip_of(x, strip + q);
    sources[q] = {values.data, values.size / tile, &padding[4 * tile * q]};
    copy(values.part(values.size / tile * tile, values.size % tile),
         {sources[q].last, tile, x.real});
  }
  const LineTransform<Q, false> columns(tree_, buffer_);
  const auto row = [sources](Index j1, Index width) {
    return places<Q>([&](Index q) {
      const auto& [values, whole_rows, last] = sources[q];
      return j1 < whole_rows    ? values + j1 * tile * width
             : j1 == whole_rows ? last
                                : last + 2 * tile;
    });
  };
  vectorised_for<Q>([=, folded = folded_, m1 = grid_.m1, sign = conjugated ? -1.0 : 1.0] {
    if (folded) {
      columns.start([&](Index j1) {
        return Q{load_values<1>(row(j1, 1)).re, sign * load_values<1>(row(j1 + m1, 1)).re};
      });
    } else if (x.real) {
      columns.start([&](Index j1) { return load_values<1>(row(j1, 1)); });
    } else {
      columns.start([&](Index j1) {
        const Q z = load_values<2>(row(j1, 2));
        return Q{z.re, sign * z.im};
      });
    }
  });
  vectorised_for<Q>([columns, tiles = tiles_.data(), local = strip - strips_.first,
                     narrow = x.real && !folded_,
                     next = x.part(strip_start(strip + quads_in<Q>), 0).data] {
    columns.template sweep<true, false>([&](Index place, std::array<Q, tile>& z) {
      const auto to = tiles_at<Q>(tiles, local, place);
      prefetch_ahead<tile_doubles>(to);
      prefetch_rows<Q>(next, narrow, place);
      transpose(z);
#pragma GCC unroll 4
      for (Index c = 0; c < tile; ++c) store_quads(further(to, 8 * c), z[c]);
    });
  });
}

template <class Q>
void ColumnStage::restore_batch(Index strip, bool conjugated, const Update& update, Span x,
                                Span y) const {
  const LineTransform<Q, false> columns(tree_, buffer_);
  const auto operand = [&](Complex factor, Span vector) {
    return strip_of(factor == 0.0 ? y : vector, strip).data;
  };
  vectorised_for<Q>([columns, tiles = tiles_.data(), local = strip - strips_.first,
                     narrow = y.real && !folded_, xs = operand(update.beta, x),
                     vs = operand(update.delta, update.v), ys = strip_of(y, strip).data] {
    columns.template sweep<false, true>([&](Index place, std::array<Q, tile>& z) {
      const auto from = tiles_at<Q>(tiles, local, place);
      prefetch_ahead<tile_doubles>(from);
      prefetch_rows<Q>(ys, narrow, place);
      if (xs != ys) prefetch_rows<Q>(xs, narrow, place);
      if (vs != ys) prefetch_rows<Q>(vs, narrow, place);
#pragma GCC unroll 4
      for (Index c = 0; c < tile; ++c) z[c] = load_quads(further(from, 8 * c));
      transpose(z);
    });
  });

  const auto products =
      places<Q>([&](Index q) { return products_.data + 2 * q * tile * grid_.m1; });
  vectorised_for<Q>([=, folded = folded_, m1 = grid_.m1, sign = conjugated ? -1.0 : 1.0] {
    if (folded) {
      columns.finish([&](Index j1, const Q& z) {
        store_values<1>(further(products, j1 * tile), z);
        store_values<1>(further(products, (j1 + m1) * tile), Q{sign * z.im, {}});
      });
    } else if (y.real) {
      columns.finish(
          [&](Index j1, const Q& z) { store_values<1>(further(products, j1 * tile), z); });
    } else {
      columns.finish([&](Index j1, const Q& z) {
        store_values<2>(further(products, 2 * j1 * tile), Q{z.re, sign * z.im});
      });
    }
  });
  for (Index q = 0; q < quads_in<Q>; ++q) {
    finish_rows(update, {products[q], strip_of(y, strip + q).size, y.real}, x, y,
                strip_start(strip + q));
  }
}

void ColumnStage::transform(Range strips, Span x, bool conjugated) const {
  in_batches(strips.first, strips.end, [&](const auto& quad, Index strip) {
    transform_batch<std::decay_t<decltype(quad)>>(strip, x, conjugated);
  });
}

void ColumnStage::restore(Range strips, bool conjugated, const Update& update, Span x,
                          Span y) const {
  in_batches(strips.first, strips.end, [&](const auto& quad, Index strip) {
    restore_batch<std::decay_t<decltype(quad)>>(strip, conjugated, update, x, y);
  });
}

}  // namespace toepfun
