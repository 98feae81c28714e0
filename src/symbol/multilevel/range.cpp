// The nodes of the patches resolve f, so each of its peaks lies beside a node that is higher than
// its neighbours, and rises above that by less than they fall. The most promising ones are climbed.
#include <algorithm>

#include "symbol/multilevel/patch.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_climbs = 12;

struct Summit {
  double bound;
  Point x, step;
  const Box* box;
  unsigned negative;
};

// The search in one direction.
struct Search {
  Complex direction;
  double best = -infinity;
  std::vector<Summit> summits;  // those with the highest bounds, in descending order

  double height(const Estimate& e) const {
    return direction.real() * e.value.real() + direction.imag() * e.value.imag();
  }

  void scan(const Lattice& x, const std::vector<Estimate>& values, const Box& box,
            unsigned negative) {
    std::vector<double> h(values.size());
    std::transform(values.begin(), values.end(), h.begin(), [&](auto& e) { return height(e); });
    const std::array<std::size_t, variables> stride = {x.axes[1].size() * x.axes[2].size(),
                                                       x.axes[2].size(), 1};
    const auto [lowest, highest] = std::minmax_element(h.begin(), h.end());
    best = std::max(best, *highest);
    const double rise = *highest - *lowest;
    for (std::size_t i = 0; i < h.size(); ++i) {
      if (h[i] + rise / 2 <= best) continue;
      Summit summit{h[i], {}, {}, &box, negative};
      for (int l = variables - 1; l >= 0 && summit.bound > -infinity; --l) {
        const std::size_t count = x.axes[l].size(), j = i / stride[l] % count;
        if (count == 1) continue;
        const std::size_t middle = std::clamp<std::size_t>(j, 1, count - 2);
        const double* line = &h[i - j * stride[l]];
        const bool top = h[i] >= line[(j == 0 ? j : j - 1) * stride[l]] &&
                         h[i] >= line[std::min(j + 1, count - 1) * stride[l]];
        const double least = std::min({line[(middle - 1) * stride[l]], line[middle * stride[l]],
                                       line[(middle + 1) * stride[l]]});
        summit.bound += top ? h[i] - least : -infinity;
        summit.step[l] = (x.axes[l][middle + 1] - x.axes[l][middle - 1]) / 4;
      }
      if (summit.bound <= best) continue;
      summit.x = x[i];
      const auto place = std::partition_point(summits.begin(), summits.end(),
                                              [&](auto& s) { return s.bound >= summit.bound; });
      summits.insert(place, summit);
      if (summits.size() > most_climbs + 1) summits.pop_back();
    }
  }

  // On small lattices that move with their highest point, and shrink once it is not on their rim.
  double climb(const LatticeSymbol& f, Summit summit, double rounding) const {
    double top = -infinity;
    for (int round = 0; round < 100; ++round) {
      Lattice x;
      for (int l = 0; l < variables; ++l) {
        const auto [a, b] = (*summit.box)[l];
        const int reach = has(f.used, l) ? 2 : 0;
        for (int j = -reach; j <= reach; ++j)
          x.axes[l].push_back(std::clamp(summit.x[l] + j * summit.step[l], a, b));
      }
      const std::vector<Estimate>& values = f.at(x, summit.negative, rounding);
      const Point before = summit.x;
      double least = infinity;
      for (std::size_t i = 0; i < values.size(); ++i) {
        const double h = height(values[i]);
        if (std::isinf(size_of_value(values[i].value))) return infinity;
        least = std::min(least, h);
        if (!(h > top)) continue;
        top = h;
        summit.x = x[i];
      }
      bool rim = false, stuck = true;
      for (int l = 0; l < variables; ++l) {
        rim = rim || std::abs(summit.x[l] - before[l]) > 1.5 * summit.step[l];
        stuck = stuck && summit.step[l] <= 0x1p-50 * (*summit.box)[l].second;
      }
      // The tip of a cusp may lie between two doubles. A zero stays one.
      if (stuck || top - least <= rounding)
        return top + std::min(top - least, 1e-6 * std::abs(top));
      for (double& step : summit.step) step /= rim ? 1 : 3;
    }
    return std::max(top, summit.bound);
  }
};

}  // namespace

std::optional<std::vector<double>> supports(const LatticeSymbol& f, const Mosaic& mosaic,
                                            const std::vector<Complex>& directions) {
  if (!mosaic.bounded) return {};
  const double rounding = 4 * epsilon * mosaic.peak;
  std::vector<Search> searches;
  for (const Complex direction : directions) searches.push_back({direction, -infinity, {}});
  const unsigned uneven = f.unknown | f.odd;
  for (unsigned negative = 0; negative <= uneven; ++negative) {
    if (negative & ~uneven) continue;
    for (const Patch& patch : mosaic.patches) {
      const Lattice x = nodes_of(patch.box, f.used);
      const std::vector<Estimate>& values = f.at(x, negative, rounding);
      if (!std::all_of(values.begin(), values.end(), [](auto& e) { return is_finite(e.value); }))
        return {};
      for (Search& search : searches) search.scan(x, values, patch.box, negative);
    }
  }
  std::vector<double> found;
  for (Search& search : searches) {
    for (std::size_t j = 0; j < search.summits.size(); ++j) {
      const Summit& summit = search.summits[j];
      if (summit.bound <= search.best) break;
      search.best =
          std::max(search.best, j < most_climbs ? search.climb(f, summit, rounding) : summit.bound);
    }
    if (!(search.best <= 2 * mosaic.peak)) return {};
    found.push_back(search.best);
  }
  return found;
}

}  // namespace toepfun
