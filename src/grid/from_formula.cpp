// Coefficients from formulas and callbacks, split into their even and odd parts a tile at a time.
#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "formula/parity.hpp"
#include "formula/sequence.hpp"
#include "grid/from_formula_tiles.hpp"
#include "grid/sources.hpp"

namespace toepfun {
namespace {

constexpr Index tile_on_one_level = 1 << 16;  // several of the blocks in which it is tabulated

// Entry (p, q) of the blocks a_k, as a function of k.
struct EntrySequence {
  Index p, q;
  unsigned unknown;  // the levels in which it is not known to be even or odd
  unsigned odd;      // those in which it is known to be odd
  std::vector<Tile> tiles;
  std::function<const std::vector<Estimate>&(const Tile&, unsigned negative)> values;
};

InputError not_finite(const Axes& axes, const EntrySequence& entry, const LatticePoint& k) {
  return InputError("the matrix entry a_k at " + place_text(axes, "k", k.data()) +
                    entry_text(axes, entry.p, entry.q) + " is not finite");
}

// The levels in which a_k has more than one lag.
unsigned long_levels(const Shape& shape) {
  unsigned levels = 0;
  for (int l = 0; l < shape.levels(); ++l) levels |= shape.sides[l] > 1 ? 1U << l : 0;
  return levels;
}

// The even and odd parts are sums and differences of the mirror images. Values of a part that are
// at the level of their rounding errors are set to zero.
void split(const Axes& axes, const EntrySequence& entry, std::vector<PartBuffer>& buffers) {
  std::vector<unsigned> images;
  for (unsigned negative = 0; negative < buffers.size(); ++negative) {
    if ((negative & ~entry.unknown) == 0) images.push_back(negative);
  }
  const double share = 1 / static_cast<double>(images.size());
  std::vector<std::vector<Complex>> parts(images.size());
  std::vector<double> noise;
  for (const Tile& tile : entry.tiles) {
    const Index count = size_of(tile);
    noise.assign(count, 0);
    std::vector<Span> spans;
    for (std::size_t s = 0; s < images.size(); ++s) {
      const std::vector<Estimate>& values = entry.values(tile, images[s]);
      parts[s].resize(count);
      spans.push_back(span_of(parts[s].data(), count));
      for (Index i = 0; i < count; ++i) {
        if (!is_finite(values[i].value)) {
          throw not_finite(axes, entry, lattice_of(tile, images[s])[i]);
        }
        parts[s][i] = values[i].value;
        const double rounding = epsilon * size_of_value(share * parts[s][i]);
        noise[i] += std::clamp(share * values[i].error, 2 * rounding, 32 * rounding);
      }
    }
    fold(spans);
    for (std::size_t s = 0; s < images.size(); ++s) {
      for (Index i = 0; i < count; ++i) {
        const auto kept = [&](double x) { return std::abs(x) > noise[i] ? x : 0; };
        parts[s][i] = {kept(parts[s][i].real()), kept(parts[s][i].imag())};
      }
      buffers[images[s] | entry.odd].set(tile, spans[s]);
    }
  }
}

// One level uses tabulate(), which interpolates long runs that would need ball arithmetic.
void split_sequence(const Axes& axes, const Expression& a, EntrySequence entry, WorstError& worst,
                    std::vector<PartBuffer>& buffers) {
  std::array<std::vector<Complex>, 2> sides;
  std::vector<Estimate> values;
  entry.tiles = tiles_of(own_cells(axes.comm, axes.shape), {tile_on_one_level, 1, 1});
  entry.values = [&](const Tile& tile, unsigned negative) -> const std::vector<Estimate>& {
    if (negative == 0) {
      for (std::vector<Complex>& side : sides) side.resize(tile[0].size());
      const SequenceFindings found = tabulate(a, axes.shape.sides[0], tile[0].first, tile[0].size(),
                                              sides[0].data(), sides[1].data());
      for (Index i = 0; i < tile[0].size(); ++i) {
        const auto k = static_cast<double>(tile[0].first + i);
        if (!is_finite(sides[0][i])) throw not_finite(axes, entry, {k});
        if (!is_finite(sides[1][i])) throw not_finite(axes, entry, {-k});
      }
      if (found.hermitian) {
        std::transform(sides[0].begin(), sides[0].end(), sides[1].begin(),
                       [](Complex z) { return std::conj(z); });
      }
      if (found.worst.error > worst.error) {
        worst = {found.worst.error,
                 "k = " + std::to_string(found.worst_k) + entry_text(axes, entry.p, entry.q)};
      }
    }
    values.clear();
    for (const Complex z : sides[negative]) values.push_back({z});
    return values;
  };
  split(axes, entry, buffers);
}

template <class Fill>
Coefficients entry_by_entry(const Axes& axes, Fill fill) {
  const LoggedEvent event("ToeplitzEntries");
  const std::vector<Tile> tiles = ordered_tiles(own_cells(axes.comm, axes.shape));
  PartList list(axes);
  for (Index p = 0; p < axes.shape.block; ++p) {
    for (Index q = 0; q < axes.shape.block; ++q) {
      std::vector<PartBuffer> buffers = list.buffers();
      collectively(axes.comm, [&] {
        fill(EntrySequence{p, q, long_levels(axes.shape), 0, tiles, {}}, buffers);
      });
      list.add(p, q, std::move(buffers));
    }
  }
  return list.finish();
}

}  // namespace

SourcedCoefficients coefficients_from_formula(const Axes& axes, const std::string& text) {
  WorstError worst;
  Coefficients a = entry_by_entry(axes, [&](EntrySequence entry, std::vector<PartBuffer>& buffers) {
    const Scope scope = scope_of(axes, "k", entry.p, entry.q);
    const Expression formula(text, scope);
    if (axes.shape.levels() == 1) return split_sequence(axes, formula, entry, worst, buffers);
    for (int l = 0; l < axes.shape.levels(); ++l) {
      const int parity = plain_parity(formula, l);
      if (parity != 0) entry.unknown &= ~(1U << l);
      if (parity < 0) entry.odd |= 1U << l;
    }
    Tabulator tabulator(axes, scope, formula, worst);
    entry.values = std::ref(tabulator);
    split(axes, entry, buffers);
  });
  return {std::move(a), worst.warning(axes.comm), {}};
}

Entries entries_from_sequence(const Layout& line, const GridSequence& a) {
  LocalVector column(line.local_size(), false), row(column.size, false);
  collectively(line.comm(), [&] {
    for (Index i = 0; i < column.size; ++i) {
      const Sides below{line.rows().first + i}, above{-below[0]};
      column.set(i, a(below.data(), 0, 0));
      row.set(i, a(above.data(), 0, 0));
    }
  });
  return entries_from_column_and_row(line, std::move(column), std::move(row), "a_k in code");
}

SourcedCoefficients coefficients_from_sequence(const Axes& axes, const GridSequence& a) {
  std::vector<Estimate> values;
  const auto fill = [&](EntrySequence entry, std::vector<PartBuffer>& buffers) {
    entry.values = [&](const Tile& tile, unsigned negative) -> const std::vector<Estimate>& {
      const PointLattice points = lattice_of(tile, negative);
      values.clear();
      for (const double x : points.axes[0]) {
        for (const double y : points.axes[1]) {
          for (const double z : points.axes[2]) {
            const LatticePoint stored = {x, y, z};
            Sides k{};
            for (int l = 0; l < axes.shape.levels(); ++l)
              k[axes.names[l]] = static_cast<Index>(stored[l]);
            values.push_back({a(k.data(), entry.p, entry.q)});
          }
        }
      }
      return values;
    };
    split(axes, entry, buffers);
  };
  return {entry_by_entry(axes, fill), "", {}};
}

}  // namespace toepfun
