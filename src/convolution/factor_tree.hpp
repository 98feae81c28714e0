// The blocked kernel's short transforms, on four or eight lines at once.
//
// A transform is the evaluation of a polynomial at the roots of x^L - c. A step of radix R reduces
// a block, a polynomial modulo x^(Rl) - w^R, modulo each of the factors x^l - w exp(-2 pi i s / R):
//
//     y_s = sum_r exp(-2 pi i r s / R) w^r x_r,   where x_r is the r-th stretch of l coefficients.
//
// So a block has a single twiddle w, and any c costs the same as c = 1. The values come out in
// digit-reversed order, which a convolution does not mind.
//
// This is not FFTW because the kernel is bound by memory. Here the first and last steps read and
// write the caller's arrays directly, and the leaves prefetch what comes next; around FFTW's plans
// those passes took as long again as the transforms.
//
// Clang compiles a function that it does not inline for the oldest CPU, so every step is INLINED.
#pragma once

#include <vector>

#include "convolution/wide.hpp"

namespace toepfun {

class FactorTree {
 public:
  struct Level {
    Index radix, block;  // R, and R l
    Index table;         // where its twiddles start
    int shift;           // log2(block), below the top level
  };

  // The last two levels are always done together, on this many values.
  static constexpr Index smallest_group = 16;

  // The radices are listed from the top level down, and c = i^quarter_turns.
  FactorTree(const std::vector<Index>& radices, int quarter_turns);

  // For a LineTransform. The length is smallest_group, or 3, 4 or 5 times a power of two from that
  // up. The top level has radix 1, 3, 4 or 5, the leaves radix 4 and l = 1, and those between 2
  // or 4.
  FactorTree(Index length, int quarter_turns);

  const std::vector<Level>& levels() const { return levels_; }

  // w, ..., w^(R-1) for each block of a level, in order.
  const Complex* twiddles(const Level& level) const { return &twiddles_[level.table]; }

  // The value at this place belongs to the root exp(2 pi i (quarter_turns / 4 - k) / L). Gives k.
  Index frequency(Index place) const { return frequencies_[place]; }

 private:
  std::vector<Level> levels_;
  std::vector<Complex> twiddles_;
  std::vector<Index> frequencies_;
};

// The DFT of length R, or its unscaled inverse.
template <bool Inverse, class Q, std::size_t R>
INLINED void small_dft(std::array<Q, R>& x) {
  // Sets `minus` to a - i b and `plus` to a + i b. The inverse swaps the two.
  const auto turn = [](const Q& a, const Q& b, Q& minus, Q& plus) {
    (Inverse ? plus : minus) = {a.re + b.im, a.im - b.re};
    (Inverse ? minus : plus) = {a.re - b.im, a.im + b.re};
  };
  if constexpr (R == 2) {
    x = {x[0] + x[1], x[0] - x[1]};
  } else if constexpr (R == 3) {
    constexpr double sine = 0.86602540378443864676;
    const Q sum = x[1] + x[2];
    turn(x[0] - 0.5 * sum, sine * (x[1] - x[2]), x[1], x[2]);
    x[0] = x[0] + sum;
  } else if constexpr (R == 4) {
    const Q even = x[0] + x[2], odd = x[1] + x[3];
    turn(x[0] - x[2], x[1] - x[3], x[1], x[3]);
    x[0] = even + odd;
    x[2] = even - odd;
  } else if constexpr (R == 8) {
    constexpr double half_root = 0.70710678118654752440;
    std::array<Q, 4> even{x[0], x[2], x[4], x[6]}, odd{x[1], x[3], x[5], x[7]};
    small_dft<Inverse>(even);
    small_dft<Inverse>(odd);
    Q first, third, unused;
    turn(odd[1], odd[1], first, unused);
    turn(odd[3], odd[3], third, unused);
    x[0] = even[0] + odd[0];
    x[4] = even[0] - odd[0];
    x[1] = even[1] + half_root * first;
    x[5] = even[1] - half_root * first;
    turn(even[2], odd[2], x[2], x[6]);
    turn(even[3], half_root * third, x[3], x[7]);
  } else {
    constexpr double cos1 = 0.30901699437494742410, cos2 = -0.80901699437494742410;
    constexpr double sin1 = 0.95105651629515357212, sin2 = 0.58778525229247312917;
    const Q a = x[1] + x[4], b = x[2] + x[3], c = x[1] - x[4], d = x[2] - x[3];
    turn(x[0] + cos1 * a + cos2 * b, sin1 * c + sin2 * d, x[1], x[4]);
    turn(x[0] + cos2 * a + cos1 * b, sin2 * c - sin1 * d, x[2], x[3]);
    x[0] = x[0] + a + b;
  }
}

// One step on R values, or its adjoint. w holds w, ..., w^(R-1).
template <bool Inverse, class Q, std::size_t R, class W>
INLINED void butterfly(std::array<Q, R>& x, const std::array<W, R - 1>& w) {
  if constexpr (Inverse) small_dft<true>(x);
#pragma GCC unroll 7
  for (std::size_t r = 1; r < R; ++r)
    x[r] = Inverse ? conjugate_times(w[r - 1], x[r]) : times(w[r - 1], x[r]);
  if constexpr (!Inverse) small_dft<false>(x);
}

// Transforms the lines of a Q in a buffer of L Qs. If `PerLine`, each line has a c of its own, and
// `lanes` holds, for each level, four Quads with the factors by which that changes w, w^2, ...
template <class Q, bool PerLine>
class LineTransform {
 public:
  LineTransform(const FactorTree& tree, double* buffer, Places<quads_in<Q>> lanes = {})
      : tree_(tree),
        levels_(tree.levels().data()),
        last_(static_cast<Index>(tree.levels().size()) - 1),
        buffer_(buffer),
        lanes_(lanes) {}

  // The top step, on the coefficients source(j).
  template <class Source>
  INLINED void start(Source source) const {
    top<false>(source, to(buffer_));
  }

  // Its inverse, which hands the coefficients to sink(j, z).
  template <class Sink>
  INLINED void finish(Sink sink) const {
    top<true>(from(buffer_), sink);
  }

  // The other steps, depth first so that most of them run in the L1 cache. leaf(place, values) gets
  // four values of the transform if `Down`, and leaves four for the inverse if `Up`.
  template <bool Down, bool Up, class Leaf>
  INLINED void sweep(Leaf leaf) const {
    const Index length = levels_[0].block, parent = last_ - 1;
    const Complex* parent_twiddles = tree_.twiddles(levels_[parent]);
    const Complex* leaf_twiddles = tree_.twiddles(levels_[last_]);
    const Twiddles<4> parent_lanes = lanes_of<4>(parent), leaf_lanes = lanes_of<4>(last_);
    for (Index first = 0; first < length; first += group) {
      for (Index l = 1; Down && l < parent; ++l) {
        if ((first & (levels_[l].block - 1)) == 0) middle<false>(l, first);
      }
      double* block = buffer_ + doubles * first;
      if constexpr (Down)
        step<false, 4>(twiddles<4>(parent_lanes, parent_twiddles), 4, from(block), to(block));
#pragma GCC unroll 4
      for (Index i = 0; i < group; i += 4) {
        const auto w = twiddles<4>(leaf_lanes, leaf_twiddles);
        double* at = block + doubles * i;
        std::array<Q, 4> x;
        if constexpr (Down) {
          x = {from(at)(0), from(at)(1), from(at)(2), from(at)(3)};
          butterfly<false>(x, w);
        }
        leaf(first + i, x);
        if constexpr (Up) {
          butterfly<true>(x, w);
#pragma GCC unroll 4
          for (Index r = 0; r < 4; ++r) to(at)(r, x[r]);
        }
        leaf_twiddles += 3;
      }
      if constexpr (Up)
        step<true, 4>(twiddles<4>(parent_lanes, parent_twiddles), 4, from(block), to(block));
      parent_twiddles += 3;
      for (Index l = parent - 1; Up && l > 0; --l) {
        const Index end = first + group;
        if ((end & (levels_[l].block - 1)) == 0) middle<true>(l, end - levels_[l].block);
      }
    }
  }

 private:
  static constexpr Index group = FactorTree::smallest_group, doubles = 8 * quads_in<Q>;

  template <std::size_t R>
  using Twiddles = std::array<std::conditional_t<PerLine, Q, Complex>, R - 1>;

  static auto from(const double* values) {
    return [values](Index j) { return load_whole<Q>(values + doubles * j); };
  }
  static auto to(double* values) {
    return [values](Index j, const Q& z) { store_whole(values + doubles * j, z); };
  }

  template <std::size_t R>
  INLINED Twiddles<R> lanes_of(Index level) const {
    Twiddles<R> w{};
    if constexpr (PerLine) {
#pragma GCC unroll 4
      for (std::size_t r = 0; r < R - 1; ++r) {
        w[r] = load_quads(places<Q>([&](Index q) { return lanes_[q] + 8 * (4 * level + r); }));
      }
    }
    return w;
  }

  template <std::size_t R>
  INLINED static Twiddles<R> twiddles(const Twiddles<R>& lanes, const Complex* shared) {
    Twiddles<R> w;
#pragma GCC unroll 4
    for (std::size_t r = 0; r < R - 1; ++r) {
      if constexpr (PerLine) {
        w[r] = times(shared[r], lanes[r]);
      } else {
        w[r] = shared[r];
      }
    }
    return w;
  }

  template <bool Inverse, std::size_t R, class Source, class Sink>
  INLINED static void step(const Twiddles<R>& w, Index l, Source source, Sink sink) {
    for (Index j = 0; j < l; ++j) {
      std::array<Q, R> x;
#pragma GCC unroll 5
      for (std::size_t r = 0; r < R; ++r) x[r] = source(j + r * l);
      butterfly<Inverse>(x, w);
#pragma GCC unroll 5
      for (std::size_t r = 0; r < R; ++r) sink(j + r * l, x[r]);
    }
  }

  template <bool Inverse, std::size_t R, class Source, class Sink>
  INLINED void step_at(Index level, Index block, Source source, Sink sink) const {
    const Complex* shared = tree_.twiddles(levels_[level]) + block * (R - 1);
    step<Inverse, R>(twiddles<R>(lanes_of<R>(level), shared), levels_[level].block / R, source,
                     sink);
  }

  template <bool Inverse, class Source, class Sink>
  INLINED void top(Source source, Sink sink) const {
    if (levels_[0].radix == 1) {
      for (Index j = 0; j < group; ++j) sink(j, source(j));
      return;
    }
    if (levels_[0].radix == 3) return step_at<Inverse, 3>(0, 0, source, sink);
    if (levels_[0].radix == 4) return step_at<Inverse, 4>(0, 0, source, sink);
    step_at<Inverse, 5>(0, 0, source, sink);
  }

  template <bool Inverse>
  INLINED void middle(Index level, Index first) const {
    double* at = buffer_ + doubles * first;
    const Index block = first >> levels_[level].shift;
    if (levels_[level].radix == 2) return step_at<Inverse, 2>(level, block, from(at), to(at));
    step_at<Inverse, 4>(level, block, from(at), to(at));
  }

  const FactorTree& tree_;
  const FactorTree::Level* levels_;
  Index last_;
  double* buffer_;
  Places<quads_in<Q>> lanes_;
};

}  // namespace toepfun
