#include "convolution/fft_grid.hpp"

#include <vector>

#include "convolution/factor_tree.hpp"

namespace toepfun {
namespace {

struct Length {
  Index value;
  double cost;  // of a pass along it, per point, in units of one radix-2 level
};

// The lengths that a FactorTree takes. A line costs more once it outgrows the L2 cache.
std::vector<Length> fast_lengths(Index largest) {
  constexpr double memory_traffic = 10;
  // The shortest line costs more, since its first step only copies.
  std::vector<Length> lengths{{FactorTree::smallest_group, memory_traffic + 5}};
  for (const auto& [top, penalty] : {std::pair{3, 0.5}, {4, 0.0}, {5, 0.5}}) {
    for (Index value = top * FactorTree::smallest_group; value <= largest; value *= 2) {
      const double levels = std::log2(static_cast<double>(value));
      lengths.push_back({value, memory_traffic + levels + penalty +
                                    0.1 * std::pow(std::max(0.0, levels - 8), 2)});
    }
  }
  return lengths;
}

// The places that the busiest rank transforms when `groups` strips or bands are dealt out.
double busiest(const FftGrid& grid, Index groups, int ranks) {
  const Index most = (groups + ranks - 1) / ranks;
  const Index places = grid.order() / groups * most;
  return static_cast<double>(places);
}

}  // namespace

FftGrid choose_grid(Index n, int ranks) {
  const auto lengths =
      fast_lengths(4 * static_cast<Index>(std::sqrt(n)) + 4 * FactorTree::smallest_group);
  FftGrid best;
  double least = infinity;
  for (const Length& first : lengths) {
    for (const Length& second : lengths) {
      const FftGrid grid{first.value, second.value};
      if (grid.order() < n) continue;
      const double cost = first.cost * busiest(grid, grid.strips(), ranks) +
                          second.cost * busiest(grid, grid.bands(), ranks);
      // Of two grids that cost the same, the one with more strips spreads the vectors wider.
      if (cost < least || (cost == least && grid.m2 > best.m2)) {
        least = cost;
        best = grid;
      }
    }
  }
  return best;
}

Index smooth_length(Index least) {
  for (Index length = std::max<Index>(least, 1);; ++length) {
    Index rest = length;
    for (const Index prime : {2, 3, 5, 7}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return length;
  }
}

}  // namespace toepfun
