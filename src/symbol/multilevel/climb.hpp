// The top of a peak that is known to lie near a node.
#pragma once

#include "symbol/multilevel/source.hpp"

namespace toepfun {

struct Top {
  Point x;
  double height;
  double spread;  // of the heights round it; infinite if the climb has not ended
};

using Heights = std::function<std::vector<double>(const PointLattice&)>;

// From node i, within the box, until the spread is below `flat` plus `share` of the height.
Top climb(const Heights& heights, const PointLattice& nodes, std::size_t i, const Box& box,
          double flat, double share);

}  // namespace toepfun
