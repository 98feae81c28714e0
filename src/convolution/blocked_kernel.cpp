// The transform T of length m = m1 m2 in two stages, after Bailey (1990).
//
// T evaluates the polynomial sum x_j z^j at the roots of z^m = i. The columns of the grid are
// polynomials in z^m2, and their transforms give the remainders modulo the m1 factors z^m2 - c.
// Each remainder is a row, and its own transform finishes the work. A convolution needs no ordered
// spectrum, so a band of rows is transformed, multiplied and transformed back while it is in cache,
// and the data is exchanged once in each direction.
//
// The exchanged unit is a tile, the crossing of a band and a strip, stored as one Quad per column.
#include "convolution/factor_tree.hpp"
#include "convolution/kernels.hpp"
#include "convolution/strip_permutation.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

constexpr Index tile_size = tile * tile, tile_doubles = 2 * tile_size;

// How many tiles ahead a run of them is prefetched.
constexpr Index lead = 12;

using Tile = std::array<Quad, tile>;

// As many values as a tile has, from row `place` of a strip on.
void prefetch_rows(Span strip, Index place) {
  with_width(strip,
             [&](auto width) { prefetch<tile_size * width>(strip.data + place * tile * width); });
}

class BlockedKernel : public LatticeKernel {
 public:
  BlockedKernel(const Layout& layout, int sharing);

  std::string description() const override;
  Index order() const override { return grid_.order(); }
  Index own_size() const override { return strip_start(strips_.end); }
  void take(Span natural, Span own) override { permutation_.take(natural, own); }
  void give(Span own, Span natural) override { permutation_.give(own, natural); }
  Lattice own_lattice() const override;
  Lattice spectrum_lattice() const override;
  Index spectrum_size() const override { return bands_.size() * tile * grid_.m2; }
  void analyse(Span own, bool conjugated, Span spectrum) override;
  void synthesise(Span spectrum, Span own) override;
  void convolve(Span first, const Span* second, Span x, Span y, const Update& update) override;

 private:
  Range bands_of(int rank) const { return share_of(grid_.bands(), rank, layout().ranks()); }
  Range strips_of(int rank) const { return share_of(grid_.strips(), rank, layout().ranks()); }
  Index strip_start(Index strip) const {
    return grid_.count_before(strip, layout().n()) -
           grid_.count_before(strips_.first, layout().n());
  }

  // The tiles of a strip for one rank, with a spare one where the distance between the tiles of a
  // band would otherwise be a large power of two, which a cache holds badly.
  Index tiles_for(int rank) const {
    const Index bands = bands_of(rank).size();
    return bands % 32 == 0 && bands > 0 ? bands + 1 : bands;
  }
  std::vector<Index> segment_starts() const;
  const Index* tiles_of_strip(Index strip);
  std::vector<double*> tiles_of_first_band(const std::vector<Span>& segments) const;
  void tabulate_lanes();

  void transform_columns(Span x, Index strip, bool conjugated);
  void restore_columns(Index strip, bool conjugated, const Update& update, Span x, Span y);
  template <bool There, bool Back, class Leaf>
  void transform_rows(Leaf leaf);
  void convolve_rows(Span eigenvalues);

  Grid grid_;
  Range strips_, bands_;
  std::vector<Index> segment_starts_;
  Exchange exchange_;
  Exchange::Pattern pattern_;
  StripPermutation permutation_;
  FactorTree columns_, rows_;
  Field buffer_, real_rows_;
  std::vector<double> lanes_;  // for each band, what LineTransform needs for its rows
  std::vector<Index> strip_tiles_;
};

BlockedKernel::BlockedKernel(const Layout& layout, int sharing)
    : LatticeKernel(layout),
      grid_(choose_grid(layout.n(), layout.ranks())),
      strips_(strips_of(layout.rank())),
      bands_(bands_of(layout.rank())),
      segment_starts_(segment_starts()),
      exchange_(layout, std::max(segment_starts_.back(), layout.local_size()), sharing),
      pattern_(exchange_.make_pattern(segment_starts_)),
      permutation_(layout, grid_, exchange_),
      columns_(grid_.m1, 1),
      rows_(grid_.m2, 0),
      buffer_(tile * std::max(grid_.m1, grid_.m2), false),
      real_rows_(tile * grid_.m1, true),
      strip_tiles_(grid_.bands()) {
  tabulate_lanes();
}

// The row of frequency k1 has the root exp(2 pi i (1/4 - k1) / m) where the tree has 1.
void BlockedKernel::tabulate_lanes() {
  for (Index band = bands_.first; band < bands_.end; ++band) {
    for (const FactorTree::Level& level : rows_.levels()) {
      for (Index r = 1; r <= 4; ++r) {
        lanes_.resize(lanes_.size() + 2 * tile);
        for (Index row = 0; row < tile; ++row) {
          const Index k1 = columns_.frequency(band * tile + row);
          const Complex w = unit_root(r * (level.block / level.radix) * (1 - 4 * k1), 4 * order());
          lanes_[lanes_.size() - 2 * tile + row] = w.real();
          lanes_[lanes_.size() - tile + row] = w.imag();
        }
      }
    }
  }
}

std::string BlockedKernel::description() const {
  std::string text = "grid " + std::to_string(grid_.m1) + " x " + std::to_string(grid_.m2);
  if (layout().ranks() == 1) return text;
  if (exchange_.ranks_sharing() == 1) return text + ", exchange by messages";
  return text + format(", exchange in shared memory among %d ranks", exchange_.ranks_sharing());
}

std::vector<Index> BlockedKernel::segment_starts() const {
  std::vector<Index> starts{0};
  for (int rank = 0; rank < layout().ranks(); ++rank) {
    starts.push_back(starts.back() + strips_.size() * tiles_for(rank) * tile_size);
  }
  return starts;
}

// By band, as offsets in doubles into the outbox.
const Index* BlockedKernel::tiles_of_strip(Index strip) {
  for (int rank = 0; rank < layout().ranks(); ++rank) {
    const Range bands = bands_of(rank);
    const Index first =
        2 * segment_starts_[rank] + (strip - strips_.first) * tiles_for(rank) * tile_doubles;
    for (Index band = bands.first; band < bands.end; ++band) {
      strip_tiles_[band] = first + (band - bands.first) * tile_doubles;
    }
  }
  return strip_tiles_.data();
}

// By strip. The tiles of this rank's other bands follow each of them.
std::vector<double*> BlockedKernel::tiles_of_first_band(const std::vector<Span>& segments) const {
  std::vector<double*> tiles;
  const Index stride = tiles_for(layout().rank()) * tile_doubles;
  for (int rank = 0; rank < layout().ranks(); ++rank) {
    for (Index strip = 0; strip < strips_of(rank).size(); ++strip) {
      tiles.push_back(segments[rank].data + strip * stride);
    }
  }
  return tiles;
}

void BlockedKernel::transform_columns(Span x, Index strip, bool conjugated) {
  const Span values = x.part(strip_start(strip), strip_start(strip + 1) - strip_start(strip));
  const Index* tiles = tiles_of_strip(strip);
  const LineTransform<false> columns(columns_, buffer_.data);
  // A strip may end in part of a row, and the rows after that are zero.
  std::array<double, 4 * tile> padding{};
  const Index whole_rows = values.size / tile;
  copy(values.part(whole_rows * tile, values.size % tile), {padding.data(), tile, x.real});
  with_width(x, [&](auto width) {
    vectorised([=, last = padding.data(), sign = conjugated ? -1.0 : 1.0] {
      columns.start([&](Index j1) {
        const Quad row = quad_at<width>(j1 < whole_rows    ? values.data + j1 * tile * width
                                        : j1 == whole_rows ? last
                                                           : last + 2 * tile);
        return width == 1 ? Quad{row.re, Lanes{}} : Quad{row.re, sign * row.im};
      });
    });
  });
  vectorised([=, outbox = exchange_.outbox(), next = values.part(values.size, 0)] {
    columns.sweep<true, false>([&](Index place, Tile& z) {
      double* to = outbox + tiles[place / tile];
      prefetch<tile_doubles>(to + lead * tile_doubles);
      prefetch_rows(next, place);
      transpose(z);
#pragma GCC unroll 4
      for (Index c = 0; c < tile; ++c) store_quad(to + 8 * c, z[c]);
    });
  });
}

void BlockedKernel::restore_columns(Index strip, bool conjugated, const Update& update, Span x,
                                    Span y) {
  const Index first = strip_start(strip), size = strip_start(strip + 1) - first;
  const Index* tiles = tiles_of_strip(strip);
  const LineTransform<false> columns(columns_, buffer_.data);
  const auto operand = [&](Complex factor, Span vector) {
    return (factor == 0.0 ? y : vector).part(first, size);
  };
  vectorised([=, outbox = exchange_.outbox(), xs = operand(update.beta, x),
              vs = operand(update.delta, update.v), ys = y.part(first, size)] {
    columns.sweep<false, true>([&](Index place, Tile& z) {
      const double* from = outbox + tiles[place / tile];
      prefetch<tile_doubles>(from + lead * tile_doubles);
      prefetch_rows(ys, place);
      if (xs.data != ys.data) prefetch_rows(xs, place);
      if (vs.data != ys.data) prefetch_rows(vs, place);
      z = {load_quad(from), load_quad(from + 8), load_quad(from + 16), load_quad(from + 24)};
      transpose(z);
    });
  });

  // A complex row takes the place of the Quad that it comes from. Real rows are shorter, and would
  // overwrite Quads that are still needed.
  const Span product{y.real ? real_rows_.data : buffer_.data, size, y.real};
  with_width(y, [&](auto width) {
    const double sign = conjugated ? -1.0 : 1.0;
    vectorised([=] {
      columns.finish([&](Index j1, const Quad& z) {
        if constexpr (width == 1) {
          store_lanes(product.data + j1 * tile, z.re);
        } else {
          store_joined(product.data + 2 * j1 * tile, {z.re, sign * z.im});
        }
      });
    });
  });
  finish_rows(update, product, x, y, first);
}

// leaf(index, values) gets sixteen values of the spectrum and the index of the first on this rank.
template <bool There, bool Back, class Leaf>
void BlockedKernel::transform_rows(Leaf leaf) {
  const auto segments = exchange_.segments(pattern_, false);
  const std::vector<double*> first_tiles = tiles_of_first_band(segments);
  const auto lanes_per_band = static_cast<Index>(rows_.levels().size()) * 4 * 2 * tile;
  if constexpr (There) {
    exchange_.forward(pattern_, segments);
  } else {
    exchange_.synchronise();
  }
  for (Index band = 0; band < bands_.size(); ++band) {
    const LineTransform<true> rows(rows_, buffer_.data, &lanes_[band * lanes_per_band]);
    vectorised([=, tiles = first_tiles.data(), first = band * tile * grid_.m2] {
      const auto column = [&](std::size_t j2) {
        return tiles[j2 / tile] + band * tile_doubles + j2 % tile * 8;
      };
      if constexpr (There) rows.start([&](Index j2) { return load_quad(column(j2)); });
      rows.sweep<There, Back>([&](Index place, Tile& z) {
        prefetch<tile_doubles>(column(place) + tile_doubles);
        leaf(first + place * tile, z);
      });
      if constexpr (Back) rows.finish([&](Index j2, const Quad& z) { store_quad(column(j2), z); });
    });
  }
  if constexpr (Back) {
    exchange_.backward(pattern_, segments);
  } else {
    exchange_.synchronise();
  }
}

void BlockedKernel::convolve_rows(Span eigenvalues) {
  with_width(eigenvalues, [&](auto width) {
    transform_rows<true, true>([width, all = eigenvalues.data](Index index, Tile& z) {
      const double* lambda = all + index * width;
      prefetch<tile_size * width>(lambda + lead * tile_size * width);
#pragma GCC unroll 4
      for (Index i = 0; i < tile; ++i) {
        const Quad factor = quad_at<width>(lambda + i * tile * width);
        z[i] = width == 1 ? Quad{factor.re * z[i].re, factor.re * z[i].im} : factor * z[i];
      }
    });
  });
}

Lattice BlockedKernel::own_lattice() const {
  Lattice lattice{layout().n(), grid_.m2, tile, {}, {}};
  for (Index j = 0; j < lattice.n; j += grid_.m2) lattice.cells.push_back(j);
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    const Index j2 = strip * tile;
    lattice.groups.push_back({strip_start(strip), {j2, j2 + 1, j2 + 2, j2 + 3}});
  }
  return lattice;
}

Lattice BlockedKernel::spectrum_lattice() const {
  Lattice lattice{order(), grid_.m1, tile, {}, {}};
  for (Index j2 = 0; j2 < grid_.m2; ++j2) lattice.cells.push_back(grid_.m1 * rows_.frequency(j2));
  for (Index band = bands_.first; band < bands_.end; ++band) {
    const auto k1 = [&](Index row) { return columns_.frequency(band * tile + row); };
    lattice.groups.push_back(
        {(band - bands_.first) * tile * grid_.m2, {k1(0), k1(1), k1(2), k1(3)}});
  }
  return lattice;
}

void BlockedKernel::analyse(Span own, bool conjugated, Span spectrum) {
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    transform_columns(own, strip, conjugated);
  }
  transform_rows<true, false>([all = spectrum.data](Index index, const Tile& z) {
    prefetch<tile_doubles>(all + 2 * index + lead * tile_doubles);
    for (Index i = 0; i < tile; ++i) store_joined(all + 2 * (index + i * tile), z[i]);
  });
}

void BlockedKernel::synthesise(Span spectrum, Span own) {
  transform_rows<false, true>([all = spectrum.data](Index index, Tile& z) {
    prefetch<tile_doubles>(all + 2 * index + lead * tile_doubles);
    for (Index i = 0; i < tile; ++i) z[i] = split(all + 2 * (index + i * tile));
  });
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    restore_columns(strip, false, {}, own, own);
  }
}

void BlockedKernel::convolve(Span first, const Span* second, Span x, Span y, const Update& update) {
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    transform_columns(x, strip, false);
  }
  convolve_rows(first);
  // The second term starts on each strip while the first one has it in cache.
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    restore_columns(strip, false, update, x, y);
    if (second) transform_columns(x, strip, true);
  }
  if (!second) return;
  convolve_rows(*second);
  for (Index strip = strips_.first; strip < strips_.end; ++strip) {
    restore_columns(strip, true, {update.alpha, 0, 1}, x, y);
  }
}

}  // namespace

std::shared_ptr<FftKernel> make_blocked_kernel(const Layout& layout, int sharing) {
  return std::make_shared<BlockedKernel>(layout, sharing);
}

}  // namespace toepfun
