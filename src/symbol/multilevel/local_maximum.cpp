// A pattern search: a small lattice is centred on its highest point again and again, and shrinks
// whenever that point is not on its boundary.
#include "symbol/multilevel/local_maximum.hpp"

#include <algorithm>

namespace toepfun {

LocalMaximum find_local_maximum(const Heights& heights, const PointLattice& nodes, std::size_t i,
                                const Box& box, double flat, double share) {
  LocalMaximum top{nodes[i], -infinity, infinity};
  LatticePoint step;
  for (int l = 0; l < variables; ++l) step[l] = (nodes.axes[l].back() - nodes.axes[l].front()) / 32;
  for (int round = 0; round < 100; ++round) {
    PointLattice x;
    for (int l = 0; l < variables; ++l) {
      for (int reach = step[l] > 0 ? 2 : 0, j = -reach; j <= reach; ++j) {
        x.axes[l].push_back(std::clamp(top.x[l] + j * step[l], box[l].first, box[l].second));
      }
    }
    const std::vector<double> h = heights(x);
    const LatticePoint before = top.x;
    double least = infinity;
    for (std::size_t j = 0; j < h.size(); ++j) {
      least = std::min(least, h[j]);
      if (h[j] > top.height) top = {x[j], h[j], infinity};
    }
    bool rim = false, stuck = true;
    for (int l = 0; l < variables; ++l) {
      rim = rim || std::abs(top.x[l] - before[l]) > 1.5 * step[l];
      stuck = stuck && step[l] <= 0x1p-50 * box[l].second;
    }
    const double spread = top.height - least;
    if (stuck || spread <= flat + share * std::abs(top.height)) return {top.x, top.height, spread};
    for (double& length : step) length /= rim ? 1 : 3;
  }
  return top;
}

}  // namespace toepfun
