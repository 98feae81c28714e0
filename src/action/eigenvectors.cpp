// y = Q g(Lambda) Q^H v from all eigenvectors of a Hermitian A, on rank 0.
#include <algorithm>

#include "action/methods.hpp"
#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "function/near_zero.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"

namespace toepfun {
namespace {

struct Decomposition {
  DenseMatrix Q;
  std::vector<Complex> g;

  // The error that a unit component along each eigenvector leaves in y.
  std::vector<double> errors;

  // An eigenvalue at which g is singular or overflows.
  struct {
    ToepfunReason reason = TOEPFUN_CONVERGED;
    Singularity kind = Singularity::none;
    double lambda = 0;
  } fault;
};

// LAPACK leaves couplings of several delta, which a root magnifies between eigenvalues near 0. So A
// is diagonalised again on the span of those, where it is tiny.
void refine_near_zero(const DenseMatrix& A, HermitianEigen& eigen, double width) {
  std::vector<double>& lambda = eigen.values;
  const auto first = std::lower_bound(lambda.begin(), lambda.end(), -width);
  const auto k = static_cast<lapack_int>(std::upper_bound(first, lambda.end(), width) - first);
  if (k == 0) return;
  const lapack_int n = lapack_order(A);
  const Complex one = 1, zero = 0;
  Complex* V = &eigen.Q(0, first - lambda.begin());
  std::vector<Complex> W(A.order() * k);
  DenseMatrix S(k);
  cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, k, n, &one, A.data(), n, V, n, &zero,
              W.data(), n);
  cblas_zgemm(CblasColMajor, CblasConjTrans, CblasNoTrans, k, k, n, &one, V, n, W.data(), n, &zero,
              S.data(), k);
  const HermitianEigen small = hermitian_eigen(std::move(S));
  cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, k, k, &one, V, n, small.Q.data(), k,
              &zero, W.data(), n);
  std::copy(W.begin(), W.end(), V);
  std::copy(small.values.begin(), small.values.end(), first);
}

// Rounding perturbs A by about delta, which moves each eigenvalue, and mixes each eigenvector with
// the others in proportion to the divided differences of g.
Decomposition decompose(const DenseMatrix& A, const ScalarFunction& g, double delta) {
  HermitianEigen eigen = hermitian_eigen(A);
  const double snap = zero_width(g, delta / 4);
  if (snap > 0) refine_near_zero(A, eigen, 1e4 * delta);
  const std::vector<double>& lambda = eigen.values;
  Decomposition d{std::move(eigen.Q), {}, {}, {}};
  const auto value = [&](double z) { return g.real ? g.value(z).real() : g.value(z); };
  double largest = 0;
  for (const double z : lambda) {
    const Singularity kind = g.entire ? Singularity::none : singularity_near(g, z, 16 * delta);
    d.g.push_back(value(std::abs(z) <= snap ? 0 : z));
    if (kind == Singularity::cut || kind == Singularity::pole) {
      d.fault = {TOEPFUN_DIVERGED_DOMAIN, kind, z};
      return d;
    }
    if (!is_finite(d.g.back())) d.fault.reason = TOEPFUN_DIVERGED_OVERFLOW;
    largest = std::max(largest, std::abs(d.g.back()));
    d.errors.push_back(std::hypot(std::abs(value(z) - d.g.back()),
                                  std::abs(value(z + 4 * delta) - value(z - 4 * delta)) / 8));
  }
  for (std::size_t j = 0; j < lambda.size() && largest > 0; ++j) {
    double sum = 0;
    for (std::size_t i = 0; i < lambda.size(); ++i) {
      const double share = delta / std::max(std::abs(lambda[i] - lambda[j]), 64 * delta);
      sum += std::norm((d.g[i] - d.g[j]) * (share / largest));
    }
    const double mixing = 8 * std::sqrt(sum / static_cast<double>(lambda.size()));
    d.errors[j] = std::hypot(d.errors[j], largest * (mixing + 16 * epsilon));
  }
  return d;
}

// Overwrites v with y, and returns its error.
double multiply(const Decomposition& d, Span v) {
  const lapack_int n = lapack_order(d.Q);
  const Complex one = 1, zero = 0;
  std::vector<Complex> c(n);
  cblas_zgemv(CblasColMajor, CblasConjTrans, n, n, &one, d.Q.data(), n, v.data, 1, &zero, c.data(),
              1);
  double error = 0;
  for (Index j = 0; j < n; ++j) {
    error = std::hypot(error, d.errors[j] * std::abs(c[j]));
    c[j] *= d.g[j];
  }
  cblas_zgemv(CblasColMajor, CblasNoTrans, n, n, &one, d.Q.data(), n, c.data(), 1, &zero, v.data,
              1);
  return error;
}

}  // namespace

Method make_eigenvectors(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                         const MethodLimits& /*limits*/) {
  if (!A->hermitian() || !fits_dense_work(*A, DenseWork::eigenvectors)) {
    throw InputError(
        "the action type dense needs a Hermitian matrix that one rank can diagonalise");
  }
  const double delta = epsilon * A->enclosure().radius();
  const WholeMatrix whole = A->as<EntryAccess>().whole_matrix(false);
  const auto d = std::make_shared<Decomposition>();
  collectively(A->comm(), [&] {
    if (whole.order > 0) *d = decompose(as_dense_matrix(whole.M, whole.order), g, delta);
  });
  share_bytes(A->comm(), d->fault);
  return [A, d, kept = KeptRows(*A)](Span v, double /*norm*/, Span y, const Goal& goal) {
    const auto [reason, kind, lambda] = d->fault;
    if (reason == TOEPFUN_DIVERGED_OVERFLOW) return overflow();
    if (reason != TOEPFUN_CONVERGED) return failure(reason, singularity_cause(kind, lambda));
    const LocalVector rows(A->layout().local_size(), v.real);
    A->to_rows(v, rows);
    const LocalVector all = kept.gather(rows);
    const double error = global_sum(A->comm(), all.size > 0 ? multiply(*d, all) : 0);
    kept.scatter(all, rows);
    A->from_rows(rows, y);
    const double size = norm_of(A->comm(), y);
    return Outcome{TOEPFUN_CONVERGED, error, size, 1, "", error > goal.tolerance(size)};
  };
}

}  // namespace toepfun
