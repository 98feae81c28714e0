// Arithmetic on four doubles at a time, compiled both for any CPU and for AVX2 with FMA.
#pragma once

#include <array>

#include "core/local_vector.hpp"

// Code with and without AVX returns Lanes in different registers, and Clang lets one call the
// other. So whatever returns Lanes must be inlined, even without optimisation, and is no lambda.
#define INLINED [[gnu::always_inline]] inline
#pragma GCC diagnostic ignored "-Wpsabi"

namespace toepfun {

using Lanes = double __attribute__((vector_size(32)));  // any four doubles
using Pair = Lanes;                                     // two complex numbers: re, im, re, im

// Unlike memcpy, a store of this type does not make the compiler reload every pointer and count.
// NOLINTNEXTLINE(modernize-use-using): Clang drops the alignment from an alias.
typedef double Unaligned __attribute__((vector_size(32), aligned(8)));

INLINED Lanes load_lanes(const double* from) { return *reinterpret_cast<const Unaligned*>(from); }
inline void store_lanes(double* to, const Lanes& a) { *reinterpret_cast<Unaligned*>(to) = a; }

INLINED Pair pair_of(Complex a, Complex b) { return Pair{a.real(), a.imag(), b.real(), b.imag()}; }

// Four of the eight lanes of a and b.
template <int... Lane>
INLINED Lanes pick(const Lanes& a, const Lanes& b) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Lane...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){Lane...});
#endif
}

// The first halves of a and b, and the second ones: together a 2 x 2 transpose.
INLINED Lanes firsts(const Lanes& a, const Lanes& b) { return pick<0, 1, 4, 5>(a, b); }
INLINED Lanes seconds(const Lanes& a, const Lanes& b) { return pick<2, 3, 6, 7>(a, b); }

// A pair of multipliers, spread out so that a product costs one shuffle and two multiplications.
class Factor {
 public:
  explicit Factor(const Pair& w)
      : re_(pick<0, 0, 2, 2>(w, w)), im_(pick<1, 1, 3, 3>(w, w) * Lanes{-1, 1, -1, 1}) {}
  explicit Factor(Complex w) : Factor(pair_of(w, w)) {}
  Factor() = default;

  INLINED Pair times(const Pair& z) const { return z * re_ + swapped(z) * im_; }
  INLINED Pair conjugate_times(const Pair& z) const { return z * re_ - swapped(z) * im_; }

 private:
  INLINED static Pair swapped(const Pair& z) { return pick<1, 0, 3, 2>(z, z); }
  Lanes re_, im_;
};

// Four complex numbers in a cache line, their parts apart so that arithmetic needs no shuffles.
struct Quad {
  Lanes re, im;
};

inline Quad operator+(const Quad& a, const Quad& b) { return {a.re + b.re, a.im + b.im}; }
inline Quad operator-(const Quad& a, const Quad& b) { return {a.re - b.re, a.im - b.im}; }
inline Quad operator*(double a, const Quad& b) { return {a * b.re, a * b.im}; }
inline Quad operator*(const Quad& a, const Quad& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
inline Quad conjugate_times(const Quad& a, const Quad& b) {
  return {a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re};
}

inline Quad quad_of(const Complex& z) {
  const double re = z.real(), im = z.imag();
  return {Lanes{re, re, re, re}, Lanes{im, im, im, im}};
}

// Loads and stores four real parts followed by four imaginary parts.
inline Quad load_quad(const double* from) { return {load_lanes(from), load_lanes(from + 4)}; }
inline void store_quad(double* to, const Quad& z) {
  store_lanes(to, z.re);
  store_lanes(to + 4, z.im);
}

// Loads and stores four interleaved complex numbers.
inline Quad split(const double* from) {
  const Pair a = load_lanes(from), b = load_lanes(from + 4);
  const Pair even = firsts(a, b), odd = seconds(a, b);
  return {pick<0, 4, 2, 6>(even, odd), pick<1, 5, 3, 7>(even, odd)};
}
inline void store_joined(double* to, const Quad& z) {
  const Pair even = pick<0, 4, 2, 6>(z.re, z.im), odd = pick<1, 5, 3, 7>(z.re, z.im);
  store_lanes(to, firsts(even, odd));
  store_lanes(to + 4, seconds(even, odd));
}

// Loads four values, which are real if Width is 1 and complex if it is 2.
template <Index Width>
Quad quad_at(const double* values) {
  return Width == 1 ? Quad{load_lanes(values), Lanes{}} : split(values);
}

// A 4 x 4 transpose.
inline void transpose(Lanes& a, Lanes& b, Lanes& c, Lanes& d) {
  const Lanes ab_even = pick<0, 4, 2, 6>(a, b), ab_odd = pick<1, 5, 3, 7>(a, b);
  const Lanes cd_even = pick<0, 4, 2, 6>(c, d), cd_odd = pick<1, 5, 3, 7>(c, d);
  a = firsts(ab_even, cd_even);
  b = firsts(ab_odd, cd_odd);
  c = seconds(ab_even, cd_even);
  d = seconds(ab_odd, cd_odd);
}
inline void transpose(std::array<Quad, 4>& z) {
  transpose(z[0].re, z[1].re, z[2].re, z[3].re);
  transpose(z[0].im, z[1].im, z[2].im, z[3].im);
}

// Prefetches that many doubles. The address need not be valid.
template <Index Doubles>
void prefetch(const double* from) {
  for (Index i = 0; i < Doubles; i += 8) __builtin_prefetch(from + i, 0, 2);
}

// Calls use(width) with a compile-time constant: 1 if x is real, and 2 if it is complex.
template <class Use>
void with_width(Span x, Use use) {
  if (x.real) return use(std::integral_constant<Index, 1>());
  use(std::integral_constant<Index, 2>());
}

// Whether `vectorised` takes the AVX2 path. Tests turn it off to run what an older CPU runs.
inline bool& use_avx2() {
#if defined(__x86_64__)
  static bool available = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  static bool available = false;
#endif
  return available;
}

#if defined(__x86_64__)
// The local copy lets the loop keep its captures in registers. The loop cannot be passed by value,
// since code with and without AVX would disagree on where captured Lanes lie.
template <class Loop>
__attribute__((target("avx2,fma"), flatten)) void run_with_avx2(const Loop& loop) {
  const Loop copy = loop;
  copy();
}
#endif

// Runs `loop`, and all that it inlines, in the best instruction set of this CPU.
template <class Loop>
void vectorised(const Loop& loop) {
#if defined(__x86_64__)
  if (use_avx2()) return run_with_avx2(loop);
#endif
  loop();
}

}  // namespace toepfun
