// The fused kernel transforms eight lines side by side. A pack holds one value of each: eight real
// parts and then eight imaginary ones. The layout is the same on every CPU, and one without AVX-512
// works on each pack in two halves.
#pragma once

#include "convolution/wide.hpp"

namespace toepfun {

inline constexpr Index lanes = 8, pack = 2 * lanes;  // in doubles

inline Index groups_of(Index count) { return (count + lanes - 1) / lanes; }

template <class Q>
inline constexpr Index lanes_in = 4 * quads_in<Q>;

template <class Q>
INLINED decltype(Q::re) load_part(const double* from) {
  if constexpr (quads_in<Q> == 1) {
    return load_lanes(from);
  } else {
    return load_wide(from);
  }
}
INLINED void store_part(double* to, const Lanes& a) { store_lanes(to, a); }
INLINED void store_part(double* to, const WideLanes& a) { store_wide(to, a); }

template <class Q>
INLINED Q load_parts(const double* re, const double* im) {
  return {load_part<Q>(re), load_part<Q>(im)};
}
template <class Q>
INLINED void store_parts(double* re, double* im, const Q& z) {
  store_part(re, z.re);
  store_part(im, z.im);
}

// to(j)[i] = from(i)[j] for i, j < 8.
template <class Q, class From, class To>
INLINED void transpose_tile(const From& from, const To& to) {
  std::array<decltype(Q::re), lanes> rows;
#pragma GCC unroll 2
  for (Index half = 0; half < lanes; half += lanes_in<Q>) {
#pragma GCC unroll 8
    for (Index i = 0; i < lanes; ++i) rows[i] = load_part<Q>(from(i) + half);
    transpose(rows[0], rows[1], rows[2], rows[3]);
    transpose(rows[4], rows[5], rows[6], rows[7]);
#pragma GCC unroll 4
    for (Index j = 0; j < 4; ++j) {
      if constexpr (quads_in<Q> == 1) {
        store_parts(to(half + j), to(half + j) + 4, Quad{rows[j], rows[4 + j]});
      } else {
        store_parts(to(j), to(4 + j),
                    QuadPair{firsts(rows[j], rows[4 + j]), seconds(rows[j], rows[4 + j])});
      }
    }
  }
}

// Transposes the eight packs a(i) into the packs b(j), or b into a if `Backward`.
template <class Q, bool Backward, class A, class B>
INLINED void transpose_packs(const A& a, const B& b) {
#pragma GCC unroll 2
  for (Index part = 0; part < pack; part += lanes) {
    const auto of_a = [&](Index i) { return a(i) + part; };
    const auto of_b = [&](Index j) { return b(j) + part; };
    Backward ? transpose_tile<Q>(of_b, of_a) : transpose_tile<Q>(of_a, of_b);
  }
}

// Copies a to b, or b to a if `Backward`.
template <class Q, bool Backward>
INLINED void copy_pack(double* a, double* b) {
#pragma GCC unroll 4
  for (Index i = 0; i < pack; i += lanes_in<Q>) {
    store_part((Backward ? a : b) + i, load_part<Q>((Backward ? b : a) + i));
  }
}

template <class Q>
struct TypeTag {
  using Type = Q;
};

// Runs loop(TypeTag<Q>()), and all that it inlines, with the widest Q of this CPU.
template <class Loop>
void in_widest(const Loop& loop) {
#if defined(__x86_64__)
  if (use_avx512()) return run_with_avx512([loop] { loop(TypeTag<QuadPair>()); });
#endif
  vectorised([loop] { loop(TypeTag<Quad>()); });
}

}  // namespace toepfun
