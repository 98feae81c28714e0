#include "convolution/multilevel/fused_plan.hpp"

namespace toepfun {
namespace {

// A level with at most this many values is thin: direct sums along it are cheaper than transforms.
constexpr Index thin = 12;

// The level to transform first. Level 1 is the cheaper to read, so it is chosen unless it is the
// shorter one and is also thin or has too few frequencies for the ranks.
int level_along(const Shape& shape, int ranks) {
  if (shape.levels() == 2 || shape.sides[1] >= shape.sides[2]) return 1;
  return shape.sides[1] > std::max<Index>(thin, Index{8} * ranks) ? 1 : 2;
}

}  // namespace

FusedPlan::FusedPlan(const Shape& shape, const Shape& lags, int ranks)
    : along(level_along(shape, ranks)),
      across(3 - along),
      first(shape.sides[along], lags.sides[along]),
      second(shape.sides[0], lags.sides[0]) {
  if (shape.levels() == 3 && shape.sides[across] * shape.block > thin) {
    third.emplace(shape.sides[across], lags.sides[across]);
  }
}

OutboxLayout::OutboxLayout(const FusedPlan& plan, const Shape& shape, int rank, int ranks)
    : rows(even_share(shape.sides[0], rank, ranks)),
      columns(plan.side_across(shape) * shape.block) {
  if (plan.by_planes()) columns = groups_of(columns);
  row_stride = (plan.by_planes() ? columns : 1) * pack;
  column_stride = (plan.by_planes() ? 1 : rows.size()) * pack;
  // Units that lie a large power of two apart would compete for the same cache sets.
  const Index packs = rows.size() * columns;
  unit_stride = (packs % 32 == 0 && packs > 0 ? packs + 1 : packs) * pack;
}

}  // namespace toepfun
