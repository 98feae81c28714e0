// The grid of a stage, the variables on it, and the window from which a row picks its neighbours.
//
// Each cell of a stage holds at most one variable for each component: the weighted sum of the
// values in one block of the finest grid. A stage pairs the cells along one level. Of each pair it
// passes a coarse variable on to the next stage, and eliminates a target.
#pragma once

#include "whitening/model.hpp"

namespace toepfun {

struct StageGrid {
  explicit StageGrid(const CovarianceModel& model) : counts(model.sides) {}

  Index block_cells() const { return block[0] * block[1] * block[2]; }
  Index plane() const { return counts[1] * counts[2]; }

  Sides counts;            // of cells
  Sides spacing{1, 1, 1};  // of the cells, on the finest grid
  Sides block{1, 1, 1};    // the sides of a variable's block
};

// Which cells of a pair give its variables. A cell that the mask leaves empty gives none.
using PairCode = std::uint8_t;
inline constexpr PairCode coarse_has_even = 1, coarse_has_odd = 2, target_is_even = 4,
                          target_is_odd = 8;

// A variable's description is an array of doubles: the index of its block's corner on the finest
// grid less that of its cell's corner, the variance of each component's noise, and the weights in
// its block. Those are all 0 if there is no variable.
inline Index description_size(const CovarianceModel& model, const StageGrid& grid) {
  return 1 + model.components + grid.block_cells();
}

// The step from one grid to the next.
struct Pairing {
  // With `merge` the coarse variable is the pair's sum, and otherwise it is one of the two. A grid
  // of a single cell has only a target.
  Pairing(const CovarianceModel& of, const StageGrid& from, bool merge);

  // Writes the descriptions of a pair's variables.
  PairCode pair(const double* even, const double* odd, double* coarse_one, double* target) const;

  const CovarianceModel& model;
  StageGrid fine, coarse;
  int level = 0;
  bool last, merges;
};

struct Neighbour {
  Sides offset;  // in coarse cells
  bool target;
};

// At most `count` variables that a target may be predicted from, the nearest first: coarse ones,
// and targets that come before it. The target itself is added at the end.
std::vector<Neighbour> window_of(const Pairing& pairing, Index count);

// The largest offset along each level.
Sides reach_of(const std::vector<Neighbour>& window);

}  // namespace toepfun
