#include "convolution/multilevel/unit_stage.hpp"

namespace toepfun {

using Direction = WrappedTransform::Direction;

UnitStage::UnitStage(const FusedPlan& plan, const Shape& shape, int rank, int ranks)
    : plan_(plan), shape_(shape), units_(even_share(plan.units(), rank, ranks)) {
  if (units_.size() == 0) return;
  for (int peer = 0; peer < ranks; ++peer) boxes_.emplace_back(plan, shape, peer, ranks);
  const Index P = shape.block, columns = boxes_[0].columns;
  u_ = plus_ = {nullptr, plan.by_planes() ? 1 : columns, plan.second.room()};
  if (plan.by_planes()) {
    const Index room = plan.third->room();
    plus_across_ = {nullptr, P, room};
    plane_ = {nullptr, 2 * bundles_in_unit() * P, room};
    // Lanes beyond the last value go to the spare pack at the end of a line.
    places_.assign(columns * lanes, room - pack);
    for (Index c = 0; c < plan.side_across(shape) * P; ++c) {
      places_[c] = c % P * room + c / P * pack;
    }
  }
  const std::array all{&u_, &plus_, &plus_across_, &plane_};
  Index size = 0;
  for (const Lines* lines : all) size += lines->count * lines->stride;
  memory_ = LocalVector(size, true);
  double* next = memory_.data;
  for (Lines* lines : all) lines->data = std::exchange(next, next + lines->count * lines->stride);
}

template <bool Backward>
void UnitStage::move_column(const std::vector<Span>& segments, Index unit, Index column,
                            double* line) const {
  for (std::size_t peer = 0; peer < boxes_.size(); ++peer) {
    const OutboxLayout& box = boxes_[peer];
    double* sent = segments[peer].data + unit * box.unit_stride + column * box.column_stride;
    in_widest([sent, own = line + box.rows.first * pack, rows = box.rows.size(),
               stride = box.row_stride](auto tag) {
      for (Index row = 0; row < rows; ++row) {
        if (!Backward) prefetch<pack>(sent + row * stride + (stride == pack ? 32 : 2) * pack);
        copy_pack<typename decltype(tag)::Type, Backward>(sent + row * stride, own + row * pack);
      }
    });
  }
}

Lines UnitStage::bundle(Index group, bool negative) const {
  return {plane_[(2 * group + (negative ? 1 : 0)) * shape_.block], shape_.block, plane_.stride};
}

// Transposes a transformed column into the lines of the level `across`, or back. In those lines,
// eight frequencies of level 0 lie side by side.
template <bool Backward>
void UnitStage::move_across(Index column, double* line, bool negative) const {
  std::array<Index, lanes> places{};
  std::copy_n(&places_[column * lanes], lanes, places.begin());
  in_widest([=, first = bundle(0, negative).data, stride = 2 * shape_.block * plane_.stride,
             groups = bundles_in_unit()](auto tag) {
    for (Index group = 0; group < groups; ++group) {
      transpose_packs<typename decltype(tag)::Type, Backward>(
          [&](Index k) { return line + (group * lanes + k) * pack; },
          [&](Index c) { return first + group * stride + places[c]; });
    }
  });
}

void UnitStage::run(Direction direction, const std::vector<Span>& segments,
                    const Visit& visit) const {
  // The same std::function serves all bundles, since constructing one allocates.
  Index current = 0;
  unsigned outer = 0;
  const unsigned inner = plan_.by_planes() ? 1U << plan_.across : 1U;
  const WrappedTransform::Visit at_places = [&](bool negative, Lines z, Range places) {
    visit(current, negative ? outer | inner : outer, z, places);
  };
  const Index side = shape_.sides[0];
  for (Index unit = 0; unit < units_.size(); ++unit) {
    const Index columns = boxes_[0].columns;
    if (!plan_.by_planes()) {
      for (Index c = 0; c < columns; ++c) move_column<false>(segments, unit, c, u_[c]);
      plan_.second.both_signs(direction, side, u_, plus_, at_places);
      for (Index c = 0; direction != Direction::forward && c < columns; ++c) {
        move_column<true>(segments, unit, c, u_[c]);
      }
      ++current;
      continue;
    }
    for (Index c = 0; c < columns; ++c) {
      move_column<false>(segments, unit, c, u_.data);
      plan_.second.both_signs(Direction::forward, side, u_, plus_);
      move_across<false>(c, u_.data, true);
      move_across<false>(c, plus_.data, false);
    }
    for (Index group = 0; group < bundles_in_unit(); ++group, ++current) {
      for (outer = 0; outer < 2; ++outer) {
        plan_.third->both_signs(direction, plan_.side_across(shape_), bundle(group, outer == 1),
                                plus_across_, at_places);
      }
    }
    for (Index c = 0; direction != Direction::forward && c < columns; ++c) {
      move_across<true>(c, u_.data, true);
      move_across<true>(c, plus_.data, false);
      plan_.second.both_signs(Direction::backward, side, u_, plus_);
      move_column<true>(segments, unit, c, u_.data);
    }
  }
}

}  // namespace toepfun
