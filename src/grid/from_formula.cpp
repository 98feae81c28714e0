// Coefficients and cell values from formulas and callbacks, a tile at a time.
#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "formula/lattice.hpp"
#include "formula/parity.hpp"
#include "formula/sequence.hpp"
#include "grid/from_parts.hpp"

namespace toepfun {
namespace {

constexpr Index tile_size = 1024;
constexpr Index tile_on_one_level = 1 << 16;  // several of the blocks in which it is tabulated

// A tile is as near a cube as the slab allows, so that a part in one variable costs little.
Sides tile_sides(const Tile& slab) {
  Sides sides = {1, 1, 1};
  for (int turn = 0; turn < 10 * most_levels; ++turn) {
    const int l = most_levels - 1 - turn % most_levels;
    if (sides[l] < slab[l].size() && sides[0] * sides[1] * sides[2] < tile_size) sides[l] *= 2;
  }
  return sides;
}

double square_of(const Tile& tile) {
  double sum = 0;
  for (const Range& range : tile) sum += std::pow(static_cast<double>(range.first), 2);
  return sum;
}

// Outwards, so that tiles with the same values of r follow each other.
std::vector<Tile> ordered_tiles(const Tile& slab) {
  std::vector<Tile> tiles = tiles_of(slab, tile_sides(slab));
  std::stable_sort(tiles.begin(), tiles.end(),
                   [](const Tile& a, const Tile& b) { return square_of(a) < square_of(b); });
  return tiles;
}

// With the levels in `negative` mirrored.
Lattice lattice_of(const Tile& tile, unsigned negative) {
  Lattice points;
  for (int l = 0; l < most_levels; ++l) {
    for (Index k = tile[l].first; k < tile[l].end; ++k) {
      points.axes[l].push_back(static_cast<double>(negative >> l & 1U ? -k : k));
    }
  }
  return points;
}

// The least accurate value among those that lack digits.
struct Shortfall {
  double error = 0;
  std::string place;

  std::string warning(MPI_Comm comm) const {
    const char* pattern =
        "the formula loses its digits even in high precision: at %s it may be off by %.1e";
    return worst_text(comm, error, format(pattern, place.c_str(), error));
  }
};

// Double precision, and ball arithmetic where its error is large beside the values at that distance
// from 0.
class Tabulator {
 public:
  Tabulator(const Axes& axes, const Scope& scope, const Expression& formula, Shortfall& shortfall)
      : axes_(axes),
        scope_(scope),
        formula_(formula, axes.shape.levels(), room(own_cells(axes.comm, axes.shape))),
        shortfall_(shortfall) {
    Lattice samples{{{{0}, {0}, {0}}}};
    for (int l = 0; l < axes.shape.levels(); ++l) {
      for (Index k = 1; k < axes.shape.sides[l]; k *= 2) {
        samples.axes[l].push_back(static_cast<double>(k));
        if (scope.stem == "k") samples.axes[l].push_back(static_cast<double>(-k));
      }
    }
    const std::vector<Estimate>& values = formula_(samples);
    for (std::size_t i = 0; i < values.size(); ++i) {
      const Point k = samples[i];
      const double size = size_of_value(values[i].value) - values[i].error;
      double& envelope = envelopes_[octave(k[0] * k[0] + k[1] * k[1] + k[2] * k[2])];
      if (size > envelope && size < infinity) envelope = size;
    }
    for (std::size_t j = envelopes_.size() - 1; j > 0; --j) {
      envelopes_[j - 1] = std::max(envelopes_[j - 1], envelopes_[j]);
    }
  }

  // Stops at a value that is not finite.
  std::vector<Estimate>& operator()(const Tile& tile, unsigned negative) {
    const Lattice points = lattice_of(tile, negative);
    std::vector<Estimate>& values = formula_(points);
    const double square = square_of(tile), allowed = allowance(values, square);
    bool refined = false;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (values[i].is_within(allowed)) continue;
      values[i] = formula_.refined(points[i], values[i], std::pow(epsilon, 3) * envelopes_[0]);
      if (!is_finite(values[i].value)) return values;
      refined = true;
    }
    if (!refined) return values;
    const double excessive = 1000 * allowance(values, square);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (values[i].error <= std::max(excessive, shortfall_.error)) continue;
      shortfall_ = {values[i].error, place_text(axes_, scope_.stem, points[i].data()) +
                                         entry_text(axes_, scope_.p, scope_.q)};
    }
    return values;
  }

 private:
  // Some bytes for each cell.
  static std::size_t room(const Tile& slab) {
    return std::clamp<Index>(size_of(slab) / 7, 1 << 12, 1 << 22);
  }
  static int octave(double square) { return std::ilogb(square + 1) / 2; }

  // A value that is exp(-x) times the largest loses x units in the last place, to no harm. Nor can
  // errors matter whose sum over all cells is below the rounding of the largest coefficient.
  double allowance(const std::vector<Estimate>& values, double square) const {
    const double scale = envelopes_[0];
    if (scope_.stem != "k") return 128 * epsilon * envelope_of(values) + 1e20 * tiny;
    const double envelope = std::max(envelope_of(values), envelopes_[octave(square)]);
    const double decay = envelope > 0 ? std::clamp(std::log(scale / envelope), 0.0, 80.0) : 0;
    return 32 * epsilon * (4 + decay) * envelope +
           epsilon * scale / static_cast<double>(axes_.shape.cells()) +
           (scale > 0 ? tiny : 1e20 * tiny);
  }

  const Axes& axes_;
  Scope scope_;
  LatticeFormula formula_;
  Shortfall& shortfall_;
  std::array<double, 66> envelopes_{};  // about the largest value from each octave of r on
};

// One entry of the blocks.
struct Entry {
  Index p, q;
  unsigned unknown;  // the levels in which it is not known to be even or odd
  unsigned odd;      // those in which it is known to be odd
  std::vector<Tile> tiles;
  std::function<const std::vector<Estimate>&(const Tile&, unsigned negative)> values;
};

InputError not_finite(const Axes& axes, const Entry& entry, const Point& k) {
  return InputError("the matrix entry a_k at " + place_text(axes, "k", k.data()) +
                    entry_text(axes, entry.p, entry.q) + " is not finite");
}

// The levels in which a_k has more than one lag.
unsigned long_levels(const Shape& shape) {
  unsigned levels = 0;
  for (int l = 0; l < shape.levels(); ++l) levels |= shape.sides[l] > 1 ? 1U << l : 0;
  return levels;
}

// Sums and differences of the mirror images give the parts. What is left of one by rounding alone
// is dropped.
void split(const Axes& axes, const Entry& entry, std::vector<Draft>& drafts) {
  std::vector<unsigned> images;
  for (unsigned negative = 0; negative < drafts.size(); ++negative) {
    if ((negative & ~entry.unknown) == 0) images.push_back(negative);
  }
  const double share = 1 / static_cast<double>(images.size());
  std::vector<std::vector<Complex>> parts(images.size());
  std::vector<double> noise;
  for (const Tile& tile : entry.tiles) {
    const Index count = size_of(tile);
    noise.assign(count, 0);
    for (std::size_t s = 0; s < images.size(); ++s) {
      const std::vector<Estimate>& values = entry.values(tile, images[s]);
      parts[s].resize(count);
      for (Index i = 0; i < count; ++i) {
        if (!is_finite(values[i].value)) {
          throw not_finite(axes, entry, lattice_of(tile, images[s])[i]);
        }
        parts[s][i] = share * values[i].value;
        const double rounding = epsilon * size_of_value(parts[s][i]);
        noise[i] += std::clamp(share * values[i].error, 2 * rounding, 32 * rounding);
      }
    }
    for (std::size_t bit = 1; bit < images.size(); bit *= 2) {
      for (std::size_t s = 0; s < images.size(); ++s) {
        if (s & bit) continue;
        for (Index i = 0; i < count; ++i) {
          const Complex plus = parts[s][i], minus = parts[s | bit][i];
          parts[s][i] = plus + minus;
          parts[s | bit][i] = plus - minus;
        }
      }
    }
    for (std::size_t s = 0; s < images.size(); ++s) {
      for (Index i = 0; i < count; ++i) {
        const auto kept = [&](double x) { return std::abs(x) > noise[i] ? x : 0; };
        parts[s][i] = {kept(parts[s][i].real()), kept(parts[s][i].imag())};
      }
      drafts[images[s] | entry.odd].set(tile, span_of(parts[s].data(), count));
    }
  }
}

// One level has its own rules, which interpolate long runs that need ball arithmetic.
void split_sequence(const Axes& axes, const Expression& a, Entry entry, Shortfall& shortfall,
                    std::vector<Draft>& drafts) {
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
      if (found.worst.error > shortfall.error) {
        shortfall = {found.worst.error,
                     "k = " + std::to_string(found.worst_k) + entry_text(axes, entry.p, entry.q)};
      }
    }
    values.clear();
    for (const Complex z : sides[negative]) values.push_back({z});
    return values;
  };
  split(axes, entry, drafts);
}

template <class Fill>
Coefficients entry_by_entry(const Axes& axes, Fill fill) {
  const LoggedEvent event("ToeplitzEntries");
  const std::vector<Tile> tiles = ordered_tiles(own_cells(axes.comm, axes.shape));
  PartList list(axes);
  for (Index p = 0; p < axes.shape.block; ++p) {
    for (Index q = 0; q < axes.shape.block; ++q) {
      std::vector<Draft> drafts = list.drafts();
      collectively(axes.comm, [&] {
        fill(Entry{p, q, long_levels(axes.shape), 0, tiles, {}}, drafts);
      });
      list.add(p, q, std::move(drafts));
    }
  }
  return list.finish();
}

}  // namespace

SourcedCoefficients coefficients_from_formula(const Axes& axes, const std::string& text) {
  Shortfall shortfall;
  Coefficients a = entry_by_entry(axes, [&](Entry entry, std::vector<Draft>& drafts) {
    const Scope scope = scope_of(axes, "k", entry.p, entry.q);
    const Expression formula(text, scope);
    if (axes.shape.levels() == 1) return split_sequence(axes, formula, entry, shortfall, drafts);
    for (int l = 0; l < axes.shape.levels(); ++l) {
      const int parity = plain_parity(formula, l);
      if (parity != 0) entry.unknown &= ~(1U << l);
      if (parity < 0) entry.odd |= 1U << l;
    }
    Tabulator tabulator(axes, scope, formula, shortfall);
    entry.values = std::ref(tabulator);
    split(axes, entry, drafts);
  });
  return {std::move(a), shortfall.warning(axes.comm), {}};
}

SourcedCoefficients coefficients_from_sequence(const Axes& axes, const GridSequence& a) {
  std::vector<Estimate> values;
  const auto fill = [&](Entry entry, std::vector<Draft>& drafts) {
    entry.values = [&](const Tile& tile, unsigned negative) -> const std::vector<Estimate>& {
      const Lattice points = lattice_of(tile, negative);
      values.clear();
      for (const double x : points.axes[0]) {
        for (const double y : points.axes[1]) {
          for (const double z : points.axes[2]) {
            const Point stored = {x, y, z};
            Sides k{};
            for (int l = 0; l < axes.shape.levels(); ++l)
              k[axes.names[l]] = static_cast<Index>(stored[l]);
            values.push_back({a(k.data(), entry.p, entry.q)});
          }
        }
      }
      return values;
    };
    split(axes, entry, drafts);
  };
  return {entry_by_entry(axes, fill), "", {}};
}

Field values_from_formula(const Axes& axes, const std::string& text) {
  const Tile slab = own_cells(axes.comm, axes.shape);
  const Index block = axes.shape.block;
  Field result;
  for (Index p = 0; p < block; ++p) {
    Draft draft(slab);
    collectively(axes.comm, [&] {
      const Scope scope = scope_of(axes, "j", p, -1);
      Shortfall shortfall;
      Tabulator tabulator(axes, scope, Expression(text, scope), shortfall);
      std::vector<Complex> kept;
      for (const Tile& tile : tiles_of(slab, tile_sides(slab))) {
        kept.clear();
        for (const Estimate& e : tabulator(tile, 0)) {
          if (!is_finite(e.value)) {
            throw InputError("the value at " +
                             place_text(axes, "j", lattice_of(tile, 0)[kept.size()].data()) +
                             entry_text(axes, p, -1) + " is not finite");
          }
          const bool real = std::abs(e.value.imag()) <= 2 * epsilon * std::abs(e.value.real());
          kept.push_back(real ? e.value.real() : e.value);
        }
        draft.set(tile, span_of(kept.data(), size_of(tile)));
      }
      if (shortfall.error > 0) {
        throw InputError("the formula loses its digits even in high precision at " +
                         shortfall.place);
      }
    });
    Field values = draft.release(axes.comm);
    if (block == 1) return values;
    collectively(axes.comm, [&] {
      if (p == 0) {
        result = Field(values.size * block, values.real);
        set_zero(result);
      }
      if (result.real && !values.real) result = Field(result, false);
    });
    for (Index i = 0; i < values.size; ++i) result.set(i * block + p, values[i]);
  }
  return result;
}

}  // namespace toepfun
