#include "grid/from_formula_tiles.hpp"

#include <algorithm>

namespace toepfun {
namespace {

constexpr Index tile_size = 1024;

// A tile is as near a cube as the slab allows, so that a subexpression in one variable needs few
// evaluations.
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

// The size of the cache for subexpressions in r, which is kept to a few bytes for each cell.
std::size_t room(const Tile& slab) {
  return std::clamp<Index>(size_of(slab) / 7, 1 << 12, 1 << 22);
}
int octave(double square) { return std::ilogb(square + 1) / 2; }

}  // namespace

std::vector<Tile> ordered_tiles(const Tile& slab) {
  std::vector<Tile> tiles = tiles_of(slab, tile_sides(slab));
  std::stable_sort(tiles.begin(), tiles.end(),
                   [](const Tile& a, const Tile& b) { return square_of(a) < square_of(b); });
  return tiles;
}

PointLattice lattice_of(const Tile& tile, unsigned negative) {
  PointLattice points;
  for (int l = 0; l < most_levels; ++l) {
    for (Index k = tile[l].first; k < tile[l].end; ++k) {
      points.axes[l].push_back(static_cast<double>(negative >> l & 1U ? -k : k));
    }
  }
  return points;
}

Tabulator::Tabulator(const Axes& axes, const Scope& scope, const Expression& formula,
                     WorstError& worst)
    : axes_(axes),
      scope_(scope),
      formula_(formula, axes.shape.levels(), room(own_cells(axes.comm, axes.shape))),
      worst_(worst) {
  PointLattice samples{{{{0}, {0}, {0}}}};
  for (int l = 0; l < axes.shape.levels(); ++l) {
    for (Index k = 1; k < axes.shape.sides[l]; k *= 2) {
      samples.axes[l].push_back(static_cast<double>(k));
      if (scope.stem == "k") samples.axes[l].push_back(static_cast<double>(-k));
    }
  }
  const std::vector<Estimate>& values = formula_(samples);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const LatticePoint k = samples[i];
    const double size = size_of_value(values[i].value) - values[i].error;
    double& envelope = envelopes_[octave(k[0] * k[0] + k[1] * k[1] + k[2] * k[2])];
    if (size > envelope && size < infinity) envelope = size;
  }
  for (std::size_t j = envelopes_.size() - 1; j > 0; --j) {
    envelopes_[j - 1] = std::max(envelopes_[j - 1], envelopes_[j]);
  }
}

std::vector<Estimate>& Tabulator::operator()(const Tile& tile, unsigned negative) {
  const PointLattice points = lattice_of(tile, negative);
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
    if (values[i].error <= std::max(excessive, worst_.error)) continue;
    worst_ = {values[i].error, place_text(axes_, scope_.stem, points[i].data()) +
                                   entry_text(axes_, scope_.p, scope_.q)};
  }
  return values;
}

// The absolute error that is accepted. A value that is exp(-x) times the largest may lose x units
// in the last place. Errors are also harmless if their sum over all cells is below the rounding
// error of the largest coefficient.
double Tabulator::allowance(const std::vector<Estimate>& values, double square) const {
  const double scale = envelopes_[0];
  if (scope_.stem != "k") return 128 * epsilon * envelope_of(values) + 1e20 * tiny;
  const double envelope = std::max(envelope_of(values), envelopes_[octave(square)]);
  const double decay = envelope > 0 ? std::clamp(std::log(scale / envelope), 0.0, 80.0) : 0;
  return 32 * epsilon * (4 + decay) * envelope +
         epsilon * scale / static_cast<double>(axes_.shape.cells()) +
         (scale > 0 ? tiny : 1e20 * tiny);
}

LocalVector values_from_formula(const Axes& axes, const std::string& text) {
  const Tile slab = own_cells(axes.comm, axes.shape);
  const Index block = axes.shape.block;
  LocalVector result;
  for (Index p = 0; p < block; ++p) {
    PartBuffer buffer(slab);
    collectively(axes.comm, [&] {
      const Scope scope = scope_of(axes, "j", p, -1);
      WorstError worst;
      Tabulator tabulator(axes, scope, Expression(text, scope), worst);
      std::vector<Complex> kept;
      for (const Tile& tile : ordered_tiles(slab)) {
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
        buffer.set(tile, span_of(kept.data(), size_of(tile)));
      }
      if (worst.error > 0) {
        throw InputError("the formula loses its digits even in high precision at " + worst.place);
      }
    });
    LocalVector values = buffer.release(axes.comm);
    if (block == 1) return values;
    collectively(axes.comm, [&] {
      if (p == 0) {
        result = LocalVector(values.size * block, values.real);
        set_zero(result);
      }
      if (result.real && !values.real) result = LocalVector(result, false);
    });
    for (Index i = 0; i < values.size; ++i) result.set(i * block + p, values[i]);
  }
  return result;
}

}  // namespace toepfun
