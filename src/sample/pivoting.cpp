// The first columns of Cholesky's factor, with the largest remaining variance as each pivot. What
// they leave of a semidefinite matrix is semidefinite, so its diagonal bounds all its entries. A
// smooth kernel of long range needs few columns, and each takes one product.
#include "core/limits.hpp"
#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "dense/vectors.hpp"
#include "operator/thresholds.hpp"
#include "sample/factor.hpp"

namespace toepfun {
namespace {

class PivotedCholesky {
 public:
  explicit PivotedCholesky(std::shared_ptr<GridOperator> A)
      : A_(std::move(A)), variances_(variances_of(*A_)), rest_(variances_, true) {}

  CovarianceFactor factorise(double tolerance);
  void draw(std::uint64_t stream, Index first, const std::vector<Span>& draws) const;

 private:
  struct Remainder {
    double low = 0, high = 0;  // of the shares of the variances that are left
    Index pivot = 0;
    double sum = 0;
  };
  Remainder remainder() const;
  void add_column(Index pivot);

  std::shared_ptr<GridOperator> A_;
  LocalVector variances_, rest_;
  std::vector<LocalVector> storage_;
  std::vector<Span> columns_;
};

// Symmetry gives many rows the same share, and rounding must not choose among them, since it
// differs with the number of ranks. So each row has a random handicap.
PivotedCholesky::Remainder PivotedCholesky::remainder() const {
  Remainder r;
  double best = -1;
  const Index first = A_->layout().rows().first;
  for (Index i = 0; i < rest_.size; ++i) {
    const double share = rest_.data[i] == 0 ? 0 : rest_.data[i] / std::abs(variances_.data[i]);
    const double score = share * (1 + 0x1p-65 * static_cast<double>(splitmix(0, first + i)));
    r.sum += share;
    r.low = std::min(r.low, share);
    r.high = std::max(r.high, share);
    if (score > best) std::tie(best, r.pivot) = std::pair(score, first + i);
  }
  const MPI_Comm comm = A_->comm();
  return {global_min(comm, r.low), global_max(comm, r.high),
          global_max(comm, best == global_max(comm, best) ? r.pivot : 0), global_sum(comm, r.sum)};
}

void PivotedCholesky::add_column(Index pivot) {
  const Index place = pivot - A_->layout().rows().first;
  const bool mine = place >= 0 && place < rest_.size;
  const LocalVector unit(rest_.size, A_->real());
  set_zero(unit);
  if (mine) unit.set(place, 1);
  const Span column = storage_.emplace_back(rest_.size, A_->real());
  A_->multiply(unit, column);

  std::vector<Complex> row(columns_.size());
  for (std::size_t k = 0; k < row.size() && mine; ++k) row[k] = -std::conj(columns_[k][place]);
  reduce_in_place(A_->comm(), row.data(), static_cast<int>(row.size()), MPI_SUM);
  add_and_project(column, columns_, row, {});
  divide(column, std::sqrt(global_sum(A_->comm(), mine ? rest_.data[place] : 0)));
  for (Index i = 0; i < rest_.size; ++i) {
    if (variances_.data[i] == 0) column.set(i, 0);
    rest_.data[i] -= std::norm(column[i]);
  }
  columns_.push_back(column);
}

CovarianceFactor PivotedCholesky::factorise(double tolerance) {
  // The errors of many entries add up in a product, so they must be well within the tolerance.
  const double aim = std::max(tolerance / 100, 1e-14), n = static_cast<double>(A_->n());
  const double most = std::sqrt(threshold::greatest_work / n);
  const double column_bytes = (A_->real() ? 8 : 16) * n / A_->layout().ranks();
  Remainder r = remainder();
  const double all = r.sum;
  for (Index rank = 0;
       r.high > aim && r.low > -std::max(tolerance, 1e-12) && static_cast<double>(rank) < most;
       ++rank) {
    if (A_->asked_to_stop()) return no_factor(TOEPFUN_DIVERGED_STOPPED, "");
    if (rank % 64 == 0 &&
        !has_room_for(A_->comm(), 2 * column_bytes * static_cast<double>(rank + 64)))
      break;
    // Later columns remove less than the first ones did.
    if (rank >= 16 && r.sum * static_cast<double>(rank) > most * (all - r.sum)) break;
    add_column(r.pivot);
    r = remainder();
  }
  if (r.low <= -std::max(tolerance, 1e-8)) return not_semidefinite();
  const double measured = measured_error(*A_, [&](Span v) {
    std::vector<Complex> c = add_and_project(v, {}, {}, columns_);
    reduce_in_place(A_->comm(), c.data(), static_cast<int>(c.size()), MPI_SUM);
    set_zero(v);
    add_and_project(v, columns_, c, {});
  });
  return {TOEPFUN_CONVERGED, std::max({r.high, -r.low, measured, 8 * epsilon})};
}

void PivotedCholesky::draw(std::uint64_t stream, Index first,
                           const std::vector<Span>& draws) const {
  const LocalVector sum(rest_.size, A_->real());
  std::vector<Complex> z(columns_.size());
  for (const Span result : draws) {
    const std::uint64_t state = splitmix(stream, first++);
    for (std::size_t k = 0; k < z.size(); ++k) {
      z[k] = Complex(normal_value(state, 2 * k), normal_value(state, 2 * k + 1)) *
             (sum.real ? 1 : std::sqrt(0.5));
    }
    set_zero(sum);
    add_and_project(sum, columns_, z, {});
    copy(sum, result);
  }
}

}  // namespace

CovarianceFactor factor_by_pivoting(const std::shared_ptr<GridOperator>& A, double tolerance) {
  const auto factor = std::make_shared<PivotedCholesky>(A);
  CovarianceFactor F = factor->factorise(tolerance);
  F.draw = [factor](std::uint64_t stream, Index first, const std::vector<Span>& draws) {
    factor->draw(stream, first, draws);
    return true;
  };
  return F;
}

}  // namespace toepfun
