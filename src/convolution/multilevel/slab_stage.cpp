#include "convolution/multilevel/slab_stage.hpp"

#include "convolution/kernel.hpp"

namespace toepfun {
namespace {

using Way = WrappedTransform::Way;

// Lane l of the octet at lines + places[i] is value starts[l] + i stride of an array. The lanes
// from `used` on are zero.
struct Strip {
  double *values, *lines;
  const Index* places;
  std::array<Index, lanes> starts;
  Index used, count, stride;
};

template <class Q, Index Width, bool Back>
INLINED void move_neighbours(const Strip& s) {
  for (Index i = 0; i < s.count; ++i) {
    double* z = s.lines + s.places[i];
    double* values = s.values + (s.starts[0] + i * s.stride) * Width;
    for (Index l = 0; l < lanes; l += lanes_in<Q>) {
      const auto at = places<Q>([&](Index q) { return values + (l + 4 * q) * Width; });
      if constexpr (Back && Width == 1) {
        store_part(at[0], load_part<Q>(z + l));
      } else if constexpr (Back) {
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
template <class Q, Index Width, bool Back>
INLINED Index move_tiles(const Strip& s) {
  Index i = 0;
  for (; i + lanes / Width <= s.count; i += lanes / Width) {
    const auto row = [&](Index l) { return s.values + (s.starts[l] + i) * Width; };
    const auto part = [&](Index j) {
      return s.lines + s.places[i + j / Width] + j % Width * lanes;
    };
    Back ? transpose_tile<Q>(part, row) : transpose_tile<Q>(row, part);
    if constexpr (Width == 1 && !Back) {
      for (Index j = 0; j < lanes; ++j) {
        for (Index l = 0; l < lanes; l += lanes_in<Q>) store_part(part(j) + lanes + l, Q{}.re);
      }
    }
  }
  return i;
}

template <Index Width, bool Back>
void move(const Strip& strip) {
  in_widest([s = strip](auto kind) {
    using Q = typename decltype(kind)::Type;
    const bool full = s.used == lanes;
    if (full && s.starts[lanes - 1] - s.starts[0] == lanes - 1) {
      return move_neighbours<Q, Width, Back>(s);
    }
    for (Index i = full && s.stride == 1 ? move_tiles<Q, Width, Back>(s) : 0; i < s.count; ++i) {
      double* z = s.lines + s.places[i];
      for (Index l = 0; !Back && l < octet; l += lanes_in<Q>) store_part(z + l, Q{}.re);
      for (Index l = 0; l < s.used; ++l) {
        double* value = s.values + (s.starts[l] + i * s.stride) * Width;
        for (Index part = 0; part < Width; ++part) {
          (Back ? value[part] : z[l + part * lanes]) = Back ? z[l + part * lanes] : value[part];
        }
      }
    }
  });
}

}  // namespace

SlabStage::SlabStage(const Scheme& scheme, const Shape& shape, int rank, int ranks)
    : scheme_(scheme),
      box_(scheme, shape, rank, ranks),
      batch_(scheme.by_planes() ? 1 : lanes),
      plane_(shape.plane()),
      side_(shape.sides[scheme.along]),
      stride_(scheme.along == 1 ? plane_ / side_ : shape.block) {
  if (batches() == 0) return;
  for (Index c = 0; c < plane_ / side_; ++c) {
    starts_.push_back(c / stride_ * stride_ * side_ + c % stride_);
  }
  const Index lines = scheme.by_planes() ? 1 : box_.columns, room = scheme.first.room();
  places_.resize(lines * side_);
  for (Index c = 0; c < lines; ++c) {
    for (Index j = 0; j < side_; ++j) {
      places_[scheme.by_planes() ? j : starts_[c] + j * stride_] = c * room + j * octet;
    }
  }
  lines_ = Field(lines * room, true);
  products_ = Field(rows_in(0) * plane_, false);
}

// Between a transformed line and its place in every unit.
template <bool Back>
void SlabStage::move_line(double* line, double* first_unit, Index rows) const {
  in_widest([=, units = scheme_.units(), stride = box_.unit_stride,
             by_planes = scheme_.by_planes()](auto kind) {
    using Q = typename decltype(kind)::Type;
    std::array<double, octet> spare{};
    for (Index unit = 0; unit < units; ++unit) {
      double* sent = first_unit + unit * stride;
      if (by_planes) {
        prefetch<octet>(sent + 2 * octet);
        copy_octet<Q, Back>(line + unit * octet, sent);
      } else {
        prefetch<lanes * octet>(sent + 4 * stride);
        transpose_octets<Q, Back>(
            [&](Index k) { return line + (unit * lanes + k) * octet; },
            [&](Index row) { return row < rows ? sent + row * octet : spare.data(); });
      }
    }
  });
}

template <bool Back>
void SlabStage::pass(Index batch, Span values, bool negative, double* outbox) const {
  const bool by_planes = scheme_.by_planes();
  const Index rows = rows_in(batch), room = scheme_.first.room();
  Strip strip{values.data, lines_.data, places_.data(), {}, rows, plane_, 1};
  for (Index l = 0; l < lanes; ++l) strip.starts[l] = l * plane_;
  const auto move_strip = [&] { values.real ? move<1, Back>(strip) : move<2, Back>(strip); };

  for (Index c = 0; c < box_.columns; ++c) {
    double* line = lines_.data + (by_planes ? 0 : c * room);
    double* sent = outbox + batch * batch_ * box_.row_stride + c * box_.column_stride;
    if (by_planes) {
      strip.used = std::min(lanes, plane_ / side_ - c * lanes);
      strip.count = side_;
      strip.stride = stride_;
      std::copy_n(&starts_[c * lanes], strip.used, strip.starts.begin());
    }
    if constexpr (Back) {
      move_line<true>(line, sent, rows);
      scheme_.first.one_sign(Way::back, side_, line, negative);
      if (by_planes || c + 1 == box_.columns) move_strip();
    } else {
      if (by_planes || c == 0) move_strip();
      scheme_.first.one_sign(Way::there, side_, line, negative);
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
