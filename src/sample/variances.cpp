#include "sample/variances.hpp"

#include "core/limits.hpp"
#include "core/parallel.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "operator/thresholds.hpp"
#include "sample/factor.hpp"
#include "systems/line_inverse.hpp"

namespace toepfun {
namespace {

// With noise of the variance d, a seen value has d - d^2 Q_jj, and a missing one (S^-1)_jj - d, in
// the letters of line_inverse.hpp. Q's diagonal is the running sum of its displacement's.
ExactVariances variances_on_line(GridOperator& field, GridOperator& A, Span noise, Span variances) {
  if (!is_toeplitz_line(field.entries()) || !Line::of(A, {1, 0}) || gaps_take_long(A)) return {};
  const std::shared_ptr<LineInverse> Q = A.line_inverse({1, 0});
  if (!Q || Q->status() != TOEPFUN_CONVERGED) return {Q ? Q->status() : TOEPFUN_NOT_RUN};
  const LocalVector kept(noise, true);
  A.clear_left_out(kept);
  double d = 0;
  for (Index i = 0; i < kept.size; ++i) d = std::max(d, kept.data[i] * kept.data[i]);
  d = global_max(A.comm(), d);

  const LocalVector box(A.entries().box.local_size(), true);
  set_zero(box);
  const auto add = [&](Span u, Span v) {
    for (Index i = 0; i < box.size; ++i) box.data[i] += (u[i] * std::conj(v[i])).real();
  };
  if (d > 0 && !Q->for_each_displacement(A, add)) return {TOEPFUN_DIVERGED_STOPPED};
  for (Index i = 1; i < box.size; ++i) box.data[i] += box.data[i - 1];
  double mine = box.size > 0 ? box.data[box.size - 1] : 0, before = 0;
  check_mpi(MPI_Exscan(&mine, &before, 1, MPI_DOUBLE, MPI_SUM, A.comm()));
  if (A.layout().rank() == 0) before = 0;
  for (Index i = 0; i < box.size; ++i) box.data[i] = 2 * d - d * (d * (before + box.data[i]));
  Q->variances_of_gaps(box);
  for (Index i = 0; i < box.size; ++i) box.data[i] -= d;
  A.map().to_rows(box, variances);
  const double variance = central_entries(field.entries().a)[0].real();
  return {TOEPFUN_CONVERGED, 16 * Q->error() * (1 + d / variance)};
}

// The diagonal of T - T A^-1 T.
ExactVariances dense_variances(GridOperator& field, GridOperator& A, Span /*noise*/,
                               Span variances) {
  const auto cells = static_cast<double>(field.n()), seen = static_cast<double>(A.unknowns());
  if (cells * (10 * cells + 0.05 * seen * seen) > threshold::factors_before_probes / 2 ||
      !first_rank_has_room_for(A.comm(), 64 * cells * cells)) {
    return {};
  }
  const KeptRows all(field);
  const LocalVector mask(variances.size, true);
  std::fill_n(mask.data, mask.size, 1.0);
  A.clear_left_out(mask);
  const LocalVector is_seen = all.gather(mask), result(is_seen.size, false);
  const WholeMatrix T = field.whole_matrix(false);
  WholeMatrix M = A.whole_matrix(false);
  double rcond = 0;
  const bool stopped = on_first_rank(A, [&](const StopPoll& poll) {
    const DenseFactors factors(std::move(M.M), M.order, true, poll);
    if (factors.definite() <= 0) return;
    const LocalVector columns(M.order * T.order, T.M.real && A.real());
    for (Index i = 0, place = 0; i < T.M.size; ++i) {
      if (is_seen[i % T.order] != 0.0) columns.set(place++, T.M[i]);
    }
    const LocalVector weights(columns, columns.real);
    factors.solve(weights);
    for (Index j = 0; j < T.order; ++j) {
      Complex rest = T.M[j * (T.order + 1)];
      for (Index i = j * M.order; i < (j + 1) * M.order; ++i) {
        rest -= std::conj(columns[i]) * weights[i];
      }
      result.set(j, rest);
    }
    rcond = factors.reciprocal_condition();
  });
  share_bytes(A.comm(), rcond);
  if (stopped || rcond == 0) return {stopped ? TOEPFUN_DIVERGED_STOPPED : TOEPFUN_NOT_RUN};
  all.scatter(result, variances);
  return {TOEPFUN_CONVERGED, epsilon * (8 + 1 / rcond)};
}

}  // namespace

ExactVariances exact_variances(GridOperator& field, GridOperator& observed, Span noise,
                               Span variances) {
  constexpr double acceptable = 1e-4;
  for (const auto& [name, find] : {std::pair("the inverse's generators", &variances_on_line),
                                   std::pair("dense", &dense_variances)}) {
    ExactVariances found = find(field, observed, noise, variances);
    found.method = name;
    if (found.reason == TOEPFUN_DIVERGED_STOPPED) return found;
    if (!(found.error <= acceptable)) continue;
    for (Index i = 0; i < variances.size; ++i) variances.data[i] = std::max(0.0, variances.data[i]);
    return found;
  }
  return {};
}

}  // namespace toepfun
