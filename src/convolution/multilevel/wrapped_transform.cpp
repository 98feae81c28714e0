#include "convolution/multilevel/wrapped_transform.hpp"

#include <algorithm>

namespace toepfun {
namespace {

// So many packs stay in the L1 cache with their twiddles and their spectrum.
constexpr Index cached_packs = 256;

// The radices of the first length from `least` on that has no prime factor above 5.
std::vector<Index> radices_from(Index least) {
  for (Index length = std::max<Index>(least, 2);; ++length) {
    std::vector<Index> radices;
    Index rest = length;
    for (const Index radix : {5, 3, 8, 4, 2}) {
      for (; rest % radix == 0 && (radix != 8 || rest != 16); rest /= radix) {
        radices.push_back(radix);
      }
    }
    if (rest == 1) return radices;
  }
}

// Exchanging the real and imaginary parts of a number conjugates it and multiplies it by i. So the
// code for z^m = i also serves z^m = -i, if it is given the two pointers exchanged.
struct SplitComplex {
  double *re, *im;

  SplitComplex(double* data, bool exchanged)
      : re(exchanged ? data + lanes : data), im(exchanged ? data : data + lanes) {}

  template <class Q>
  INLINED Q load(Index i) const {
    return load_parts<Q>(re + i, im + i);
  }
  template <class Q>
  INLINED void store(Index i, const Q& z) const {
    store_parts(re + i, im + i, z);
  }
};

// A step of the tree on consecutive blocks.
struct ButterflyStep {
  SplitComplex z, other;
  Index l, blocks;
  const Complex* twiddles;
};

// If `Other`, a forward step reads `other` in place of z, and an inverse step adds it to the
// result.
template <class Q, std::size_t R, bool Inverse, bool Other>
INLINED void run(const ButterflyStep& s) {
  const Index stretch = s.l * pack;
  for (Index block = 0; block < s.blocks; ++block) {
    std::array<Complex, R - 1> w;
#pragma GCC unroll 7
    for (std::size_t r = 0; r < R - 1; ++r) w[r] = s.twiddles[block * (R - 1) + r];
    const Index first = block * static_cast<Index>(R) * stretch;
    for (Index j = first; j < first + stretch; j += pack) {
      for (Index i = j; i < j + lanes; i += lanes_in<Q>) {
        std::array<Q, R> x;
#pragma GCC unroll 8
        for (std::size_t r = 0; r < R; ++r) {
          x[r] = (Other && !Inverse ? s.other : s.z).template load<Q>(i + r * stretch);
        }
        butterfly<Inverse>(x, w);
#pragma GCC unroll 8
        for (std::size_t r = 0; r < R; ++r) {
          if constexpr (Other && Inverse) x[r] = x[r] + s.other.load<Q>(i + r * stretch);
          s.z.store(i + r * stretch, x[r]);
        }
      }
    }
  }
}

template <std::size_t R, bool Inverse, bool Other>
void run(const ButterflyStep& s) {
  in_widest([s](auto tag) { run<typename decltype(tag)::Type, R, Inverse, Other>(s); });
}

template <bool Inverse, bool Other>
void run(const ButterflyStep& s, Index radix) {
  if (radix == 8) return run<8, Inverse, Other>(s);
  if (radix == 4) return run<4, Inverse, Other>(s);
  if (radix == 3) return run<3, Inverse, Other>(s);
  if (radix == 5) return run<5, Inverse, Other>(s);
  run<2, Inverse, Other>(s);
}

// to_j = a_j + sign i b_j, or without a_j if a is null.
void add_times_i(double* to, const double* a, double sign, const double* b, Index count) {
  vectorised([=] {
    for (Index j = 0; j < count * pack; j += pack) {
      for (Index i = j; i < j + lanes; i += 4) {
        const Quad turned{-sign * load_lanes(b + i + lanes), sign * load_lanes(b + i)};
        store_parts(to + i, to + i + lanes,
                    a ? load_parts<Quad>(a + i, a + i + lanes) + turned : turned);
      }
    }
  });
}

}  // namespace

WrappedTransform::WrappedTransform(Index n, Index lags)
    : n_(n), tree_(radices_from((n + lags) / 2), 1), m_(tree_.levels()[0].block) {}

void WrappedTransform::step(const Sweep& s, bool inverse, std::size_t level, Index line,
                            Range places) const {
  const FactorTree::Level& at = tree_.levels()[level];
  double* z = s.z[line] + places.first * pack;
  double* other = level > 0 ? z : !inverse ? s.source[line] : s.addend ? (*s.addend)[line] : z;
  const ButterflyStep work{{z, s.negative},
                           {other, s.negative},
                           at.block / at.radix,
                           places.size() / at.block,
                           tree_.twiddles(at) + places.first / at.block * (at.radix - 1)};
  if (other == z)
    return inverse ? run<true, false>(work, at.radix) : run<false, false>(work, at.radix);
  inverse ? run<true, true>(work, at.radix) : run<false, true>(work, at.radix);
}

// Depth first, until a block is small enough to take all the remaining steps in the cache.
void WrappedTransform::sweep(const Sweep& s, std::size_t level, Index first) const {
  const auto& levels = tree_.levels();
  const Range places{first, first + levels[level].block};
  const bool cached = places.size() * s.z.count <= cached_packs || places.size() <= 64;
  const std::size_t end = cached ? levels.size() : level + 1;
  for (Index line = 0; s.direction != Direction::backward && line < s.z.count; ++line) {
    for (std::size_t l = level; l < end; ++l) step(s, false, l, line, places);
  }
  if (cached) {
    if (s.visit) s.visit(s.negative, s.z, places);
  } else {
    for (Index child = first; child < places.end; child += levels[end].block) sweep(s, end, child);
  }
  for (Index line = 0; s.direction != Direction::forward && line < s.z.count; ++line) {
    for (std::size_t l = end; l-- > level;) step(s, true, l, line, places);
  }
}

void WrappedTransform::clear(double* u, Index first) const {
  std::fill(u + first * pack, u + groups_of(m_) * lanes * pack, 0.0);
}

void WrappedTransform::one_sign(Direction direction, Index n, double* u, bool negative) const {
  const double sign = negative ? -1 : 1;
  if (direction == Direction::forward) {
    if (n > m_) add_times_i(u, u, sign, u + m_ * pack, n - m_);
    clear(u, std::min(n, m_));
  }
  sweep({direction, negative, {u}, {u}, nullptr, {}});
  if (direction == Direction::backward && n > m_)
    add_times_i(u + m_ * pack, nullptr, -sign, u, n - m_);
}

void WrappedTransform::both_signs(Direction direction, Index n, Lines u, Lines plus,
                                  const Visit& visit) const {
  const Index high = m_ * pack, folded = n - m_;
  for (Index line = 0; direction != Direction::backward && line < u.count; ++line) {
    if (folded > 0) {
      std::copy(u[line] + folded * pack, u[line] + high, plus[line] + folded * pack);
      add_times_i(plus[line], u[line], 1, u[line] + high, folded);
      add_times_i(u[line], u[line], -1, u[line] + high, folded);
    }
    clear(u[line], std::min(n, m_));
    clear(plus[line], m_);
  }
  sweep({direction, false, folded > 0 ? plus : u, plus, nullptr, visit});
  sweep({direction, true, u, u, &plus, visit});
  // The upper values are i (minus - plus), and u now holds minus + plus.
  for (Index line = 0; direction != Direction::forward && folded > 0 && line < u.count; ++line) {
    add_times_i(u[line] + high, nullptr, 1, u[line], folded);
    add_times_i(u[line] + high, u[line] + high, -2, plus[line], folded);
  }
}

}  // namespace toepfun
