// Levinson's recursion on four systems at a time, one in each lane, with iterative refinement.
//
// Besides x it gives f and g, with f_0 = g_(n-1) = 1, A f = pivot e_0 + delta and
// A g = pivot e_(n-1) + gamma. The formula of Gohberg and Semencul makes of them
//
//     X = (L(f) U(g) - L(z g) U(f / z)) / pivot,
//
// where L(p) is the lower triangular Toeplitz matrix whose first column is p_0, ..., p_(n-1), and
// U(p) the upper one whose last column is that. Each entry of pivot (A X - I) is a part of an entry
// of the convolutions delta * g and gamma * f. So in the 1-norm
//
//     |A X - I| <= (|delta| |g| + |gamma| |f|) / |pivot|,    |X| <= 2 |f| |g| / |pivot|.
//
// If the first bound is well below 1, the second bounds |A^-1|, however unstable the recursion was.
#include "direct/small_systems.hpp"

#include <algorithm>

#include "convolution/simd.hpp"

namespace toepfun {
namespace {

constexpr double greatest_condition = 4e8, greatest_defect = 0.01, greatest_backward_error = 2e-15;
constexpr int most_refinements = 4;
constexpr int lanes = 4;

// A value V of the four systems is Lanes if they are real, and otherwise a Quad.
INLINED Lanes squared(const Lanes& z) { return z * z; }
INLINED Lanes squared(const Quad& z) { return z.re * z.re + z.im * z.im; }
INLINED Lanes absolute(const Lanes& z) { return z < 0 ? -z : z; }
INLINED Lanes absolute(const Quad& z) { return absolute(z.re) + absolute(z.im); }  // >= |z|
INLINED Lanes reciprocal(const Lanes& z) { return 1 / z; }
INLINED Quad reciprocal(const Quad& z) { return {z.re / squared(z), -z.im / squared(z)}; }
INLINED Lanes scaled(const Lanes& z, const Lanes& factor) { return z * factor; }
INLINED Quad scaled(const Quad& z, const Lanes& factor) { return {z.re * factor, z.im * factor}; }
INLINED Lanes less_product(const Lanes& z, const Lanes& a, const Lanes& b) { return z - a * b; }
INLINED Quad less_product(const Quad& z, const Quad& a, const Quad& b) {
  return {z.re - a.re * b.re + a.im * b.im, z.im - a.re * b.im - a.im * b.re};
}

template <class V>
INLINED Lanes one_norm(const V* z, Index count) {
  Lanes sum{};
  for (Index j = 0; j < count; ++j) sum += absolute(z[j]);
  return sum;
}

template <class V>
INLINED Lanes two_norm(const V* z, Index count) {
  Lanes sum{};
  for (Index j = 0; j < count; ++j) sum += squared(z[j]);
  return Lanes{std::sqrt(sum[0]), std::sqrt(sum[1]), std::sqrt(sum[2]), std::sqrt(sum[3])};
}

// Scales z by a power of 2 to a 1-norm near 1. Returns the factor, or NaN if the norm is out of
// range.
template <class V>
INLINED Lanes normalise(V* z, Index count) {
  Lanes unit = one_norm(z, count);
  for (int l = 0; l < lanes; ++l) {
    const double norm = unit[l] == 0 ? 1 : unit[l];
    unit[l] = std::isnormal(norm) ? std::ldexp(1, -std::ilogb(norm)) : std::nan("");
  }
  for (Index j = 0; j < count; ++j) z[j] = scaled(z[j], unit);
  return unit;
}

template <class V>
class FourSystems {
 public:
  explicit FourSystems(Index n) : n_(n), store_(8 * (n + strip) * width * lanes, true) {
    set_zero(store_);
    V* next = reinterpret_cast<V*>(store_.data);
    for (V** vector : {&b_, &f_, &g_, &x_, &d_, &r_})
      *vector = std::exchange(next, next + n + strip);
    a_ = next + n;
  }

  // The Spans begin at the first of `count` systems, which is from 1 to 4.
  void solve(Span columns, Span rows, Span b, Span x, int count);

 private:
  static constexpr Index width = std::is_same_v<V, Quad> ? 2 : 1;
  static constexpr Index strip = 8 / width;  // rows of a product whose sums stay in registers

  static double& part(V* z, Index j, Index p, int lane) {
    return reinterpret_cast<double*>(z)[(j * width + p) * lanes + lane];
  }
  void load(V* z, Index step, Span values, int count, bool conjugated) const;
  void recur();
  void subtract_product(const V* z);
  std::array<bool, lanes> are_well_conditioned();

  Index n_;
  LocalVector store_;
  V *a_, *b_, *f_, *g_, *x_, *d_, *r_;  // a_ points at a_0
  V pivot_{};
};

// If there are fewer than four systems, the spare lanes repeat the last system.
template <class V>
void FourSystems<V>::load(V* z, Index step, Span values, int count, bool conjugated) const {
  for (int l = 0; l < lanes; ++l) {
    const double* from = values.data + std::min(l, count - 1) * n_ * width;
    for (Index j = 0; j < n_; ++j, from += width) {
      part(z, step * j, 0, l) = from[0];
      if (width == 2) part(z, step * j, 1, l) = conjugated ? -from[1] : from[1];
    }
  }
}

// d = A^-1 r. Step k extends f, g and d to the leading block of order k + 1, and sums what they
// leave in the next row: -alpha pivot below f, -beta pivot above g, and the residual below d.
template <class V>
void FourSystems<V>::recur() {
  const V* const a = a_;
  V *const f = f_, *const d = d_;
  for (V* vector : {f_, g_, d_}) std::fill_n(vector, n_, V{});
  for (int l = 0; l < lanes; ++l) part(f_, 0, 0, l) = part(g_, n_ - 1, 0, l) = 1;
  V pivot = a[0], inverse = reciprocal(pivot), below{}, above{}, residual = r_[0];
  for (Index k = 0; k < n_; ++k) {
    const V alpha = V{} - below * inverse, beta = V{} - above * inverse;
    pivot = pivot + alpha * above;
    inverse = reciprocal(pivot);
    const V mu = V{} - residual * inverse;
    below = above = V{};
    residual = r_[k + 1];
    V* const g = g_ + n_ - 1 - k;
    for (Index j = 0; j <= k; ++j) {
      const V fj = less_product(f[j], alpha, g[j]), gj = less_product(g[j], beta, f[j]);
      const V dj = less_product(d[j], mu, gj);
      below = less_product(below, a[k + 1 - j], fj);
      above = less_product(above, a[-1 - j], gj);
      residual = less_product(residual, a[k + 1 - j], dj);
      f[j] = fj, g[j] = gj, d[j] = dj;
    }
  }
  pivot_ = pivot;
}

// r <- r - A z. The rows of a strip lie `gap` apart: if they were adjacent, GCC would keep the a_k
// in registers and spill the sums.
template <class V>
void FourSystems<V>::subtract_product(const V* z) {
  const Index gap = (n_ + strip - 1) / strip;
  for (Index i = 0; i < gap; ++i) {
    V sums[strip] = {};
    for (Index j = 0; j < n_; ++j) {
#pragma GCC unroll 8
      for (Index s = 0; s < strip; ++s) sums[s] = less_product(sums[s], a_[i + s * gap - j], z[j]);
    }
#pragma GCC unroll 8
    for (Index s = 0; s < strip; ++s) r_[i + s * gap] = r_[i + s * gap] + sums[s];
  }
}

template <class V>
std::array<bool, lanes> FourSystems<V>::are_well_conditioned() {
  const Lanes f = one_norm(f_, n_), g = one_norm(g_, n_), pivot = two_norm(&pivot_, 1);
  Lanes defect{};
  for (const bool of_f : {true, false}) {
    std::fill_n(r_, n_, V{});
    r_[of_f ? 0 : n_ - 1] = pivot_;
    subtract_product(of_f ? f_ : g_);
    defect += one_norm(r_, n_) * (of_f ? g : f) / pivot;
  }
  const Lanes condition = one_norm(a_ - (n_ - 1), 2 * n_ - 1) * 2 * f * g / pivot;
  std::array<bool, lanes> are{};
  for (int l = 0; l < lanes; ++l) {
    are[l] = defect[l] < greatest_defect && condition[l] < greatest_condition * (1 - defect[l]);
  }
  return are;
}

template <class V>
void FourSystems<V>::solve(Span columns, Span rows, Span b, Span x, int count) {
  load(a_, -1, rows.size > 0 ? rows : columns, count, rows.size == 0);
  load(a_, 1, columns, count, false);
  load(b_, 1, b, count, false);
  const Lanes unit = normalise(a_ - (n_ - 1), 2 * n_ - 1) / normalise(b_, n_);
  // The first row and column bound the 2-norm of A from below.
  const Lanes row = two_norm(a_ - (n_ - 1), n_), column = two_norm(a_, n_);
  const Lanes A_norm = row > column ? row : column, b_norm = two_norm(b_, n_);

  std::fill_n(x.data, count * n_ * width, std::nan(""));
  std::fill_n(x_, n_, V{});
  std::copy_n(b_, n_, r_);
  recur();
  std::array<bool, lanes> is_open = are_well_conditioned();
  for (int round = 0; round <= most_refinements && is_open != decltype(is_open){}; ++round) {
    if (round > 0) recur();
    for (Index j = 0; j < n_; ++j) x_[j] = x_[j] + d_[j];
    std::copy_n(b_, n_, r_);
    subtract_product(x_);
    const Lanes x_norm = two_norm(x_, n_);
    const Lanes slack = greatest_backward_error * (A_norm * x_norm + b_norm) - two_norm(r_, n_);
    for (int l = 0; l < lanes; ++l) {
      const bool in_range = b_norm[l] == 0 || std::isnormal(x_norm[l] * unit[l] * epsilon);
      if (!(is_open[l] && slack[l] >= 0 && in_range)) continue;
      is_open[l] = false;
      for (Index i = 0; i < n_ * width && l < count; ++i) {
        x.data[l * n_ * width + i] = unit[l] * part(x_, 0, i, l);
      }
    }
  }
}

template <class V>
void solve_in_fours(Index n, Span columns, Span rows, Span b, Span x) {
  vectorised([&] {
    FourSystems<V> systems(n);
    for (Index first = 0; first < b.size; first += lanes * n) {
      const auto rest = [&](Span all) {
        return all.size ? all.part(first, all.size - first) : all;
      };
      const auto count = static_cast<int>(std::min<Index>(lanes, (b.size - first) / n));
      systems.solve(rest(columns), rest(rows), rest(b), rest(x), count);
    }
  });
}

}  // namespace

void solve_small_systems(Index n, Span columns, Span rows, Span b, Span x) {
  if (b.real) return solve_in_fours<Lanes>(n, columns, rows, b, x);
  solve_in_fours<Quad>(n, columns, rows, b, x);
}

}  // namespace toepfun
