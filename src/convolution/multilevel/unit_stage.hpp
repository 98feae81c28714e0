// The fused kernel's work on the units that a rank owns, in place in the segments that the other
// ranks have filled. Nothing here communicates.
#pragma once

#include "convolution/multilevel/fused_plan.hpp"

namespace toepfun {

class UnitStage {
 public:
  // Called with some places of a bundle that has been transformed in all levels. A bundle has one
  // line for each value of a block, and bundles are numbered through all of the rank's units.
  // `negative` has a bit for each level, other than `along`, that was transformed with the sign -i.
  using Visit = std::function<void(Index bundle, unsigned negative, Lines z, Range places)>;

  UnitStage(const FusedPlan& plan, const Shape& shape, int rank, int ranks);

  Range units() const { return units_; }
  Index bundles_in_unit() const { return plan_.by_planes() ? groups_of(plan_.second.length()) : 1; }

  // The direction is `forward` or `round_trip`.
  void run(WrappedTransform::Direction direction, const std::vector<Span>& segments,
           const Visit& visit) const;

 private:
  template <bool Backward>
  void move_column(const std::vector<Span>& segments, Index unit, Index column, double* line) const;
  template <bool Backward>
  void move_across(Index column, double* line, bool negative) const;
  Lines bundle(Index group, bool negative) const;

  const FusedPlan& plan_;
  Shape shape_;
  Range units_;
  std::vector<OutboxLayout> boxes_;
  LocalVector memory_;
  Lines u_, plus_;             // along level 0
  Lines plane_, plus_across_;  // along `across`
  std::vector<Index> places_;  // of each value across, in a bundle
};

}  // namespace toepfun
