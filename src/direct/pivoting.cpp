// The method of Gohberg, Kailath and Olshevsky (1995). With the DFT F and D = diag(s_0^j),
// C = F A (F D)^-1 is Cauchy-like:
//
//     C_ij = G_i . B_j / (t_i - s_j),    t_i = exp(-2 pi i i / n),    s_j = t_j exp(-pi i / n),
//
// where G_i and B_j have two entries each. Exchanges of rows keep that form, and so do Schur
// complements, so elimination works on G and B alone. The two columns of G are kept about
// orthogonal, without which the dot products would cancel (Gu, 1998).
//
// U is not stored. Back substitution recomputes its columns, a panel at a time, by repeating the
// recorded steps on the initial B.
#include "direct/pivoting.hpp"

#include <cblas.h>

#include <array>
#include <numeric>
#include <random>

#include "convolution/simd.hpp"
#include "core/layout.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

using Values = std::vector<Complex>;

constexpr Index panel = 32;

// This replaces the pivot of a column that is numerically zero.
constexpr double least_pivot = 1e-6 * epsilon;

// The columns of G are orthogonalised once their squared cosine exceeds the first limit, and
// rescaled once a squared norm or its reciprocal exceeds the second.
constexpr double most_parallel = 0.75, widest_scale = 1e30;

const double* parts(const Complex* z) { return reinterpret_cast<const double*>(z); }
double* parts(Complex* z) { return reinterpret_cast<double*>(z); }

// G_2 <- G_2 - mu G_1 before step k, after which each column is scaled.
struct GramSchmidtStep {
  Index k;
  Complex mu;
  std::array<double, 2> scale;
};

// U_kj = tau[j] row . B_j, and B_j <- B_j - U_kj multiplier.
struct EliminationStep {
  const Complex* tau;
  std::array<Complex, 2> row, multiplier;
  Complex pivot;
};

// The forward and backward passes must round identically, so these two functions are not inlined.
__attribute__((noinline)) void update_generators(const GramSchmidtStep& update,
                                                 std::array<Values, 2>& B, Range columns) {
  const double first = 1 / update.scale[0], second = 1 / update.scale[1];
  for (Index j = columns.first; j < columns.end; ++j) {
    B[0][j] = first * (B[0][j] + update.mu * B[1][j]);
    B[1][j] *= second;
  }
}

__attribute__((noinline)) void eliminate_in_columns(const EliminationStep& step,
                                                    std::array<Values, 2>& B, Range columns,
                                                    Complex* row_of_u) {
  double *b1 = parts(B[0].data()), *b2 = parts(B[1].data()), *out = parts(row_of_u);
  const double* tau = parts(step.tau);
  vectorised([=] {
    const Factor g1(step.row[0]), g2(step.row[1]), m1(step.multiplier[0]), m2(step.multiplier[1]);
    for (Index i = 2 * columns.first; i < 2 * columns.end; i += 4) {
      const Pair x = load_lanes(b1 + i), y = load_lanes(b2 + i);
      const Pair u = Factor(load_lanes(tau + i)).times(g1.times(x) + g2.times(y));
      store_lanes(b1 + i, x - m1.times(u));
      store_lanes(b2 + i, y - m2.times(u));
      if (out) store_lanes(out + (i - 2 * columns.first), u);
    }
  });
}

// F x, or F D x if `twisted`. An extra zero lets the vector loops take two entries at a time.
Values transformed(Values x, bool twisted) {
  const auto n = static_cast<Index>(x.size());
  for (Index j = 0; j < n && twisted; ++j) x[j] *= unit_root(-j, 2 * n);
  x = local_dft(std::move(x));
  x.emplace_back();
  return x;
}

// Dense LU of a singular matrix succeeds because its rounding errors have full rank. The rounding
// errors in G and B need not, so noise at rounding level is added to the entries of A.
WholeToeplitz with_noise(const WholeToeplitz& A) {
  WholeToeplitz B{LocalVector(A.column, A.real()), LocalVector(A.row, A.real())};
  std::mt19937_64 generator(A.n());
  const double size = epsilon / std::sqrt(A.n());
  for (const Span side : {Span(B.column), Span(B.row)}) {
    for (Index k = 0; k < A.n(); ++k) {
      side.set(k, side[k] + size * (static_cast<double>(generator() >> 11) * 0x1p-52 - 1));
    }
  }
  return B;
}

class CauchyElimination {
 public:
  CauchyElimination(const WholeToeplitz& A, const std::vector<Span>& b);
  bool forward(const Poll& poll);
  bool backward(const Poll& poll);
  void write_solutions(const std::vector<Span>& x);
  Complex log_determinant() const;  // after forward()

 private:
  void keep_orthogonal(Index k);
  void form_column(Index k);

  Index n_;
  Values tau_;  // t_i / (t_i - s_j), at n + j - i
  std::array<Values, 2> G_, B_, first_B_;
  std::vector<Values> z_;      // the right-hand sides, as they become solutions
  std::vector<Index> origin_;  // the index of each row before the exchanges
  Values column_;
  std::vector<GramSchmidtStep> updates_;
  std::vector<EliminationStep> steps_;
  Index exchanges_ = 0;
};

// Z_1 A - A Z_-1 = e_0 u^T + v e_(n-1)^T, where Z_c shifts down and has c in its corner.
CauchyElimination::CauchyElimination(const WholeToeplitz& A, const std::vector<Span>& b)
    : n_(A.n()), tau_(2 * n_ + 2), origin_(n_ + 1), column_(n_ + 1) {
  for (Index d = 0; d < 2 * n_; ++d) {
    const Complex w = unit_root(2 * d + 1, 4 * n_);
    tau_[d] = {0.5, -0.5 * w.real() / w.imag()};
  }
  std::iota(origin_.begin(), origin_.end() - 1, 0);
  Values first(n_), last(n_), conj_u(n_), v(n_);
  first.front() = last.back() = 1;
  v[0] = 2.0 * A.column[0];
  for (Index k = 1; k < n_; ++k) {
    conj_u[k - 1] = std::conj(A.column[n_ - k] - A.row[k]);
    v[k] = A.row[n_ - k] + A.column[k];
  }
  G_ = {transformed(first, false), transformed(v, false)};
  B_ = {transformed(conj_u, true), transformed(last, true)};
  for (Values& row : B_) {
    for (Complex& entry : row) entry = std::conj(entry) / static_cast<double>(n_);
  }
  first_B_ = B_;
  for (const Span rhs : b) {
    Values values(n_);
    copy(rhs, span_of(values.data(), n_));
    z_.push_back(transformed(std::move(values), false));
  }
}

// Columns that are parallel to within rounding need a second Gram-Schmidt step.
void CauchyElimination::keep_orthogonal(Index k) {
  const int count = static_cast<int>(n_ - k);
  const auto dot = [&](int i, int j) {
    Complex sum;
    cblas_zdotc_sub(count, &G_[i][k], 1, &G_[j][k], 1, &sum);
    return sum;
  };
  const auto scale_for = [](double squares) {
    const bool fine = squares == 0 || (squares < widest_scale && squares * widest_scale > 1);
    return fine ? 1 : std::exp2(-std::round(std::logb(squares) / 2));
  };
  for (int attempt = 0; attempt < 2; ++attempt) {
    const double first = dot(0, 0).real(), second = dot(1, 1).real();
    const Complex mixed = dot(0, 1);
    const bool parallel = std::norm(mixed) > most_parallel * first * second;
    const GramSchmidtStep update{
        k, parallel ? mixed / first : 0, {scale_for(first), scale_for(second)}};
    if (!parallel && update.scale[0] == 1 && update.scale[1] == 1) return;
    const Complex factor = -update.mu;
    cblas_zaxpy(count, &factor, &G_[0][k], 1, &G_[1][k], 1);
    for (int i = 0; i < 2; ++i) {
      if (update.scale[i] != 1) cblas_zdscal(count, update.scale[i], &G_[i][k], 1);
    }
    update_generators(update, B_, {k, n_});
    updates_.push_back(update);
  }
}

// 1 / (t_i - s_k) = -conj(s_k tau)
void CauchyElimination::form_column(Index k) {
  const Complex phase = -unit_root(2 * k + 1, 2 * n_);
  const Complex first = phase * B_[0][k], second = phase * B_[1][k];
  const double *g1 = parts(G_[0].data()), *g2 = parts(G_[1].data());
  const Complex* tau = &tau_[n_ + k];
  const Index* origin = origin_.data();
  double* out = parts(column_.data());
  vectorised([=, n = n_] {
    const Factor b1(first), b2(second);
    for (Index i = k; i < n; i += 2) {
      const Pair dot = b1.times(load_lanes(g1 + 2 * i)) + b2.times(load_lanes(g2 + 2 * i));
      const Factor weights(pair_of(tau[-origin[i]], tau[-origin[i + 1]]));
      store_lanes(out + 2 * i, weights.conjugate_times(dot));
    }
  });
}

bool CauchyElimination::forward(const Poll& poll) {
  std::vector<Values*> rows{G_.data(), G_.data() + 1};
  for (Values& z : z_) rows.push_back(&z);
  for (Index k = 0; k < n_; ++k) {
    if (poll()) return false;
    keep_orthogonal(k);
    form_column(k);
    const int below = static_cast<int>(n_ - k - 1);
    const Index p = k + static_cast<Index>(cblas_izamax(below + 1, &column_[k], 1));
    std::swap(column_[k], column_[p]);
    std::swap(origin_[k], origin_[p]);
    exchanges_ += p != k ? 1 : 0;
    for (Values* x : rows) std::swap((*x)[k], (*x)[p]);

    // A column of zeros becomes least_pivot e_k, which leaves nothing to eliminate.
    const bool zero = std::abs(column_[k]) < least_pivot;
    const Complex phase = unit_root(origin_[k], n_), inverse = zero ? 0 : 1.0 / column_[k];
    steps_.push_back({&tau_[n_ - origin_[k]],
                      {phase * G_[0][k], phase * G_[1][k]},
                      {inverse * B_[0][k], inverse * B_[1][k]},
                      zero ? least_pivot : column_[k]});
    eliminate_in_columns(steps_.back(), B_, {k + 1, n_}, nullptr);
    for (Values* x : rows) {
      const Complex factor = -inverse * (*x)[k];
      cblas_zaxpy(below, &factor, &column_[k + 1], 1, &(*x)[k + 1], 1);
    }
  }
  return true;
}

bool CauchyElimination::backward(const Poll& poll) {
  Values U(n_ * panel);  // by rows
  const Complex one = 1, minus_one = -1;
  for (Index first = (n_ - 1) / panel * panel; first >= 0; first -= panel) {
    if (poll()) return false;
    const Range columns{first, std::min(first + panel, n_)};
    auto update = updates_.begin();
    for (Index k = 0; k < columns.end; ++k) {
      for (; update != updates_.end() && update->k == k; ++update)
        update_generators(*update, first_B_, columns);
      eliminate_in_columns(steps_[k], first_B_, columns, &U[k * panel]);
      if (k >= first) U[k * panel + k - first] = steps_[k].pivot;
    }
    const int width = static_cast<int>(columns.size());
    for (Values& z : z_) {
      cblas_ztrsv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, width, &U[first * panel],
                  panel, &z[first], 1);
      cblas_zgemv(CblasRowMajor, CblasNoTrans, static_cast<int>(first), width, &minus_one, U.data(),
                  panel, &z[first], 1, &one, z.data(), 1);
    }
  }
  return true;
}

// x = (F D)^-1 z
void CauchyElimination::write_solutions(const std::vector<Span>& x) {
  for (std::size_t c = 0; c < x.size(); ++c) {
    Values& z = z_[c];
    z.pop_back();
    conjugate(span_of(z.data(), n_));
    z = local_dft(std::move(z));
    for (Index j = 0; j < n_; ++j) {
      x[c].set(j, unit_root(j, 2 * n_) * std::conj(z[j]) / static_cast<double>(n_));
    }
  }
}

// det A = det C det D, and det D = (-i)^(n-1).
Complex CauchyElimination::log_determinant() const {
  std::complex<long double> sum(0, pi / 2 * static_cast<double>((2 * exchanges_ - n_ + 1) % 4));
  for (const EliminationStep& step : steps_) sum += std::log(step.pivot);
  return Complex(sum);
}

}  // namespace

std::optional<LogDeterminant> determinant_by_pivoting(const WholeToeplitz& A, const Poll& poll) {
  CauchyElimination elimination(with_noise(A), {});
  if (!elimination.forward(poll)) return std::nullopt;
  return LogDeterminant{elimination.log_determinant()};
}

bool solve_by_pivoting(const WholeToeplitz& A, const std::vector<Span>& b, const Poll& poll) {
  CauchyElimination elimination(with_noise(A), b);
  if (!elimination.forward(poll) || !elimination.backward(poll)) return false;
  elimination.write_solutions(b);
  return true;
}

}  // namespace toepfun
