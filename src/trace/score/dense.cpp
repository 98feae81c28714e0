// The lag sums from the whole inverse, which rank 0 hands round column by column.
#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "grid/lags.hpp"
#include "grid/stencil.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "trace/score/score.hpp"

namespace toepfun {
namespace {

void share_values(MPI_Comm comm, Span x) {
  check_mpi(MPI_Bcast(x.data, static_cast<int>(x.size * x.width()), MPI_DOUBLE, 0, comm));
}

// On every rank, a value for each kept row. value(i) is that of unknown i of this rank's box.
LocalVector on_kept_rows(const GridOperator& A, const KeptRows& kept,
                         const std::function<Complex(Index)>& value) {
  const LocalVector box(A.entries().box.local_size(), false), rows(A.layout().local_size(), false);
  for (Index i = 0; i < box.size; ++i) box.set(i, value(i));
  A.map().to_rows(box, rows);
  LocalVector whole(A.unknowns(), false);
  copy(kept.gather(rows), whole);
  share_values(A.comm(), whole);
  return whole;
}

// With M scaled to a unit diagonal by `scales`.
struct ScaledInverse {
  std::vector<double> scales;
  LocalVector lower;
  double reciprocal_condition = -1;  // negative unless M is positive definite
};

// Also overwrites y with M^-1 y.
ScaledInverse invert_scaled(WholeMatrix M, Span y, const StopPoll& poll) {
  const Index m = M.order;
  ScaledInverse result;
  std::vector<double>& s = result.scales;
  for (Index i = 0; i < m; ++i) s.push_back(1 / std::sqrt(M.M[i * (m + 1)].real()));
  for (Index j = 0; j < m; ++j) {
    for (Index i = 0; i < m; ++i) M.M.set(j * m + i, s[i] * M.M[j * m + i] * s[j]);
  }
  if (!has_finite_values(M.M)) return result;
  const DenseFactors factors(std::move(M.M), m, true, poll);
  if (factors.definite() <= 0) return result;
  for (Index i = 0; i < m; ++i) y.set(i, s[i] * y[i]);
  factors.solve(y);
  for (Index i = 0; i < m; ++i) y.set(i, s[i] * y[i]);
  result.lower = factors.inverse();
  result.reciprocal_condition = factors.reciprocal_condition();
  return result;
}

}  // namespace

LagSums lag_sums_of_dense(const ScoreTask& task) {
  GridOperator& A = task.A;
  const GridEntries& given = A.entries();
  const KeptRows kept(A);
  const Index m = A.unknowns(), P = given.a.shape.block;
  const LocalVector x(kept.gather(task.y), task.y.real);
  WholeMatrix whole = A.whole_matrix(false);
  ScaledInverse inverse;
  const auto invert = [&](const StopPoll& poll) {
    inverse = invert_scaled(std::move(whole), x, poll);
  };
  if (on_first_rank(A, invert)) return {stopped_trace()};
  share_bytes(A.comm(), inverse.reciprocal_condition);
  if (inverse.reciprocal_condition < 0) return not_definite();

  // The entry for rows i and j lies at the centre, plus as_row[i], less as_column[j].
  const Shape shape = stencil_shape(given.a.shape);
  const Sides N = sides_of(given.a.shape), lags = sides_of(shape);
  const LocalVector places = on_kept_rows(A, kept, [&](Index i) {
    const Index cell = (given.box.rows().first + i) / P;
    const Index lag = (cell / (N[1] * N[2]) * lags[1] + cell / N[2] % N[1]) * lags[2] + cell % N[2];
    return Complex(static_cast<double>((lag * P + i % P) * P),
                   static_cast<double>(lag * P * P - i % P));
  });
  const LocalVector r =
      on_kept_rows(A, kept, [&](Index i) { return given.right ? (*given.right)[i] : 1; });
  const Range mine = slab_layout(A.comm(), shape).rows();
  const Index centre = (shape.cells() - 1) / 2 * P * P - mine.first;

  LagSums result = finished_with(LocalVector(mine.size(), task.y.real));
  const Span sums = result.sums;
  set_zero(sums);
  const auto add = [&](Index i, Index j, Complex value) {
    const Index place = centre + static_cast<Index>(places.data[2 * i] - places.data[2 * j + 1]);
    if (place >= 0 && place < sums.size) sums.set(place, sums[place] + value);
  };
  const LocalVector column(m, sums.real);
  const std::vector<double>& s = inverse.scales;
  double trace = 0;
  for (Index j = 0; j < m; ++j) {
    for (Index i = j; i < x.size; ++i) {
      const Complex entry = x[i] * std::conj(x[j]) - s[i] * inverse.lower[j * m + i] * s[j];
      column.set(i, given.right ? r[i] * entry * std::conj(r[j]) : entry);
    }
    if (x.size > 0) trace += std::norm(r[j] * s[j]) * inverse.lower[j * (m + 1)].real();
    share_values(A.comm(), column.part(j, m - j));
    for (Index i = j; i < m; ++i) {
      add(i, j, column[i]);
      if (i > j) add(j, i, std::conj(column[i]));
    }
  }
  result.outcome.unit = global_sum(A.comm(), trace) + norm_of(A.comm(), sums);
  result.outcome.error = 2 * epsilon * (8 + 1 / inverse.reciprocal_condition) * result.outcome.unit;
  return result;
}

}  // namespace toepfun
