// Along a diagonal, Q is the running sum of its displacement Q - Z Q Z^T. So its sum there is that
// of the displacement, with row j counted N - j times. The displacement has few terms u v^H, and
// each is one correlation.
#include "convolution/kernels.hpp"
#include "core/parallel.hpp"
#include "grid/stencil.hpp"
#include "operator/first_rank.hpp"
#include "systems/line_inverse.hpp"
#include "trace/score/score.hpp"

namespace toepfun {
namespace {

// The error of the sums is at most this multiple of a solve's.
constexpr double error_over_that_of_solve = 8;

// Sums of u_(j+k) v_j^H over the cells j of a line, for k >= 0.
class Correlations {
 public:
  Correlations(const GridOperator& A, Line& line, bool real)
      : P_(A.entries().a.shape.block),
        cells_(A.comm(), A.entries().box.local_size() / P_),
        fft_(P_ == 1 ? line.toeplitz()->distributed_fft() : make_blocked_fft(cells_, A.sharing())),
        real_(real) {
    for (Index i = 0; i < P_ * P_; ++i) set_zero(sums_.emplace_back(cells_.local_size(), real));
  }

  // With `displacement`, subtracts the sums of the matrix that has this one.
  void add(Span u, Span v, bool displacement);

  double norm() const {
    double all = 0;
    for (const Span sums : sums_) all = std::hypot(all, norm_of(cells_.comm(), sums));
    return all;
  }

  // For all lags. The sums must be those of a Hermitian matrix.
  LocalVector stencil(const Shape& grid) const;

 private:
  Index P_;
  Layout cells_;
  std::shared_ptr<DistributedFft> fft_;
  bool real_;
  std::vector<LocalVector> sums_;  // for each entry of a block
  VectorPool work_;
};

// A correlation is a product with an upper triangular Toeplitz matrix.
void Correlations::add(Span u, Span v, bool displacement) {
  const Index count = cells_.local_size(), remaining = cells_.n() - cells_.rows().first;
  const Borrowed column(work_, count, real_), row(work_, count, real_), x(work_, count, real_),
      y(work_, count, real_);
  set_zero(column);
  for (Index q = 0; q < P_; ++q) {
    for (Index j = 0; j < count; ++j) row.set(j, std::conj(v[j * P_ + q]));
    if (cells_.rank() == 0) column.set(0, row[0]);
    FftConvolution upper(fft_, Diagonals{cells_, column, row});
    for (Index p = 0; p < P_; ++p) {
      for (Index j = 0; j < count; ++j) {
        x.set(j, u[j * P_ + p] * static_cast<double>(displacement ? j - remaining : 1));
      }
      upper.multiply(x, y);
      add_scaled(sums_[p * P_ + q], 1, y);
    }
  }
}

LocalVector Correlations::stencil(const Shape& grid) const {
  const Index N = cells_.n();
  const Layout lags = slab_layout(cells_.comm(), {stencil_shape(grid).sides});
  const Layout upper(cells_.comm(), overlap(lags.rows(), {N - 1, 2 * N - 1}).size());
  const LocalVector reversed(cells_.local_size(), real_), entry(lags.local_size(), real_);
  LocalVector result(entry.size * P_ * P_, real_);
  for (Index i = 0; i < P_ * P_; ++i) {
    reverse(cells_, sums_[i % P_ * P_ + i / P_], reversed);
    conjugate(reversed);
    redistribute(cells_, reversed, lags, entry);
    redistribute(cells_, sums_[i], upper,
                 entry.part(entry.size - upper.local_size(), upper.local_size()));
    for (Index k = 0; k < entry.size; ++k) result.set(k * P_ * P_ + i, entry[k]);
  }
  return result;
}

}  // namespace

LagSums lag_sums_on_line(const ScoreTask& task) {
  GridOperator& A = task.A;
  const GridEntries& given = A.entries();
  const std::shared_ptr<LineInverse> Q = A.line_inverse({1, 0});
  if (Q->status() == TOEPFUN_DIVERGED_STOPPED) return {stopped_trace()};
  if (Q->status() != TOEPFUN_CONVERGED) {
    if (!given.masked) return not_definite();
    return {no_trace(TOEPFUN_DIVERGED_ILL_CONDITIONED, "the whole line is not definite")};
  }
  Correlations W(A, Q->line(), task.y.real);
  double terms = 0;
  const auto subtract = [&](Span u, Span v) {
    W.add(u, v, true);
    terms = std::hypot(terms, norm_of(A.comm(), u) * norm_of(A.comm(), v));
  };
  if (!Q->for_each_displacement(A, subtract)) return {stopped_trace()};
  const double of_inverse = W.norm();

  const LocalVector b(given.box.local_size(), task.y.real);
  A.map().from_rows(task.y, b);
  if (norm_of(A.comm(), b) > 0) {
    Q->apply_to_data(A, b);
    W.add(b, b, false);
  }

  LagSums result = finished_with(W.stencil(given.a.shape));
  result.outcome.unit = of_inverse + W.norm();
  result.outcome.error = error_over_that_of_solve * Q->error() *
                         (result.outcome.unit + terms * static_cast<double>(given.a.shape.cells()));
  return result;
}

}  // namespace toepfun
