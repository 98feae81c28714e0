// Traces and determinants from the whole matrix.
#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "dense/invariants.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "operator/spectral_sum.hpp"
#include "operator/thresholds.hpp"
#include "trace/traces.hpp"

namespace toepfun {
namespace {

// The error is estimated from two random perturbations. Both fall short of it by this factor about
// once in a thousand times.
constexpr double safety = 16;

Trace determinant_by_factors(WholeMatrix whole, Affine map, bool hermitian, const StopPoll& poll) {
  const BoundedDeterminant det = determinant_of_entries(std::move(whole.M), whole.order, map.slope,
                                                        map.offset, hermitian, whole.rough, poll);
  // The small errors of many eigenvalues may add up to more than 1, though none is near 0.
  if (!(det.error < hopeless_error) && !det.clearly_definite) return singular_trace();
  Trace result{TOEPFUN_CONVERGED, det.logarithm, det.error};
  result.definite = det.definite;
  return result;
}

Trace of_hermitian_matrix(const DenseMatrix& M, const SpectralSum& f, bool diagonal) {
  const Index n = M.order();
  const HermitianEigen eigen = diagonal ? hermitian_eigen(M) : HermitianEigen();
  const DenseSum sum =
      diagonal ? f.over(std::vector<Complex>(eigen.values.begin(), eigen.values.end())) : f.over(M);
  if (sum.reason != TOEPFUN_CONVERGED) return f.failure(sum);
  Trace result{TOEPFUN_CONVERGED, sum.value, sum.error};
  result.unit = sum.size / std::sqrt(n);
  result.definite = sum.definite;
  if (!diagonal) return result;
  result.diagonal = f.diagonal(eigen);
  result.diagonal_error = sum.error + 8 * epsilon * static_cast<double>(n) * result.unit;
  return result;
}

// `values` and `moved` are the eigenvalues before and after a perturbation at rounding level.
// Returns a failure if a pole or cut of g lies within a few times the distance that one has moved.
std::optional<Trace> singularity_within_reach(const std::vector<Complex>& values,
                                              const std::vector<Complex>& moved,
                                              const ScalarFunction& g, const SpectralSum& f) {
  double worst = 0, reach = 0;
  Complex culprit = 0;
  for (const Complex z : values) {
    double least = infinity;
    for (const Complex other : moved) least = std::min(least, magnitude(z - other));
    const double jump = f.bias(z, 4 * least);
    if (jump > worst) std::tie(worst, reach, culprit) = std::tuple(jump, 4 * least, z);
  }
  const Singularity kind = worst > 0 ? singularity_near(g, culprit, reach) : Singularity::none;
  if (kind != Singularity::pole && kind != Singularity::cut) return std::nullopt;
  return no_trace(TOEPFUN_DIVERGED_ILL_CONDITIONED,
                  "to within rounding, " + singularity_cause(kind, culprit));
}

// The eigenvalues of a non-Hermitian matrix may be far less accurate than the trace, so the error
// is estimated from the traces of two perturbed matrices.
Trace of_other_matrix(const DenseMatrix& M, const TraceTask& task, const SpectralSum& f,
                      double delta, const StopPoll& poll) {
  const Index n = M.order();
  const double root = std::sqrt(n);
  Trace result{TOEPFUN_CONVERGED};
  Noise noise;
  std::vector<Complex> first;
  for (int run = 0; run < 3 && !poll(); ++run) {
    DenseMatrix B = M;
    for (Complex& entry : B) entry += run == 0 ? 0 : delta / root * noise();
    const std::vector<Complex> values = eigenvalues(B);
    const DenseSum sum = f.over(values);
    if (sum.reason != TOEPFUN_CONVERGED) return f.failure(sum);
    if (auto met = singularity_within_reach(first, values, task.g, f)) return std::move(*met);
    if (run == 0) {
      first = values;
      result = {TOEPFUN_CONVERGED, sum.value, sum.error, sum.size / root};
    }
    const double moved = std::abs(f.difference(sum.value, result.value));
    result.error = std::max(result.error, sum.error + std::max(safety, f.leverage(n)) * moved);
    if (!task.diagonal) continue;

    const DenseMatrix G = function_of_matrix(task.g, B);
    if (!is_finite(G)) {
      return no_trace(TOEPFUN_DIVERGED_ILL_CONDITIONED, "rounding leaves no digit of the diagonal");
    }
    const LocalVector d(n, false);
    for (Index j = 0; j < n; ++j) d.set(j, G(j, j));
    if (run == 0) result.diagonal = LocalVector(d, false);
    add_scaled(d, -1, result.diagonal);
    result.diagonal_error = std::max({result.diagonal_error, 4 * norm_of(PETSC_COMM_SELF, d),
                                      (G.error + 8 * epsilon) * frobenius_norm(G)});
  }
  return result;
}

Trace by_dense(Operator& A, const TraceTask& task) {
  WholeMatrix whole = A.as<EntryAccess>().whole_matrix(true);
  const bool factors = task.logarithm && task.g.affine;
  const double delta = 4 * epsilon * A.enclosure().radius();
  const SpectralSum f(task, A.hermitian(), delta);
  Trace result = trace_on_first_rank(A, [&](const StopPoll& poll) {
    if (poll()) return stopped_trace();
    if (factors) {
      return determinant_by_factors(std::move(whole), *task.g.affine, A.hermitian() && task.g.real,
                                    poll);
    }
    const DenseMatrix M = as_dense_matrix(std::exchange(whole.M, {}), whole.order);
    Trace found = A.hermitian() ? of_hermitian_matrix(M, f, task.diagonal)
                                : of_other_matrix(M, task, f, delta, poll);
    const bool lost = task.logarithm && found.finished() && !(found.error < hopeless_error);
    return lost ? singular_trace() : std::move(found);
  });
  result.method = "dense";
  if (!task.diagonal || !result.finished()) return result;
  LocalVector diagonal(A.layout().local_size(), false);
  KeptRows(A).scatter(result.diagonal, diagonal);
  result.diagonal = std::move(diagonal);
  return result;
}

}  // namespace

std::optional<TraceMethod> dense_method(Operator& A, const TraceTask& task) {
  const DenseWork work = task.logarithm && task.g.affine ? DenseWork::factors
                         : !A.hermitian()                ? DenseWork::schur_form
                         : task.diagonal                 ? DenseWork::eigenvectors
                                                         : DenseWork::eigenvalues;
  if (!fits_dense_work(A, work)) return std::nullopt;
  const double operations = operations_of(A, work);
  const bool waits = work == DenseWork::factors
                         ? operations > threshold::factors_before_probes
                         : A.hermitian() && operations > threshold::eigenvalues_before_probes;
  return TraceMethod{"dense", "A is small enough", cost_of_work(A, operations),
                     [&A, &task] { return by_dense(A, task); }, waits};
}

}  // namespace toepfun
