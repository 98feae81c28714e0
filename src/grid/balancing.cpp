// Scaling unknown p of cell j by exp(s.j + t_p) multiplies entry (p, q) of a_k by
// exp(s.k + t_p - t_q), and leaves D, L, R and the mask alone. Least squares give the s and t that
// bring each entry nearest in modulus to its mirror image, entry (q, p) of a_-k. If they meet, both
// have the geometric mean of their moduli, which does not depend on the rounding of s and t.
#include "grid/balancing.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "dense/matrix.hpp"
#include "grid/from_parts.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"

namespace toepfun {
namespace {

// A relative tolerance in the 2-norm. An entry such as exp(s k) has an error of about s k epsilon.
constexpr double equal_within = 256 * epsilon;

// The exponent s.k + t_p - t_q of an entry, as pairs (index of an unknown in (s, t), its factor).
using Exponent = std::array<std::pair<Index, double>, most_levels + 2>;

// The entries of T for this rank's |k|, by p, q and the levels in which k is negative.
class Orthants {
 public:
  Orthants(const SourcedCoefficients& T, const Entries* line);  // the same T, or null

  Index scalings() const { return most_levels + P_; }

  // Calls visit(entry, its mirror image, its exponent) for each pair off the diagonal.
  template <class Visit>
  void for_each_pair(Visit visit) const {
    for (Index p = 0; p < P_; ++p) {
      for (Index q = 0; q <= p; ++q) {
        for (unsigned negative = 0; negative < (p == q ? count_ / 2 : count_); ++negative) {
          const Span x = at(p, q, negative), y = at(q, p, count_ - 1 - negative);
          for (Index i = p == q && slab_[0].first == 0 ? 1 : 0; i < x.size; ++i) {
            visit(x.complex_data()[i], y.complex_data()[i], exponent(p, q, negative, i));
          }
        }
      }
    }
  }

  Coefficients folded(const Axes& axes) const;

 private:
  Span at(Index p, Index q, unsigned negative) const {
    return values_[(p * P_ + q) * count_ + negative];
  }
  Exponent exponent(Index p, Index q, unsigned negative, Index i) const;

  Shape lags_;
  Tile slab_;
  Index P_;
  unsigned count_;
  std::vector<LocalVector> values_;
};

Orthants::Orthants(const SourcedCoefficients& T, const Entries* line)
    : lags_(T.a.lags),
      slab_(own_cells(T.a.layout.comm(), lags_)),
      P_(T.a.shape.block),
      count_(1U << lags_.levels()) {
  for (Index i = 0; i < P_ * P_ * count_; ++i)
    set_zero(values_.emplace_back(size_of(slab_), false));
  if (line) {
    redistribute(line->layout, LocalVector(line->column, false), T.a.layout, values_[0]);
    redistribute(line->layout, LocalVector(first_row(line->diagonals()), false), T.a.layout,
                 values_[1]);
    return;
  }
  for (const Coefficients::Part& part : T.a.parts) {
    for (unsigned negative = 0; negative < count_; ++negative) {
      add_scaled(at(part.p, part.q, negative), factor_in(part, negative), *part.values);
    }
  }
}

Exponent Orthants::exponent(Index p, Index q, unsigned negative, Index i) const {
  Exponent terms;
  for (int l = most_levels - 1; l >= 0; i /= slab_[l--].size()) {
    const auto k = static_cast<double>(slab_[l].first + i % slab_[l].size());
    terms[l] = {l, negative >> l & 1U ? -k : k};
  }
  terms[most_levels] = {most_levels + p, p == q ? 0 : 1};
  terms[most_levels + 1] = {most_levels + q, p == q ? 0 : -1};
  return terms;
}

Coefficients Orthants::folded(const Axes& axes) const {
  PartList list({axes.comm, {lags_.sides, P_}, axes.names});
  for (Index entry = 0; entry < P_ * P_; ++entry) {
    const auto first = values_.begin() + entry * count_;
    fold({first, first + count_});
    std::vector<PartBuffer> buffers = list.buffers();
    for (unsigned odd = 0; odd < count_; ++odd) buffers[odd].set(slab_, first[odd]);
    list.add(entry / P_, entry % P_, std::move(buffers));
  }
  Coefficients a = list.finish();
  a.shape = axes.shape;
  return a;
}

// A solution of the normal equations N s = b, which may be singular.
std::vector<double> least_squares_solution(DenseMatrix N, const std::vector<double>& b) {
  const Index m = N.order();
  std::vector<double> unit(m), s(m);
  for (Index i = 0; i < m; ++i) unit[i] = N(i, i).real() > 0 ? 1 / std::sqrt(N(i, i).real()) : 0;
  for (Index j = 0; j < m; ++j) {
    for (Index i = 0; i < m; ++i) N(i, j) = unit[i] * N(i, j) * unit[j];
  }
  const auto [values, Q] = hermitian_eigen(std::move(N));
  for (Index j = 0; j < m; ++j) {
    if (!(values[j] > equal_within)) continue;
    Complex weight = 0;
    for (Index i = 0; i < m; ++i) weight += std::conj(Q(i, j)) * unit[i] * b[i] / values[j];
    for (Index i = 0; i < m; ++i) s[i] += unit[i] * (Q(i, j) * weight).real();
  }
  return s;
}

// Fits s and t. A pair's weight is the square of its balanced modulus, measured in `unit`.
std::vector<double> fitted_scalings(const Orthants& T, double unit, MPI_Comm comm) {
  const Index m = T.scalings();
  DenseMatrix N(m);
  std::vector<double> b(m);
  T.for_each_pair([&](Complex entry, Complex image, const Exponent& exponent) {
    const double x = std::abs(entry) / unit, y = std::abs(image) / unit;
    if (!(x * y > 1e-300)) return;
    const double logarithm = std::log(y / x) / 2;
    for (const auto& [i, factor] : exponent) {
      b[i] += x * y * factor * logarithm;
      for (const auto& [j, other] : exponent) N(i, j) += x * y * factor * other;
    }
  });
  reduce_in_place(comm, N.data(), static_cast<int>(m * m), MPI_SUM);
  reduce_in_place(comm, b.data(), static_cast<int>(m), MPI_SUM);
  return least_squares_solution(std::move(N), b);
}

// Returns nothing if T is already balanced, or if no scaling balances it.
std::optional<ToeplitzFactor> balanced_factor(const ToeplitzFactor& stored, const Axes& axes) {
  const SourcedCoefficients given = as_coefficients(stored);
  const Orthants T(given, entries_in(stored));
  double unit = 0;
  T.for_each_pair([&](Complex x, Complex y, const Exponent& /*exponent*/) {
    unit = std::max(unit, geometric_mean(x, y));
  });
  unit = global_max(axes.comm, unit);
  if (unit == 0) return std::nullopt;
  const std::vector<double> s = fitted_scalings(T, unit, axes.comm);

  // If entries come from quadrature or from even and odd parts, the error of each is relative to
  // the larger of it and its mirror image.
  const double doubt = entries_in(stored) && !given.integrated ? 0 : epsilon / 4;
  std::array<double, 3> squares{};  // of the means, of the gaps before scaling, and of those after
  T.for_each_pair([&](Complex& x, Complex& y, const Exponent& exponent) {
    double power = 0;
    for (const auto& [i, factor] : exponent) power += factor * s[i];
    const double mean = geometric_mean(x, y), growth = std::exp(std::clamp(power, -700.0, 700.0));
    squares[0] += std::norm(mean / unit);
    squares[1] += std::norm((std::abs(x) - std::abs(y)) / unit);
    squares[2] += std::norm(std::abs(x) / unit * growth - std::abs(y) / unit / growth);
    const double larger = std::max(std::abs(x), std::abs(y));
    if (mean > 0) squares[2] += std::norm(doubt * (larger / unit) * (larger / mean));
    x = with_modulus(x, mean);
    y = with_modulus(y, mean);
  });
  reduce_in_place(axes.comm, squares.data(), squares.size(), MPI_SUM);
  const double allowed = equal_within * equal_within * squares[0];
  if (squares[1] <= allowed || !(squares[2] <= allowed)) return std::nullopt;
  return SourcedCoefficients{T.folded(axes), given.warning, {}, given.integrated, given.source};
}

}  // namespace

// The eigenvalues of D + L T R depend on L and R only through their product.
std::optional<MatrixDefinition> balanced(MatrixDefinition A) {
  const BoxMap& map = *A.map;
  auto& [L, T, R] = A.only_term();
  const std::optional<ToeplitzFactor> scaled = balanced_factor(*T, map.axes());
  if (scaled) T = scaled;
  if (!L && !R) return scaled ? std::optional(A) : std::nullopt;
  LocalVector left(map.box().local_size(), false), right(left.size, true);
  for (Index i = 0; i < left.size; ++i) {
    const Complex l = L ? (*L)[i] : 1, r = R ? (*R)[i] : 1;
    right.data[i] = geometric_mean(l, r);
    left.set(i, with_modulus(l, right.data[i]) * with_modulus(r, 1));
  }
  L = shared_values(map.box().comm(), std::move(left));
  R = shared_values(map.box().comm(), std::move(right));
  return A;
}

}  // namespace toepfun
