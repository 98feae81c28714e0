// Schur's recursion on the series u = a_0 + a_1 z + ... and v = a_1 + a_2 z + ...:
//
//     alpha = v(0) / u(0),    u <- u - beta v,    v <- (v - alpha u) / z.
//
// It runs on two sides, for A and for A^H, and beta is the conjugate of the other side's alpha. A
// Hermitian matrix is its own other side. m steps multiply (u, v) by z^-m Theta, where
//
//     Theta = [d'#  c'#]
//             [c    d  ]
//
// holds polynomials, a prime marks the other side's, and p# = z^m conj(p)(1/z). After n - 1 steps,
// f = z c + d. Since m steps read only m terms of the series, they can be done by doubling: half
// of them, an FFT product with their Theta, the other half, and the product of both Thetas (Ammar
// and Gragg, 1988).
#include "direct/schur.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <vector>

#include "convolution/simd.hpp"
#include "sampling/contour.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// Up to this many doubles in a series, plain steps are faster than FFTs.
constexpr Index longest_leaf = 256;

// A coefficient below this is treated as 0: it has no effect, and would lead to slow subnormal
// numbers.
constexpr double negligible = 1e-100;

// For each side, the series (u, v) or the polynomials (c, d).
using PolynomialPair = std::array<LocalVector, 2>;
using PairsBySide = std::vector<PolynomialPair>;

// (u, v) <- (u - beta v, v - alpha u) on `count` values, and on up to `overrun` more.
constexpr Index overrun = 3;
template <Index Width>
void rotate(double* u, double* v, Index count, Complex alpha, Complex beta) {
  const Factor a(alpha), b(beta);
  for (Index i = 0; i < count * Width; i += 4) {
    const Lanes x = load_lanes(u + i), y = load_lanes(v + i);
    store_lanes(u + i, x - (Width == 1 ? beta.real() * y : b.times(y)));
    store_lanes(v + i, y - (Width == 1 ? alpha.real() * x : a.times(x)));
  }
}

LocalVector zeros(Index count, bool real) {
  LocalVector x(count, real);
  set_zero(x);
  return x;
}

// Polynomials as their values at the 2m-th roots of unity, where p# is (-1)^k conj p.
class PolynomialFft {
 public:
  PolynomialFft(Index m, bool real)
      : fft_(2 * m, real), work_(2 * m, real), sum_((fft_.spectrum_size() + 1) / 2 * 2, false) {}

  PolynomialPair values(const PolynomialPair& polynomials, Index count) const {
    PolynomialPair result;
    for (int i = 0; i < 2; ++i) {
      result[i] = LocalVector(sum_.size, false);
      result[i].set(sum_.size - 1, 0);
      copy(polynomials[i].part(0, count), work_.part(0, count));
      set_zero(work_.part(count, work_.size - count));
      fft_.forward(work_, result[i].complex_data());
    }
    return result;
  }

  // `count` coefficients, from `first` on, of a x + b y. The flags replace a by a# and b by b#.
  template <bool SharpA, bool SharpB>
  LocalVector combined(Span a, Span x, Span b, Span y, Index first, Index count) const {
    const Span sum = sum_;
    const double norm = 1 / static_cast<double>(work_.size);
    const Lanes plain{norm, norm, norm, norm}, sharp{norm, -norm, -norm, norm};
    vectorised([=] {
      for (Index i = 0; i < 2 * sum.size; i += 4) {
        const Factor ak(load_lanes(a.data + i) * (SharpA ? sharp : plain));
        const Factor bk(load_lanes(b.data + i) * (SharpB ? sharp : plain));
        store_lanes(sum.data + i,
                    ak.times(load_lanes(x.data + i)) + bk.times(load_lanes(y.data + i)));
      }
    });
    fft_.backward(sum.complex_data(), work_);
    return {work_.part(first, count), work_.real};
  }

 private:
  Fft fft_;
  LocalVector work_, sum_;  // spectra are padded to whole pairs
};

class SchurRecursion {
 public:
  SchurRecursion(const WholeToeplitz& A, SchurSettings settings, const Poll& poll)
      : real_(A.real()),
        sides_(A.hermitian ? 1 : 2),
        settings_(settings),
        poll_(poll),
        pivot_(A.column[0]) {}

  Complex pivot() const { return pivot_; }
  void record_products(std::vector<Complex>& products) { products_ = &products; }  // alpha beta
  int other(int side) const { return sides_ - 1 - side; }

  // (c, d) for `count` steps; empty after a failure.
  PairsBySide steps(const PairsBySide& series, Index count) {
    const bool plain = !settings_.doubling || count * (real_ ? 1 : 2) <= longest_leaf;
    return plain ? one_by_one(series, count) : by_halves(series, count);
  }

 private:
  PairsBySide one_by_one(const PairsBySide& series, Index m);
  PairsBySide by_halves(const PairsBySide& series, Index count);

  bool real_;
  int sides_;
  SchurSettings settings_;
  const Poll& poll_;
  Complex pivot_;
  std::vector<Complex>* products_ = nullptr;
  std::map<Index, PolynomialFft> transforms_;
};

// Theta's first column (t, c) takes the same steps as (u, v), with t <- z t in place of v <- v / z.
// An overrun keeps the zeros after t and c, and spoils only terms of u and v that are not needed.
PairsBySide SchurRecursion::one_by_one(const PairsBySide& series, Index m) {
  struct WorkVectors {
    LocalVector u, v, t, c;
  };
  std::vector<WorkVectors> sides;
  for (const auto& [u, v] : series) {
    const Index size = m + 1 + overrun;
    sides.push_back(
        {zeros(size, real_), zeros(size, real_), zeros(size, real_), zeros(size, real_)});
    copy(u.part(0, m), sides.back().u);
    copy(v.part(0, m), sides.back().v);
    sides.back().t.set(m, 1);
  }
  Index done = 0;
  with_width(series[0][0], [&](auto width) {
    vectorised([&] {
      for (Index k = 0; k < m; done = ++k) {
        std::array<Complex, 2> alpha{};
        for (int s = 0; s < sides_; ++s) {
          const Complex u0 = sides[s].u[0], v0 = sides[s].v[k];
          alpha[s] = width == 1 ? v0.real() / u0.real() : sides_ == 1 ? v0 / u0.real() : v0 / u0;
          if (!is_finite(alpha[s])) return;
        }
        if (settings_.definite_only && std::norm(alpha[0]) >= 1) return;
        if (k % 64 == 0 && poll_()) return;
        if (products_) products_->push_back(alpha[0] * std::conj(alpha[other(0)]));
        if (std::norm(alpha[0]) + std::norm(alpha[1]) < negligible * negligible) continue;
        for (int s = 0; s < sides_; ++s) {
          const auto& [u, v, t, c] = sides[s];
          const Complex beta = std::conj(alpha[other(s)]);
          rotate<width>(u.data, v.data + k * width, m - k, alpha[s], beta);
          rotate<width>(t.data + (m - k) * width, c.data, k + 1, alpha[s], beta);
        }
      }
    });
  });
  if (done < m) return {};
  if (m > 0) pivot_ = sides[0].u[0];
  PairsBySide theta(sides_);
  for (int s = 0; s < sides_; ++s) {
    theta[s] = {std::move(sides[s].c), LocalVector(m, real_)};
    for (Index j = 0; j < m; ++j) theta[s][1].set(j, std::conj(sides[other(s)].t[m - j]));
  }
  return theta;
}

PairsBySide SchurRecursion::by_halves(const PairsBySide& series, Index count) {
  Index m = 1;
  while (2 * m < count) m *= 2;
  PairsBySide first = steps(series, m);
  if (first.empty()) return {};
  const PolynomialFft& fft = transforms_.try_emplace(m, m, real_).first->second;
  for (PolynomialPair& polynomials : first) polynomials = fft.values(polynomials, m);

  PairsBySide rest(sides_);
  for (int s = 0; s < sides_; ++s) {
    const auto [u, v] = fft.values(series[s], count);
    const auto& [c, d] = first[s];
    const auto& [other_c, other_d] = first[other(s)];
    rest[s] = {fft.combined<true, true>(other_d, u, other_c, v, m, count - m),
               fft.combined<false, false>(c, u, d, v, m, count - m)};
  }
  PairsBySide theta = steps(rest, count - m);
  for (int s = 0; s < sides_ && !theta.empty(); ++s) {
    const auto [c2, d2] = fft.values(theta[s], count - m);
    const auto& [c, d] = first[s];
    const auto& [other_c, other_d] = first[other(s)];
    theta[s] = {fft.combined<true, false>(other_d, c2, c, d2, 0, count),
                fft.combined<true, false>(other_c, c2, d, d2, 0, count)};
  }
  return theta;
}

PolynomialPair series_of(Span a, bool conjugated) {
  PolynomialPair series{LocalVector(a.part(0, a.size - 1), a.real),
                        LocalVector(a.part(1, a.size - 1), a.real)};
  for (const LocalVector& terms : series) {
    if (conjugated) conjugate(terms);
    std::replace_if(
        terms.data, terms.data + terms.size * terms.width(),
        [](double part) { return std::abs(part) < negligible; }, 0.0);
  }
  return series;
}

PairsBySide sides_of(const WholeToeplitz& A) {
  PairsBySide series;
  series.push_back(series_of(A.column, false));
  if (!A.hermitian) series.push_back(series_of(A.row, true));
  return series;
}

}  // namespace

std::optional<Predictors> predictors_by_schur(const WholeToeplitz& A, SchurSettings settings,
                                              const Poll& poll) {
  const Index n = A.n();
  SchurRecursion recursion(A, settings, poll);
  const PairsBySide theta = recursion.steps(sides_of(A), n - 1);
  if (theta.empty()) return std::nullopt;

  const auto f = [&](int side, Index j) -> Complex {
    const auto& [c, d] = theta[side];
    return j == 0 ? 1 : j < n - 1 ? c[j - 1] + d[j] : c[j - 1];
  };
  Predictors result{LocalVector(n, A.real()), LocalVector(n, A.real()), recursion.pivot()};
  for (Index j = 0; j < n; ++j) {
    result.f.set(j, f(0, j));
    result.g.set(n - 1 - j, std::conj(f(recursion.other(0), j)));
  }
  return result;
}

// Each factor 1 - x enters with a power of up to n, so it matters even if x is below epsilon. For
// small x, log(1 - x) is therefore taken from its series.
std::optional<LogDeterminant> determinant_by_schur(const WholeToeplitz& A, SchurSettings settings,
                                                   const Poll& poll) {
  using Long = std::complex<long double>;
  std::vector<Complex> products;
  SchurRecursion recursion(A, settings, poll);
  recursion.record_products(products);
  if (recursion.steps(sides_of(A), A.n() - 1).empty()) return std::nullopt;
  auto power = static_cast<long double>(A.n());
  Long sum = power * std::log(Long(A.column[0]));
  bool definite = A.hermitian;
  for (const Complex product : products) {
    const Complex x = A.hermitian ? product.real() : product;
    sum += --power * (magnitude(x) < 1e-3
                          ? Long(-x * (1.0 + x * (0.5 + x * (1 / 3.0 + x * (0.25 + 0.2 * x)))))
                          : std::log(1.0L - Long(x)));
    definite = definite && x.real() < 1;
  }
  sum.imag(std::remainder(sum.imag(), 2 * std::acos(-1.0L)));
  if (!is_finite(Complex(sum))) return std::nullopt;
  return LogDeterminant{Complex(sum), !definite ? 0 : A.column[0].real() > 0 ? 1 : -1};
}

}  // namespace toepfun
