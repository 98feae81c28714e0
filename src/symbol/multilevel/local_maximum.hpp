// The search for a local maximum that is known to lie near a node.
#pragma once

#include "symbol/multilevel/source.hpp"

namespace toepfun {

struct LocalMaximum {
  LatticePoint x;
  double height;
  double spread;  // the range of the heights round x; infinite if the search did not converge
};

using Heights = std::function<std::vector<double>(const PointLattice&)>;

// Searches from node i, within the box, until spread <= flat + share * |height|.
LocalMaximum find_local_maximum(const Heights& heights, const PointLattice& nodes, std::size_t i,
                                const Box& box, double flat, double share);

}  // namespace toepfun
