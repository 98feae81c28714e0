// The order in which the fused kernel transforms the levels, and how it divides the work.
//
// Each rank transforms its planes along one level, `along`. The frequencies of that level are dealt
// out to the ranks in units. The owner of a unit transforms the other levels, multiplies by the
// spectrum and transforms back, all while the unit is in cache.
//  - On three levels a unit is one frequency: a plane of level 0 and the level `across`.
//  - On two it is eight frequencies side by side: lines of level 0. A third level that is thin is
//    treated alike, as if its cells were further rows and columns of the blocks.
#pragma once

#include <optional>

#include "convolution/multilevel/wrapped_transform.hpp"
#include "core/shape.hpp"

namespace toepfun {

struct FusedPlan {
  FusedPlan(const Shape& shape, const Shape& lags, int ranks);

  bool by_planes() const { return third.has_value(); }
  Index units() const { return by_planes() ? first.length() : groups_of(first.length()); }
  Index side_across(const Shape& shape) const {
    return shape.levels() == 3 ? shape.sides[across] : 1;
  }
  const WrappedTransform& last() const { return third ? *third : second; }

  int along, across;
  WrappedTransform first, second;  // for `along` and level 0
  std::optional<WrappedTransform> third;
};

// Where the packs of an array of some shape lie in a rank's outbox. The units follow one another,
// and each is a table. Its rows are the rank's indices of level 0. Its columns are the values of a
// plane that share an index in the level `along`: one in each column, or eight if the units are
// planes.
struct OutboxLayout {
  OutboxLayout(const FusedPlan& plan, const Shape& shape, int rank, int ranks);

  Range rows;
  Index columns;
  Index row_stride, column_stride, unit_stride;  // in doubles
};

}  // namespace toepfun
