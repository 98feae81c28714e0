// Coefficients from a symbol, entry by entry. Every rank makes the same fit, and integrates it for
// its own lags.
#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "grid/from_parts.hpp"
#include "grid/sources.hpp"
#include "sampling/fft.hpp"
#include "symbol/multilevel/patch.hpp"
#include "symbol/symbol.hpp"

namespace toepfun {
namespace {

// The size, accuracy and range of the fit to one entry of the symbol.
struct FitSummary {
  double mean = 0, peak = 0;  // of |f|
  double error = 0;           // 0 unless there is a warning
  std::string warning;
  std::optional<Enclosure> range;
};

FitSummary on_one_level(const Axes& axes, const Symbol& f, std::vector<PartBuffer>& buffers) {
  std::vector<Complex> even, odd;
  for (const Tile& tile : tiles_of(own_cells(axes.comm, axes.shape), {1 << 18, 1, 1})) {
    const Index first = tile[0].first, count = tile[0].size();
    even.resize(count);
    odd.resize(count);
    f.coefficients(first, 1, count, even.data());
    if (!f.gives_hermitian_matrix()) f.coefficients(-first, -1, count, odd.data());
    for (Index i = 0; i < count; ++i) {
      const Complex below = even[i], above = f.gives_hermitian_matrix() ? std::conj(below) : odd[i];
      even[i] = (below + above) / 2.0;
      odd[i] = first + i == 0 ? 0 : (below - above) / 2.0;
    }
    buffers[0].set(tile, span_of(even.data(), count));
    buffers[1].set(tile, span_of(odd.data(), count));
  }
  const std::string warning = f.warning();
  FitSummary found{f.mean_abs(), f.max_abs(), warning.empty() ? 0 : f.mean_abs(), warning, {}};
  if (axes.shape.block == 1 && warning.empty() && f.max_abs() <= 1e6 * f.mean_abs()) {
    found.range.emplace([&](Complex direction) { return f.support(direction); },
                        f.gives_hermitian_matrix());
  }
  return found;
}

std::optional<Enclosure> range_of(const LatticeSymbol& f, const PatchFit& fit) {
  bool real = true;
  for (int c = 1; c < components; c += 2) real = real && !fit.holds(c);
  const int count = real ? 2 : 16;
  std::vector<Complex> directions(count);
  for (int j = 0; j < count; ++j) directions[j] = unit_root(j, count);
  const std::optional<std::vector<double>> extents = supports(f, fit, directions);
  if (!extents) return {};
  // Any direction is a positive combination of the two sampled directions beside it, so the same
  // combination of their extents bounds its own.
  const auto support = [&](Complex direction) {
    if (real) return (*extents)[direction.real() > 0 ? 0 : 1];
    for (int j = 0;; ++j) {
      const int next = (j + 1) % count;
      const double after = (direction / directions[j]).imag(),
                   before = (directions[next] / direction).imag();
      if (after < 0 || before < 0) continue;
      return (before * (*extents)[j] + after * (*extents)[next]) /
             (directions[next] / directions[j]).imag();
    }
  };
  return Enclosure(support, real);
}

// The part that is odd in s levels is i^s times the integrals of its two components.
void integrate_part(const Axes& axes, const PatchFit& fit, int odd, PartBuffer& buffer) {
  const Tile slab = own_cells(axes.comm, axes.shape);
  const Index across = slab[1].size() > 64 && slab[2].size() > 64 ? 64 : 512;
  const std::array<Complex, 5> powers_of_i = {{1, {0, 1}, -1, {0, -1}, 1}};
  const Index planes = std::min(slab[1].size(), across) * std::min(slab[2].size(), across);
  std::vector<Complex> sum;
  for (const Tile& tile :
       tiles_of(slab, {std::clamp<Index>((1 << 20) / planes, 1, 512), across, across})) {
    sum.clear();
    for (const int component : {2 * odd, 2 * odd + 1}) {
      if (!fit.holds(component)) continue;
      Tensor integrals = integrate_patches(fit, component, tile);
      const Complex factor = powers_of_i[__builtin_popcount(component)];
      if (factor.imag() == 0 && !fit.holds(component ^ 1)) {
        const Span values{integrals.values.data(), size_of(tile), true};
        scale(values, factor);
        buffer.set(tile, values);
        continue;
      }
      sum.resize(integrals.values.size());
      for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * integrals.values[i];
    }
    buffer.set(tile, span_of(sum.data(), static_cast<Index>(sum.size())));
  }
}

FitSummary on_several_levels(const Axes& axes, const LatticeSymbol& f, const std::string& entry,
                             std::vector<PartBuffer>& buffers) {
  const auto name = [&](const LatticePoint& theta) {
    return place_text(axes, "theta", theta.data()) + entry;
  };
  const PatchFit fit = fit_patches(f, name);
  for (std::size_t odd = 0; odd < buffers.size(); ++odd) {
    integrate_part(axes, fit, static_cast<int>(odd), buffers[odd]);
  }
  FitSummary found{fit.mean, fit.peak, 0, "", {}};
  if (!fit.is_accurate()) {
    found.error = fit.error;
    found.warning = format(
        "the symbol is not resolved near %s, up to signs, and its coefficients may be off by %.1e",
        name(fit.worst).c_str(), fit.error);
  } else if (axes.shape.block == 1) {
    found.range = range_of(f, fit);
  }
  return found;
}

template <class Fill>
SourcedCoefficients entry_by_entry(const Axes& axes, Fill fill) {
  const LoggedEvent event("ToeplitzEntries");
  PartList list(axes);
  FitSummary worst;
  for (Index p = 0; p < axes.shape.block; ++p) {
    for (Index q = 0; q < axes.shape.block; ++q) {
      std::vector<PartBuffer> buffers = list.buffers();
      FitSummary found;
      collectively(axes.comm, [&] { found = fill(p, q, buffers); });
      // A trigonometric polynomial has to come out banded. The coefficients of a narrow spike may
      // each be as small as noise, though, so their sum must be small too.
      for (PartBuffer& buffer : buffers) {
        buffer.clean(axes.comm, 8 * epsilon * std::min(found.peak, 16 * found.mean),
                     1e-12 * found.mean);
      }
      list.add(p, q, std::move(buffers));
      if (found.error >= worst.error) worst = std::move(found);
    }
  }
  return {list.finish(), worst.warning, worst.range, true};
}

}  // namespace

SourcedCoefficients coefficients_from_symbol(const Axes& axes, const std::string& text) {
  return entry_by_entry(axes, [&](Index p, Index q, std::vector<PartBuffer>& buffers) {
    const Expression f(text, scope_of(axes, "theta", p, q));
    if (axes.shape.levels() == 1) return on_one_level(axes, Symbol(f, axes.shape.cells()), buffers);
    return on_several_levels(axes, lattice_symbol(f, axes.shape.levels()), entry_text(axes, p, q),
                             buffers);
  });
}

SourcedCoefficients coefficients_from_symbol(const Axes& axes, const GridSymbol& f) {
  const int levels = axes.shape.levels();
  return entry_by_entry(axes, [&](Index p, Index q, std::vector<PartBuffer>& buffers) {
    const auto entry = [&](const LatticePoint& stored) {
      LatticePoint theta{};
      for (int l = 0; l < levels; ++l) theta[axes.names[l]] = stored[l];
      return f(theta.data(), p, q);
    };
    if (levels > 1) {
      return on_several_levels(axes, lattice_symbol(entry, levels, axes.shape.sides),
                               entry_text(axes, p, q), buffers);
    }
    return on_one_level(
        axes, Symbol([&](double theta) { return entry({theta}); }, axes.shape.cells()), buffers);
  });
}

}  // namespace toepfun
