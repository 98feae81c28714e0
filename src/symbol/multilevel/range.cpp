// The nodes of the patches resolve f. So each local maximum lies beside a node that is higher than
// its neighbours, and exceeds the value there by less than the drop to those neighbours. The nodes
// with the highest such bounds are refined by a local search.
#include <algorithm>

#include "symbol/multilevel/local_maximum.hpp"
#include "symbol/multilevel/patch.hpp"

namespace toepfun {
namespace {

struct PeakCandidate {
  double bound;
  std::size_t node;
  const Box* box;
  unsigned negative;
};

// The search in one direction.
struct SupportSearch {
  Complex direction;
  std::size_t most_searches;
  double best = -infinity;
  std::vector<PeakCandidate> candidates;  // those with the highest bounds, in descending order

  double height(const Estimate& e) const {
    return direction.real() * e.value.real() + direction.imag() * e.value.imag();
  }

  void scan(const PointLattice& x, const std::vector<Estimate>& values, const Box& box,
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
      PeakCandidate candidate{h[i], i, &box, negative};
      for (int l = variables - 1; l >= 0 && candidate.bound > -infinity; --l) {
        const std::size_t count = x.axes[l].size(), j = i / stride[l] % count;
        if (count == 1) continue;
        const std::size_t middle = std::clamp<std::size_t>(j, 1, count - 2);
        const double* line = &h[i - j * stride[l]];
        const bool top = h[i] >= line[(j == 0 ? j : j - 1) * stride[l]] &&
                         h[i] >= line[std::min(j + 1, count - 1) * stride[l]];
        const double least = std::min({line[(middle - 1) * stride[l]], line[middle * stride[l]],
                                       line[(middle + 1) * stride[l]]});
        candidate.bound += top ? h[i] - least : -infinity;
      }
      if (candidate.bound <= best) continue;
      const auto place = std::partition_point(candidates.begin(), candidates.end(),
                                              [&](auto& s) { return s.bound >= candidate.bound; });
      candidates.insert(place, candidate);
      if (candidates.size() > most_searches + 1) candidates.pop_back();
    }
  }

  double top_of(const LatticeSymbol& f, const PeakCandidate& candidate, double rounding) const {
    const auto heights = [&](const PointLattice& x) {
      std::vector<double> h;
      for (const Estimate& e : f.at(x, candidate.negative, rounding)) {
        h.push_back(std::isinf(size_of_value(e.value)) ? infinity : height(e));
      }
      return h;
    };
    const LocalMaximum top = find_local_maximum(heights, nodes_of(*candidate.box, f.used),
                                                candidate.node, *candidate.box, rounding, 0);
    if (!(top.spread < infinity)) return std::max(top.height, candidate.bound);
    // The tip of a cusp may lie between two doubles, so a margin is added. It is limited relative
    // to the height, so that a maximum of 0 stays 0.
    return top.height + std::min(top.spread, 1e-6 * std::abs(top.height));
  }
};

}  // namespace

std::optional<std::vector<double>> supports(const LatticeSymbol& f, const PatchFit& fit,
                                            const std::vector<Complex>& directions) {
  if (!fit.bounded) return {};
  const double rounding = 4 * epsilon * fit.peak;
  const std::size_t most_searches = (f.used == 7 ? 200 : 1000) / directions.size();
  std::vector<SupportSearch> searches;
  searches.reserve(directions.size());
  for (const Complex direction : directions)
    searches.push_back({direction, most_searches, -infinity, {}});
  const unsigned uneven = f.unknown | f.odd;
  for (unsigned negative = 0; negative <= uneven; ++negative) {
    if (negative & ~uneven) continue;
    for (const Patch& patch : fit.patches) {
      const PointLattice x = nodes_of(patch.box, f.used);
      const std::vector<Estimate>& values = f.at(x, negative, rounding);
      if (!std::all_of(values.begin(), values.end(), [](auto& e) { return is_finite(e.value); }))
        return {};
      for (SupportSearch& search : searches) search.scan(x, values, patch.box, negative);
    }
  }
  std::vector<double> found;
  for (SupportSearch& search : searches) {
    for (std::size_t j = 0; j < search.candidates.size(); ++j) {
      const PeakCandidate& candidate = search.candidates[j];
      if (candidate.bound <= search.best) break;
      search.best = std::max(
          search.best, j < most_searches ? search.top_of(f, candidate, rounding) : candidate.bound);
    }
    if (!(search.best < infinity)) return {};
    found.push_back(search.best);
  }
  return found;
}

}  // namespace toepfun
