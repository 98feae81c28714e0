// The transform T of length m = m1 m2 in two stages, after Bailey (1990).
//
// T evaluates the polynomial sum x_j z^j at the roots of z^m = i. The columns of the grid are
// polynomials in z^m2, and their transforms give the remainders modulo the m1 factors z^m2 - c.
// Each remainder is a row, and its own transform finishes the work. A convolution needs no ordered
// spectrum, so a band of rows is transformed, multiplied and transformed back while it is in cache,
// and the data is exchanged once in each direction.
#include "convolution/column_stage.hpp"
#include "convolution/kernels.hpp"
#include "convolution/strip_permutation.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

class FourStepFft : public BlockedFft {
 public:
  FourStepFft(const Layout& layout, int sharing, bool folded);

  std::string description() const override;
  Index order() const override { return grid_.order(); }
  Index own_size() const override { return columns_.strip_start(strips_.end); }
  void from_rows(Span natural, Span own) override { permutation_.from_rows(natural, own); }
  void to_rows(Span own, Span natural) override { permutation_.to_rows(own, natural); }
  IndexMap own_indices() const override;
  IndexMap spectrum_indices() const override;
  Index spectrum_size() const override { return bands_.size() * tile * grid_.m2; }
  void analyse(Span own, bool conjugated, Span spectrum) override;
  void synthesise(Span spectrum, Span own) override;
  void synthesise_sum(const std::vector<std::pair<Span, Span>>& terms, Span own) override;
  void convolve(Span first, const Span* second, Span x, Span y, const Update& update) override;

 private:
  Range bands_of(int rank) const { return share_of(grid_.bands(), rank, layout().ranks()); }
  Range strips_of(int rank) const { return share_of(grid_.strips(), rank, layout().ranks()); }

  // How many tiles of a strip go to this rank. A spare one is added where the tiles of a band would
  // otherwise lie a large power of two apart, and so compete for the same cache sets.
  Index tiles_for(int rank) const {
    const Index bands = bands_of(rank).size();
    return bands % 32 == 0 && bands > 0 ? bands + 1 : bands;
  }
  std::vector<Index> segment_starts() const;
  std::vector<ColumnStage::Tiles> tiles_by_band() const;
  std::vector<double*> tiles_of_first_band(const std::vector<Span>& segments) const;
  void tabulate_lanes();

  template <bool Forward, bool Backward, class Leaf>
  void transform_rows(Span spectrum, Leaf leaf);
  void convolve_rows(Span eigenvalues);

  FftGrid grid_;
  Range strips_, bands_;
  std::vector<Index> segment_starts_;
  Exchange exchange_;
  Exchange::Pattern pattern_;
  StripPermutation permutation_;
  LocalVector buffer_;
  ColumnStage columns_;
  FactorTree rows_;
  std::vector<double> lanes_;  // for each band, what LineTransform needs for its rows
};

FourStepFft::FourStepFft(const Layout& layout, int sharing, bool folded)
    : BlockedFft(layout),
      grid_(choose_grid(folded ? (layout.n() + 1) / 2 : layout.n(), layout.ranks())),
      strips_(strips_of(layout.rank())),
      bands_(bands_of(layout.rank())),
      segment_starts_(segment_starts()),
      exchange_(layout, std::max(segment_starts_.back(), layout.local_size()), sharing),
      pattern_(exchange_.make_pattern(segment_starts_)),
      permutation_(layout, grid_, exchange_),
      buffer_(2 * tile * std::max(grid_.m1, grid_.m2), false),
      columns_(grid_, layout.n(), folded, strips_, tiles_by_band(), buffer_.data),
      rows_(grid_.m2, 0) {
  tabulate_lanes();
}

// Each row is reduced modulo a factor of its own. For the row of frequency k1, the roots of the
// tree are multiplied by exp(2 pi i (1/4 - k1) / m). This tabulates the powers of that number.
void FourStepFft::tabulate_lanes() {
  for (Index band = bands_.first; band < bands_.end; ++band) {
    for (const FactorTree::Level& level : rows_.levels()) {
      for (Index r = 1; r <= 4; ++r) {
        lanes_.resize(lanes_.size() + 2 * tile);
        for (Index row = 0; row < tile; ++row) {
          const Index k1 = columns_.tree().frequency(band * tile + row);
          const Complex w = unit_root(r * (level.block / level.radix) * (1 - 4 * k1), 4 * order());
          lanes_[lanes_.size() - 2 * tile + row] = w.real();
          lanes_[lanes_.size() - tile + row] = w.imag();
        }
      }
    }
  }
}

std::string FourStepFft::description() const {
  return "grid " + std::to_string(grid_.m1) + " x " + std::to_string(grid_.m2) +
         exchange_.description();
}

std::vector<Index> FourStepFft::segment_starts() const {
  std::vector<Index> starts{0};
  for (int rank = 0; rank < layout().ranks(); ++rank) {
    starts.push_back(starts.back() + strips_.size() * tiles_for(rank) * tile_size);
  }
  return starts;
}

std::vector<ColumnStage::Tiles> FourStepFft::tiles_by_band() const {
  std::vector<ColumnStage::Tiles> tiles;
  for (int rank = 0; rank < layout().ranks(); ++rank) {
    double* segment = exchange_.outbox() + 2 * segment_starts_[rank];
    for (Index band = 0; band < bands_of(rank).size(); ++band) {
      tiles.push_back({segment + band * tile_doubles, tiles_for(rank) * tile_doubles});
    }
  }
  return tiles;
}

// For each strip, the tile of this rank's first band. Those of its other bands follow in memory.
std::vector<double*> FourStepFft::tiles_of_first_band(const std::vector<Span>& segments) const {
  std::vector<double*> tiles;
  const Index stride = tiles_for(layout().rank()) * tile_doubles;
  for (int rank = 0; rank < layout().ranks(); ++rank) {
    for (Index strip = 0; strip < strips_of(rank).size(); ++strip) {
      tiles.push_back(segments[rank].data + strip * stride);
    }
  }
  return tiles;
}

// Transforms this rank's rows forward, backward or both. In between, leaf(places, values) gets
// sixteen values of the spectrum for each band of a batch, and their addresses in `spectrum`.
template <bool Forward, bool Backward, class Leaf>
void FourStepFft::transform_rows(Span spectrum, Leaf leaf) {
  const auto segments = exchange_.segments(pattern_, false);
  const std::vector<double*> first_tiles = tiles_of_first_band(segments);
  const auto lanes_per_band = static_cast<Index>(rows_.levels().size()) * 4 * 2 * tile;
  if constexpr (Forward) {
    exchange_.forward(pattern_, segments);
  } else {
    exchange_.synchronise();
  }
  in_batches(0, bands_.size(), [&](const auto& batch, Index band) {
    using Q = std::decay_t<decltype(batch)>;
    const LineTransform<Q, true> rows(rows_, buffer_.data, places<Q>([&](Index q) {
                                        return &lanes_[(band + q) * lanes_per_band];
                                      }));
    const auto values =
        places<Q>([&](Index q) { return spectrum.part((band + q) * tile * grid_.m2, 0).data; });
    vectorised_for<Q>([=, tiles = first_tiles.data(), width = spectrum.width()] {
      const auto column = [&](std::size_t j2) {
        return places<Q>(
            [&](Index q) { return tiles[j2 / tile] + (band + q) * tile_doubles + j2 % tile * 8; });
      };
      if constexpr (Forward) rows.start([&](Index j2) { return load_quads(column(j2)); });
      rows.template sweep<Forward, Backward>([&](Index place, std::array<Q, tile>& z) {
        prefetch<quads_in<Q> * tile_doubles>(column(place).back() + tile_doubles);
        leaf(further(values, place * tile * width), z);
      });
      if constexpr (Backward)
        rows.finish([&](Index j2, const Q& z) { store_quads(column(j2), z); });
    });
  });
  if constexpr (Backward) {
    exchange_.backward(pattern_, segments);
  } else {
    exchange_.synchronise();
  }
}

void FourStepFft::convolve_rows(Span eigenvalues) {
  with_width(eigenvalues, [&](auto width) {
    transform_rows<true, true>(eigenvalues, [width](auto lambda, auto& z) {
      prefetch_ahead<tile_size * width>(lambda);
#pragma GCC unroll 4
      for (Index i = 0; i < tile; ++i) {
        const auto w = load_values<width>(further(lambda, i * tile * width));
        z[i] = width == 1 ? decltype(w){w.re * z[i].re, w.re * z[i].im} : times(w, z[i]);
      }
    });
  });
}

IndexMap FourStepFft::own_indices() const {
  IndexMap indices{layout().n(), grid_.m2, tile, {}, {}};
  for (Index j = 0; j < indices.n; j += grid_.m2) indices.cells.push_back(j);
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    const Index j2 = strip * tile;
    indices.groups.push_back({columns_.strip_start(strip), {j2, j2 + 1, j2 + 2, j2 + 3}});
  }
  return indices;
}

IndexMap FourStepFft::spectrum_indices() const {
  IndexMap indices{order(), grid_.m1, tile, {}, {}};
  for (Index j2 = 0; j2 < grid_.m2; ++j2) indices.cells.push_back(grid_.m1 * rows_.frequency(j2));
  for (Index band = bands_.first; band < bands_.end; ++band) {
    const auto k1 = [&](Index row) { return columns_.tree().frequency(band * tile + row); };
    indices.groups.push_back(
        {(band - bands_.first) * tile * grid_.m2, {k1(0), k1(1), k1(2), k1(3)}});
  }
  return indices;
}

void FourStepFft::analyse(Span own, bool conjugated, Span spectrum) {
  columns_.transform(strips_, own, conjugated);
  transform_rows<true, false>(spectrum, [](auto to, const auto& z) {
    prefetch_ahead<tile_doubles>(to);
    for (Index i = 0; i < tile; ++i) store_values<2>(further(to, 2 * i * tile), z[i]);
  });
}

void FourStepFft::synthesise(Span spectrum, Span own) {
  transform_rows<false, true>(spectrum, [](auto from, auto& z) {
    prefetch_ahead<tile_doubles>(from);
    for (Index i = 0; i < tile; ++i) z[i] = load_values<2>(further(from, 2 * i * tile));
  });
  columns_.restore(strips_, false, {}, own, own);
}

void FourStepFft::synthesise_sum(const std::vector<std::pair<Span, Span>>& terms, Span own) {
  const Span first = terms.front().first;
  transform_rows<false, true>(first, [&terms, first](auto at, auto& z) {
    using Q = std::decay_t<decltype(z[0])>;
    z = {};
    for (const auto& term : terms) {
      const auto a = places<Q>([&](Index q) { return term.first.data + (at[q] - first.data); });
      const auto b = places<Q>([&](Index q) { return term.second.data + (at[q] - first.data); });
      prefetch_ahead<tile_doubles>(a);
      prefetch_ahead<tile_doubles>(b);
#pragma GCC unroll 4
      for (Index i = 0; i < tile; ++i) {
        z[i] = z[i] + times(load_values<2>(further(a, 2 * i * tile)),
                            load_values<2>(further(b, 2 * i * tile)));
      }
    }
  });
  columns_.restore(strips_, false, {}, own, own);
}

void FourStepFft::convolve(Span first, const Span* second, Span x, Span y, const Update& update) {
  columns_.transform(strips_, x, false);
  convolve_rows(first);
  if (!second) return columns_.restore(strips_, false, update, x, y);
  // The second term starts on each batch of strips while the first one has it in cache.
  in_batches(strips_.first, strips_.end, [&](const auto& quad, Index strip) {
    const Range batch{strip, strip + quads_in<std::decay_t<decltype(quad)>>};
    columns_.restore(batch, false, update, x, y);
    columns_.transform(batch, x, true);
  });
  convolve_rows(*second);
  columns_.restore(strips_, true, {update.alpha, 0, 1}, x, y);
}

}  // namespace

std::shared_ptr<BlockedFft> make_blocked_fft(const Layout& layout, int sharing) {
  return std::make_shared<FourStepFft>(layout, sharing, false);
}

std::shared_ptr<BlockedFft> make_folded_fft(const Layout& layout, int sharing) {
  return std::make_shared<FourStepFft>(layout, sharing, true);
}

}  // namespace toepfun
