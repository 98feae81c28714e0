#include "convolution/multilevel/slab_stage.hpp"

#include "convolution/kernel.hpp"

namespace toepfun {
namespace {

using Direction = WrappedTransform::Direction;

// Lane l of the pack at lines + places[i] is value starts[l] + i stride of an array. The lanes
// from `used` on are zero.
struct StridedLanes {
  double *values, *lines;
  const Index* places;
  std::array<Index, lanes> starts;
  Index used, count, stride;
};

template <class Q, Index Width, bool Backward>
INLINED void move_neighbours(const StridedLanes& s) {
  for (Index i = 0; i < s.count; ++i) {
    double* z = s.lines + s.places[i];
    double* values = s.values + (s.starts[0] + i * s.stride) * Width;
    for (Index l = 0; l < lanes; l += lanes_in<Q>) {
      const auto at = places<Q>([&](Index q) { return values + (l + 4 * q) * Width; });
      if constexpr (Backward && Width == 1) {
        store_part(at[0], load_part<Q>(z + l));
      } else if constexpr (Backward) {
        store_values<2>(at, load_parts<Q>(z + l, z + l + lanes));
      } else if constexpr (Width == 1) {
        store_parts(z + l, z + l + lanes, Q{load_part<Q>(at[0]), {}});
      } else {
        store_parts(z + l, z + l + lanes, load_values<2>(at));
      }
    }
  }
}

// Returns how many values of each lane it has moved.
template <class Q, Index Width, bool Backward>
INLINED Index move_tiles(const StridedLanes& s) {
  Index i = 0;
  for (; i + lanes / Width <= s.count; i += lanes / Width) {
    const auto row = [&](Index l) { return s.values + (s.starts[l] + i) * Width; };
    const auto part = [&](Index j) {
      return s.lines + s.places[i + j / Width] + j % Width * lanes;
    };
    Backward ? transpose_tile<Q>(part, row) : transpose_tile<Q>(row, part);
    if constexpr (Width == 1 && !Backward) {
      for (Index j = 0; j < lanes; ++j) {
        for (Index l = 0; l < lanes; l += lanes_in<Q>) store_part(part(j) + lanes + l, Q{}.re);
      }
    }
  }
  return i;
}

template <Index Width, bool Backward>
void move(const StridedLanes& strip) {
  in_widest([s = strip](auto tag) {
    using Q = typename decltype(tag)::Type;
    const bool full = s.used == lanes;
    if (full && s.starts[lanes - 1] - s.starts[0] == lanes - 1) {
      return move_neighbours<Q, Width, Backward>(s);
    }
    for (Index i = full && s.stride == 1 ? move_tiles<Q, Width, Backward>(s) : 0; i < s.count;
         ++i) {
      double* z = s.lines + s.places[i];
      for (Index l = 0; !Backward && l < pack; l += lanes_in<Q>) store_part(z + l, Q{}.re);
      for (Index l = 0; l < s.used; ++l) {
        double* value = s.values + (s.starts[l] + i * s.stride) * Width;
        for (Index part = 0; part < Width; ++part) {
          (Backward ? value[part] : z[l + part * lanes]) =
              Backward ? z[l + part * lanes] : value[part];
        }
      }
    }
  });
}

}  // namespace

SlabStage::SlabStage(const FusedPlan& plan, const Shape& shape, int rank, int ranks)
    : plan_(plan),
      box_(plan, shape, rank, ranks),
      batch_(plan.by_planes() ? 1 : lanes),
      plane_(shape.plane()),
      side_(shape.sides[plan.along]),
      stride_(plan.along == 1 ? plane_ / side_ : shape.block) {
  if (batches() == 0) return;
  for (Index c = 0; c < plane_ / side_; ++c) {
    starts_.push_back(c / stride_ * stride_ * side_ + c % stride_);
  }
  const Index lines = plan.by_planes() ? 1 : box_.columns, room = plan.first.room();
  places_.resize(lines * side_);
  for (Index c = 0; c < lines; ++c) {
    for (Index j = 0; j < side_; ++j) {
      places_[plan.by_planes() ? j : starts_[c] + j * stride_] = c * room + j * pack;
    }
  }
  lines_ = LocalVector(lines * room, true);
  products_ = LocalVector(rows_in(0) * plane_, false);
}

// Copies a transformed line to its place in every unit, or back.
template <bool Backward>
void SlabStage::move_line(double* line, double* first_unit, Index rows) const {
  in_widest([=, units = plan_.units(), stride = box_.unit_stride,
             by_planes = plan_.by_planes()](auto tag) {
    using Q = typename decltype(tag)::Type;
    std::array<double, pack> spare{};
    for (Index unit = 0; unit < units; ++unit) {
      double* sent = first_unit + unit * stride;
      if (by_planes) {
        prefetch<pack>(sent + 2 * pack);
        copy_pack<Q, Backward>(line + unit * pack, sent);
      } else {
        prefetch<lanes * pack>(sent + 4 * stride);
        transpose_packs<Q, Backward>(
            [&](Index k) { return line + (unit * lanes + k) * pack; },
            [&](Index row) { return row < rows ? sent + row * pack : spare.data(); });
      }
    }
  });
}

template <bool Backward>
void SlabStage::pass(Index batch, Span values, bool negative, double* outbox) const {
  const bool by_planes = plan_.by_planes();
  const Index rows = rows_in(batch), room = plan_.first.room();
  StridedLanes strip{values.data, lines_.data, places_.data(), {}, rows, plane_, 1};
  for (Index l = 0; l < lanes; ++l) strip.starts[l] = l * plane_;
  const auto move_strip = [&] {
    values.real ? move<1, Backward>(strip) : move<2, Backward>(strip);
  };

  for (Index c = 0; c < box_.columns; ++c) {
    double* line = lines_.data + (by_planes ? 0 : c * room);
    double* sent = outbox + batch * batch_ * box_.row_stride + c * box_.column_stride;
    if (by_planes) {
      strip.used = std::min(lanes, plane_ / side_ - c * lanes);
      strip.count = side_;
      strip.stride = stride_;
      std::copy_n(&starts_[c * lanes], strip.used, strip.starts.begin());
    }
    if constexpr (Backward) {
      move_line<true>(line, sent, rows);
      plan_.first.one_sign(Direction::backward, side_, line, negative);
      if (by_planes || c + 1 == box_.columns) move_strip();
    } else {
      if (by_planes || c == 0) move_strip();
      plan_.first.one_sign(Direction::forward, side_, line, negative);
      move_line<false>(line, sent, rows);
    }
  }
}

void SlabStage::transform(Index batch, Span x, bool negative, double* outbox) const {
  pass<false>(batch, x.part(batch * batch_ * plane_, 0), negative, outbox);
}

void SlabStage::restore(Index batch, double* outbox, bool negative, const Update& update, Span x,
                        Span y) const {
  const Span product{products_.data, rows_in(batch) * plane_, y.real};
  pass<true>(batch, product, negative, outbox);
  finish_rows(update, product, x, y, batch * batch_ * plane_);
}

}  // namespace toepfun
