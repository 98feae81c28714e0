// The product with a small stencil, by direct sums. Only halos are exchanged.
//
// The planes of x pass through a ring buffer, with zeros between their rows as padding. The buffer
// is treated as a flat array of doubles: each double of the result is a sum of doubles at fixed
// distances, with weights that repeat from cell to cell. So blocks and complex values need no
// shuffles, and a zero of the stencil costs nothing.
#include <map>
#include <optional>

#include "convolution/halos.hpp"
#include "convolution/kernels.hpp"
#include "convolution/multilevel/kernels.hpp"
#include "convolution/multilevel/packs.hpp"

namespace toepfun {
namespace {

using Triple = std::array<Index, 3>;
using StencilEntries = std::map<std::tuple<Triple, Index, Index>, Complex>;  // by lag, p and q

// The sums go in steps of up to so many doubles.
constexpr Index step = 8 * lanes;

// The doubles that a batch of small planes, and a batch of rows, should have.
constexpr Index planes_batch = 8192, rows_batch = 2048;

// Pads the sides to three levels with ones. Two levels become the first and the last.
Triple on_three_levels(const std::vector<Index>& sides) {
  return {sides[0], sides.size() == 3 ? sides[1] : 1, sides.size() > 1 ? sides.back() : 1};
}

// Collective. The entries that are not zero, on every rank.
StencilEntries whole_stencil(const Coefficients& a) {
  const Triple K = on_three_levels(a.lags.sides);
  StencilEntries stencil;
  for (const Coefficients::Part& part : a.parts) {
    const unsigned odd = a.lags.levels() == 2 ? (part.odd & 1U) | (part.odd & 2U) << 1U : part.odd;
    const std::vector<Complex> values = leading_rows(a.layout, *part.values, a.lags.n());
    for (Index i = 0; i < a.lags.n(); ++i) {
      for (unsigned negative = 0; values[i] != 0.0 && negative < 8; ++negative) {
        Triple k{i / (K[1] * K[2]), i / K[2] % K[1], i % K[2]};
        double factor = part.factor;
        for (unsigned l = 0; l < 3; ++l) {
          if (k[l] == 0 && ((negative | odd) >> l & 1U)) factor = 0;
          if (negative >> l & 1U) k[l] = -k[l];
          if ((negative & odd) >> l & 1U) factor = -factor;
        }
        if (factor != 0) stencil[{k, part.p, part.q}] += factor * values[i];
      }
    }
  }
  return stencil;
}

struct Tap {
  const double *values, *weights;
};

// If `Even`, the weights repeat from each vector of lanes to the next.
template <class Q, Index Count, bool Even>
INLINED void sum_taps(const Tap* taps, const Tap* end, Index from, Index phase, double* to) {
  std::array<decltype(Q::re), Count> sums{};
  for (const Tap* tap = taps; tap != end; ++tap) {
#pragma GCC unroll 8
    for (Index s = 0; s < Count; ++s) {
      sums[s] += load_part<Q>(tap->weights + (Even ? 0 : phase + s * lanes_in<Q>)) *
                 load_part<Q>(tap->values + from + s * lanes_in<Q>);
    }
  }
#pragma GCC unroll 8
  for (Index s = 0; s < Count; ++s) store_part(to + s * lanes_in<Q>, sums[s]);
}

template <class Q, bool Even>
INLINED void sum_row(const Tap* taps, const Tap* end, Index from, Index length, Index cell,
                     double* to) {
  constexpr Index many = 8 * lanes_in<Q>;
  const auto phase = [cell](Index i) { return Even ? 0 : i % cell; };
  Index i = 0;
  for (; i + many / 2 < length; i += many)
    sum_taps<Q, 8, Even>(taps, end, from + i, phase(i), to + i);
  for (; i < length; i += many / 4) sum_taps<Q, 2, Even>(taps, end, from + i, phase(i), to + i);
}

// The sums for vectors whose values take `width` doubles. All its sizes are in doubles.
class StencilSums {
 public:
  StencilSums(const Coefficients& a, const StencilEntries& stencil, Index planes, Index width);

  void apply(const Halos& halos, Span x, Span y, const Update& update);
  Index taps() const { return static_cast<Index>(weights_.size()); }

 private:
  double* slot(Index plane) const { return ring_.data + margin_ + plane % slots_ * padded_plane_; }
  void load(const Halos& halos, Span x, Range planes) const;
  void sum(const std::vector<Tap>& taps, Index from, Index rows, Index length) const;

  Triple sides_, reach_;
  Index planes_, cell_, row_, padded_row_, padded_plane_, margin_, batch_, slots_;
  std::map<std::pair<Index, Index>, std::vector<double>> weights_;  // by plane and distance in it
  LocalVector ring_, products_;
};

StencilSums::StencilSums(const Coefficients& a, const StencilEntries& stencil, Index planes,
                         Index width)
    : sides_(on_three_levels(a.shape.sides)),
      reach_(on_three_levels(a.lags.sides)),
      planes_(planes),
      cell_(a.shape.block * width),
      row_(sides_[2] * cell_) {
  for (Index& lags : reach_) --lags;
  padded_row_ = row_ + reach_[2] * cell_;
  if (row_ >= step && sides_[2] > 1) padded_row_ = groups_of(padded_row_) * lanes;  // aligned
  padded_plane_ = (sides_[1] + reach_[1]) * padded_row_;
  margin_ = groups_of(reach_[1] * padded_row_ + (reach_[2] + 1) * cell_ + step) * lanes;
  batch_ = std::max<Index>(1, std::min(planes, planes_batch / padded_plane_));
  slots_ = batch_ + 2 * reach_[0];
  ring_ = LocalVector(slots_ * padded_plane_ + 2 * margin_, true);
  products_ = LocalVector(std::max(planes_batch, row_) + step, true);

  for (const auto& [where, value] : stencil) {
    const auto& [k, p, q] = where;
    for (Index i = 0; i < width * width; ++i) {
      const Index to = p * width + i / width, from = q * width + i % width;
      const double weight = i == 1 ? -value.imag() : i == 2 ? value.imag() : value.real();
      if (weight == 0) continue;
      auto& weights = weights_[{reach_[0] - k[0], from - to - k[1] * padded_row_ - k[2] * cell_}];
      weights.resize(cell_ + step);
      for (Index j = to; j < cell_ + step; j += cell_) weights[j] += weight;
    }
  }
}

// The planes are counted from the start of the lower halo.
void StencilSums::load(const Halos& halos, Span x, Range planes) const {
  const Index row = row_ / x.width();
  for (Index plane = planes.first; plane < planes.end;) {
    if (padded_plane_ == row_) {
      const Index count = std::min(planes.end - plane, slots_ - plane % slots_);
      halos.load(x, plane * row, {slot(plane), count * row, x.real});
      plane += count;
      continue;
    }
    for (Index j = 0; j < sides_[1]; ++j) {
      halos.load(x, (plane * sides_[1] + j) * row, {slot(plane) + j * padded_row_, row, x.real});
    }
    ++plane;
  }
}

// What runs over the end of a row is overwritten by the next one.
void StencilSums::sum(const std::vector<Tap>& taps, Index from, Index rows, Index length) const {
  in_widest([=, first = taps.data(), end = taps.data() + taps.size(), out = products_.data,
             stride = padded_row_, cell = cell_](auto tag) {
    using Q = typename decltype(tag)::Type;
    const bool even = lanes_in<Q> % cell == 0;
    for (Index row = 0; row < rows; ++row) {
      const Index start = from + row * stride;
      even ? sum_row<Q, true>(first, end, start, length, cell, out + row * length)
           : sum_row<Q, false>(first, end, start, length, cell, out + row * length);
    }
  });
}

void StencilSums::apply(const Halos& halos, Span x, Span y, const Update& update) {
  set_zero(ring_);  // a weight of zero would not stop a NaN of an earlier product
  std::vector<Tap> taps;
  Index loaded = 0, done = 0;
  const auto finish = [&](Index from, Index rows, Index length) {
    sum(taps, from, rows, length);
    const Span product{products_.data, rows * length / y.width(), y.real};
    finish_rows(update, product, x, y, std::exchange(done, done + product.size));
  };
  for (Index plane = 0, count = 0; plane < planes_; plane += count) {
    // No tap may pass the end of the ring.
    const Index highest = std::min(slots_ - 1, plane % slots_ + 2 * reach_[0]);
    count = std::min(planes_ - plane, slots_ - highest);
    const Index needed = plane + count + 2 * reach_[0];
    load(halos, x, {std::exchange(loaded, needed), needed});
    taps.clear();
    for (const auto& [at, weights] : weights_) {
      taps.push_back({slot(plane + at.first) + at.second, weights.data()});
    }
    if (padded_plane_ == row_) {
      finish(0, 1, count * row_);
      continue;
    }
    // Without zeros between them, the rows of all the planes are evenly spaced.
    const Index runs = reach_[1] == 0 ? 1 : count, rows = count / runs * sides_[1];
    const Index most = std::max<Index>(1, rows_batch / row_);
    for (Index run = 0; run < runs; ++run) {
      for (Index row = 0; row < rows; row += most) {
        finish(run * padded_plane_ + row * padded_row_, std::min(most, rows - row), row_);
      }
    }
  }
}

class StencilKernel : public Kernel {
 public:
  StencilKernel(const Coefficients& a, int sharing);

  std::string description() const override {
    if (plain_) return plain_->description();
    return "direct sums over " + std::to_string(stencil_.size()) + " entries of a stencil";
  }
  Index own_size() const override { return box_.local_size(); }
  void apply(Span x, Span y, const Update& update) override;

  // The blocked kernel samples the symbol. That is cheap, since a small stencil has few lags.
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override {
    make_grid_kernel(a_, "blocked", sharing_)->visit_spectrum(visit);
  }

 private:
  Coefficients a_;
  int sharing_;
  Layout box_;
  StencilEntries stencil_;
  Halos halos_;
  std::unique_ptr<Kernel> plain_;                   // for one level without blocks
  std::array<std::optional<StencilSums>, 2> sums_;  // for real and complex vectors
};

StencilKernel::StencilKernel(const Coefficients& a, int sharing)
    : a_(a),
      sharing_(sharing),
      box_(slab_layout(a.layout.comm(), a.shape)),
      stencil_(whole_stencil(a)),
      halos_(box_, (a.lags.sides[0] - 1) * a.shape.plane(),
             (a.lags.sides[0] - 1) * a.shape.plane()) {
  if (a.shape.plane() > 1) return;
  const Index reach = a.lags.n() - 1;
  Band band{reach, reach, std::vector<Complex>(2 * reach + 1), is_real(a)};
  for (const auto& [where, value] : stencil_) band.a[std::get<0>(where)[0] + reach] = value;
  plain_ = make_banded_convolution(box_, std::move(band));
}

void StencilKernel::apply(Span x, Span y, const Update& update) {
  if (plain_) return plain_->apply(x, y, update);
  if (x.size == 0) return;
  halos_.exchange(x);
  std::optional<StencilSums>& sums = sums_[x.width() - 1];
  if (!sums) sums.emplace(a_, stencil_, x.size / a_.shape.plane(), x.width());
  sums->apply(halos_, x, y, update);
  check(PetscLogFlops(2 * static_cast<double>(sums->taps() * x.size * x.width())));
}

}  // namespace

std::unique_ptr<Kernel> make_stencil_kernel(const Coefficients& a, int sharing) {
  return std::make_unique<StencilKernel>(a, sharing);
}

}  // namespace toepfun
