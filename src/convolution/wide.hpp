// Two Quads side by side in the registers of AVX-512, and helpers for code that is written once for
// a type Q, which is Quad or QuadPair. In memory a QuadPair is two Quads, each with its own
// address, so ranks on different CPUs use the same layout.
#pragma once

#include "convolution/simd.hpp"

namespace toepfun {

using WideLanes = double __attribute__((vector_size(64)));
// NOLINTNEXTLINE(modernize-use-using): as for Unaligned.
typedef double WideUnaligned __attribute__((vector_size(64), aligned(8)));

INLINED WideLanes load_wide(const double* from) {
  return *reinterpret_cast<const WideUnaligned*>(from);
}
INLINED void store_wide(double* to, const WideLanes& a) {
  *reinterpret_cast<WideUnaligned*>(to) = a;
}

// Eight of the sixteen lanes of a and b.
template <int... Lane>
INLINED WideLanes pick(const WideLanes& a, const WideLanes& b) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Lane...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){Lane...});
#endif
}

INLINED WideLanes firsts(const WideLanes& a, const WideLanes& b) {
  return pick<0, 1, 2, 3, 8, 9, 10, 11>(a, b);
}
INLINED WideLanes seconds(const WideLanes& a, const WideLanes& b) {
  return pick<4, 5, 6, 7, 12, 13, 14, 15>(a, b);
}

struct QuadPair {
  WideLanes re, im;
};

INLINED QuadPair operator+(const QuadPair& a, const QuadPair& b) {
  return {a.re + b.re, a.im + b.im};
}
INLINED QuadPair operator-(const QuadPair& a, const QuadPair& b) {
  return {a.re - b.re, a.im - b.im};
}
INLINED QuadPair operator*(double a, const QuadPair& b) { return {a * b.re, a * b.im}; }

// w z and conj(w) z, for one multiplier or for one in each lane.
template <class Q>
INLINED Q times(const Complex& w, const Q& z) {
  return {w.real() * z.re - w.imag() * z.im, w.real() * z.im + w.imag() * z.re};
}
template <class Q>
INLINED Q times(const Q& w, const Q& z) {
  return {w.re * z.re - w.im * z.im, w.re * z.im + w.im * z.re};
}
template <class Q>
INLINED Q conjugate_times(const Complex& w, const Q& z) {
  return {w.real() * z.re + w.imag() * z.im, w.real() * z.im - w.imag() * z.re};
}
INLINED QuadPair conjugate_times(const QuadPair& w, const QuadPair& z) {
  return {w.re * z.re + w.im * z.im, w.re * z.im - w.im * z.re};
}

// A 4 x 4 transpose in each half.
INLINED void transpose(WideLanes& a, WideLanes& b, WideLanes& c, WideLanes& d) {
  const WideLanes ab_even = pick<0, 8, 2, 10, 4, 12, 6, 14>(a, b);
  const WideLanes ab_odd = pick<1, 9, 3, 11, 5, 13, 7, 15>(a, b);
  const WideLanes cd_even = pick<0, 8, 2, 10, 4, 12, 6, 14>(c, d);
  const WideLanes cd_odd = pick<1, 9, 3, 11, 5, 13, 7, 15>(c, d);
  a = pick<0, 1, 8, 9, 4, 5, 12, 13>(ab_even, cd_even);
  b = pick<0, 1, 8, 9, 4, 5, 12, 13>(ab_odd, cd_odd);
  c = pick<2, 3, 10, 11, 6, 7, 14, 15>(ab_even, cd_even);
  d = pick<2, 3, 10, 11, 6, 7, 14, 15>(ab_odd, cd_odd);
}
INLINED void transpose(std::array<QuadPair, 4>& z) {
  transpose(z[0].re, z[1].re, z[2].re, z[3].re);
  transpose(z[0].im, z[1].im, z[2].im, z[3].im);
}

// The number of Quads in a Q, and the address of each.
template <class Q>
inline constexpr Index quads_in = sizeof(Q) / sizeof(Quad);
template <std::size_t Quads>
using Places = std::array<double*, Quads>;

// place(0), or place(0) and place(1).
template <class Q, class Place>
INLINED Places<quads_in<Q>> places(Place place) {
  if constexpr (quads_in<Q> == 1) {
    return {place(0)};
  } else {
    return {place(0), place(1)};
  }
}

template <std::size_t Quads>
INLINED Places<Quads> further(Places<Quads> at, Index doubles) {
  for (double*& place : at) place += doubles;
  return at;
}

// Loads and stores Quads whose real and imaginary parts are stored apart.
INLINED Quad load_quads(Places<1> from) { return load_quad(from[0]); }
INLINED QuadPair load_quads(Places<2> from) {
  const WideLanes a = load_wide(from[0]), b = load_wide(from[1]);
  return {firsts(a, b), seconds(a, b)};
}
INLINED void store_quads(Places<1> to, const Quad& z) { store_quad(to[0], z); }
INLINED void store_quads(Places<2> to, const QuadPair& z) {
  store_wide(to[0], firsts(z.re, z.im));
  store_wide(to[1], seconds(z.re, z.im));
}

// Loads and stores four consecutive values for each Quad. They are real if Width is 1, and
// interleaved complex numbers if it is 2.
template <Index Width>
INLINED Quad load_values(Places<1> from) {
  return quad_at<Width>(from[0]);
}
template <Index Width>
INLINED QuadPair load_values(Places<2> from) {
  if constexpr (Width == 1) {
    const Lanes a = load_lanes(from[0]), b = load_lanes(from[1]);
#if __has_builtin(__builtin_shufflevector)
    return {__builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7), WideLanes{}};
#else
    return {WideLanes{a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]}, WideLanes{}};
#endif
  } else {
    const WideLanes a = load_wide(from[0]), b = load_wide(from[1]);
    return {pick<0, 2, 4, 6, 8, 10, 12, 14>(a, b), pick<1, 3, 5, 7, 9, 11, 13, 15>(a, b)};
  }
}
template <Index Width>
INLINED void store_values(Places<1> to, const Quad& z) {
  if constexpr (Width == 1) return store_lanes(to[0], z.re);
  store_joined(to[0], z);
}
template <Index Width>
INLINED void store_values(Places<2> to, const QuadPair& z) {
  if constexpr (Width == 1) {
    store_lanes(to[0], Lanes{z.re[0], z.re[1], z.re[2], z.re[3]});
    store_lanes(to[1], Lanes{z.re[4], z.re[5], z.re[6], z.re[7]});
  } else {
    store_wide(to[0], pick<0, 8, 1, 9, 2, 10, 3, 11>(z.re, z.im));
    store_wide(to[1], pick<4, 12, 5, 13, 6, 14, 7, 15>(z.re, z.im));
  }
}

// Loads and stores a Q in a buffer that has the layout of its registers.
template <class Q>
INLINED Q load_whole(const double* from) {
  if constexpr (quads_in<Q> == 1) {
    return load_quad(from);
  } else {
    return {load_wide(from), load_wide(from + 8)};
  }
}
INLINED void store_whole(double* to, const Quad& z) { store_quad(to, z); }
INLINED void store_whole(double* to, const QuadPair& z) {
  store_wide(to, z.re);
  store_wide(to + 8, z.im);
}

// Whether QuadPairs may be used. Tests turn it off to run what an older CPU runs.
inline bool& use_avx512() {
#if defined(__x86_64__)
  static bool available = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl");
#else
  static bool available = false;
#endif
  return available;
}

#if defined(__x86_64__)
template <class Loop>
__attribute__((target("avx512f,avx512vl,fma"), flatten)) void run_with_avx512(const Loop& loop) {
  const Loop copy = loop;
  copy();
}
#endif

// Runs `loop`, and all that it inlines, in the instruction set that suits Q.
template <class Q, class Loop>
void vectorised_for(const Loop& loop) {
  if constexpr (quads_in<Q> == 2) {
    run_with_avx512(loop);
  } else {
    vectorised(loop);
  }
}

// Calls work(Q(), i) for the indices from `first` to `end`. Q is QuadPair, and covers i and i + 1,
// if the CPU has AVX-512 and two indices remain. Otherwise it is Quad.
template <class Work>
void in_batches(Index first, Index end, Work work) {
#if defined(__x86_64__)
  for (; use_avx512() && first + 2 <= end; first += 2) work(QuadPair(), first);
#endif
  for (; first < end; ++first) work(Quad(), first);
}

}  // namespace toepfun
