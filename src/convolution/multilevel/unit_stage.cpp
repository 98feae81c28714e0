#include "convolution/multilevel/unit_stage.hpp"

namespace toepfun {

using Way = WrappedTransform::Way;

UnitStage::UnitStage(const Scheme& scheme, const Shape& shape, int rank, int ranks)
    : scheme_(scheme), shape_(shape), units_(even_share(scheme.units(), rank, ranks)) {
  if (units_.size() == 0) return;
  for (int peer = 0; peer < ranks; ++peer) boxes_.emplace_back(scheme, shape, peer, ranks);
  const Index P = shape.block, columns = boxes_[0].columns;
  u_ = plus_ = {nullptr, scheme.by_planes() ? 1 : columns, scheme.second.room()};
  if (scheme.by_planes()) {
    const Index room = scheme.third->room();
    plus_across_ = {nullptr, P, room};
    plane_ = {nullptr, 2 * bundles_in_unit() * P, room};
    // Lanes beyond the last value go to the spare octet at the end of a line.
    places_.assign(columns * lanes, room - octet);
    for (Index c = 0; c < scheme.side_across(shape) * P; ++c) {
      places_[c] = c % P * room + c / P * octet;
    }
  }
  const std::array all{&u_, &plus_, &plus_across_, &plane_};
  Index size = 0;
  for (const Lines* lines : all) size += lines->count * lines->stride;
  memory_ = Field(size, true);
  double* next = memory_.data;
  for (Lines* lines : all) lines->data = std::exchange(next, next + lines->count * lines->stride);
}

template <bool Back>
void UnitStage::move_column(const std::vector<Span>& segments, Index unit, Index column,
                            double* line) const {
  for (std::size_t peer = 0; peer < boxes_.size(); ++peer) {
    const Outbox& box = boxes_[peer];
    double* sent = segments[peer].data + unit * box.unit_stride + column * box.column_stride;
    in_widest([sent, own = line + box.rows.first * octet, rows = box.rows.size(),
               stride = box.row_stride](auto kind) {
      for (Index row = 0; row < rows; ++row) {
        if (!Back) prefetch<octet>(sent + row * stride + (stride == octet ? 32 : 2) * octet);
        copy_octet<typename decltype(kind)::Type, Back>(sent + row * stride, own + row * octet);
      }
    });
  }
}

Lines UnitStage::bundle(Index group, bool negative) const {
  return {plane_[(2 * group + (negative ? 1 : 0)) * shape_.block], shape_.block, plane_.stride};
}

// Between a transformed column and the lines across, in which eight frequencies lie side by side.
template <bool Back>
void UnitStage::move_across(Index column, double* line, bool negative) const {
  std::array<Index, lanes> places{};
  std::copy_n(&places_[column * lanes], lanes, places.begin());
  in_widest([=, first = bundle(0, negative).data, stride = 2 * shape_.block * plane_.stride,
             groups = bundles_in_unit()](auto kind) {
    for (Index group = 0; group < groups; ++group) {
      transpose_octets<typename decltype(kind)::Type, Back>(
          [&](Index k) { return line + (group * lanes + k) * octet; },
          [&](Index c) { return first + group * stride + places[c]; });
    }
  });
}

void UnitStage::run(Way way, const std::vector<Span>& segments, const Visit& visit) const {
  // One function serves all bundles, since making one allocates.
  Index current = 0;
  unsigned outer = 0;
  const unsigned inner = scheme_.by_planes() ? 1U << scheme_.across : 1U;
  const WrappedTransform::Visit at_places = [&](bool negative, Lines z, Range places) {
    visit(current, negative ? outer | inner : outer, z, places);
  };
  const Index side = shape_.sides[0];
  for (Index unit = 0; unit < units_.size(); ++unit) {
    const Index columns = boxes_[0].columns;
    if (!scheme_.by_planes()) {
      for (Index c = 0; c < columns; ++c) move_column<false>(segments, unit, c, u_[c]);
      scheme_.second.both_signs(way, side, u_, plus_, at_places);
      for (Index c = 0; way != Way::there && c < columns; ++c) {
        move_column<true>(segments, unit, c, u_[c]);
      }
      ++current;
      continue;
    }
    for (Index c = 0; c < columns; ++c) {
      move_column<false>(segments, unit, c, u_.data);
      scheme_.second.both_signs(Way::there, side, u_, plus_);
      move_across<false>(c, u_.data, true);
      move_across<false>(c, plus_.data, false);
    }
    for (Index group = 0; group < bundles_in_unit(); ++group, ++current) {
      for (outer = 0; outer < 2; ++outer) {
        scheme_.third->both_signs(way, scheme_.side_across(shape_), bundle(group, outer == 1),
                                  plus_across_, at_places);
      }
    }
    for (Index c = 0; way != Way::there && c < columns; ++c) {
      move_across<true>(c, u_.data, true);
      move_across<true>(c, plus_.data, false);
      scheme_.second.both_signs(Way::back, side, u_, plus_);
      move_column<true>(segments, unit, c, u_.data);
    }
  }
}

}  // namespace toepfun
