#include "action/arnoldi.hpp"

#include "action/basis.hpp"

namespace toepfun {
namespace {

Projected project_tridiagonal_part(const ScalarFunction& g,
                                   const std::vector<std::vector<Complex>>& columns, double delta) {
  std::vector<double> diagonal, below;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    diagonal.push_back(columns[j][j].real());
    below.push_back(columns[j][j + 1].real());
  }
  return project(g, diagonal, below, delta);
}

}  // namespace

Outcome run_arnoldi(Operator& A, const ArnoldiProblem& M, const ScalarFunction& g,
                    ProjectionMonitor& monitor, Span v, double norm, Span y) {
  Basis basis(A);
  LocalVector current(v, v.real), next(v.size, v.real);
  divide(current, norm);
  basis.append(current);
  set_zero(y);

  std::vector<std::vector<Complex>> columns;
  Index first = 0;  // the column of H at which this cycle began
  for (Index k = 1; k <= M.limit; ++k) {
    if (auto failed = M.multiply(current, next)) return *failed;
    const std::vector<Complex> h = basis.append_orthonormalised(next);
    columns.emplace_back(first);
    columns.back().insert(columns.back().end(), h.begin(), h.end());
    std::swap(current, next);

    const bool exact = h.back().real() <= (k - first >= A.unknowns() ? 100 : 1) * M.delta;
    const bool full = k - first >= M.cycle;
    if (!monitor.step(h.back().real()) && !exact && !full && k < M.limit) continue;
    // After a restart H is not Hermitian even if M is.
    const Projected now = M.hermitian && first == 0
                              ? project_tridiagonal_part(g, columns, M.delta)
                              : project(g, from_columns(columns), false, M.delta);
    const std::optional<Outcome> outcome = agreed(A.comm(), monitor.judge(now, exact));
    if (outcome && !outcome->converged()) return *outcome;
    if (outcome || full) basis.accumulate(y, norm, now.y.data() + first, k - first);
    if (outcome) return *outcome;
    if (A.asked_to_stop()) return failure(TOEPFUN_DIVERGED_STOPPED, "", k);
    if (full) {
      first = k;
      basis.clear();
      basis.append(current);
    }
  }
  return monitor.gave_up();
}

}  // namespace toepfun
