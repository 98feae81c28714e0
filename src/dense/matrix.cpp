#include "dense/matrix.hpp"

#include <algorithm>
#include <new>

#include "core/local_vector.hpp"
#include "dense/lapack.hpp"
#include "dense/symmetric_eigen.hpp"

namespace toepfun {
namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

bool succeeded(lapack_int info) {
  if (info == LAPACK_WORK_MEMORY_ERROR) throw std::bad_alloc();
  return info == 0;
}

HermitianEigen undefined_eigen(Index order) {
  return {std::vector<double>(order, undefined), undefined_matrix(order)};
}

}  // namespace

DenseMatrix undefined_matrix(Index order) {
  DenseMatrix A(order);
  std::fill(A.begin(), A.end(), Complex(undefined, undefined));
  return A;
}

bool is_finite(const DenseMatrix& A) {
  return std::all_of(A.begin(), A.end(), [](Complex z) { return is_finite(z); });
}

bool is_real(const DenseMatrix& A) {
  return has_real_values(span_of(const_cast<Complex*>(A.data()), A.order() * A.order()));
}

double frobenius_norm(const DenseMatrix& A) {
  double sum = 0;
  for (const Complex z : A) sum += z.real() * z.real() + z.imag() * z.imag();
  if (std::isnan(sum) || (sum > 1e-280 && sum < 1e280)) return std::sqrt(sum);
  const lapack_int n = lapack_order(A);
  return LAPACKE_zlange_work(LAPACK_COL_MAJOR, 'F', n, n, A.data(), std::max(n, 1), nullptr);
}

DenseMatrix scaled_and_shifted(DenseMatrix A, Complex slope, Complex offset) {
  for (Complex& z : A) z *= slope;
  for (Index i = 0; i < A.order(); ++i) A(i, i) += offset;
  return A;
}

void add_multiple(DenseMatrix& A, Complex weight, const DenseMatrix& B) {
  cblas_zaxpy(lapack_order(A) * lapack_order(A), &weight, B.data(), 1, A.data(), 1);
}

DenseMatrix matrix_product(const DenseMatrix& A, const DenseMatrix& B) {
  const lapack_int n = lapack_order(A);
  const Complex one = 1, zero = 0;
  DenseMatrix C(n);
  C.error = A.error + B.error;
  if (n == 0) return C;
  cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, &one, A.data(), n, B.data(), n,
              &zero, C.data(), n);
  return C;
}

std::vector<Complex> eigenvalues(DenseMatrix H) {
  const lapack_int n = lapack_order(H);
  std::vector<Complex> values(n);
  if (n == 0) return values;
  if (!is_finite(H) || !succeeded(LAPACKE_zgeev(LAPACK_COL_MAJOR, 'N', 'N', n, H.data(), n,
                                                values.data(), nullptr, 1, nullptr, 1))) {
    values.assign(n, Complex(undefined, undefined));
  }
  return values;
}

HermitianEigen hermitian_eigen(DenseMatrix H, Eigensolver solver) {
  const lapack_int n = lapack_order(H);
  std::vector<double> values(n);
  for (Index j = 1; j < n; ++j) std::fill_n(&H(0, j), j, 0);
  // The real eigensolver is several times as fast as the complex one.
  if (solver != Eigensolver::qr && n > 0 && is_finite(H) && is_real(H)) {
    const Span entries = span_of(H.data(), H.order() * H.order());
    SymmetricEigen eigen(LocalVector(entries, true), n);
    values = eigen.values();
    if (std::isnan(values[0])) return undefined_eigen(n);
    copy(std::move(eigen).vectors(), entries);
    return {std::move(values), std::move(H)};
  }
  const auto decompose = solver == Eigensolver::qr ? LAPACKE_zheev : LAPACKE_zheevd;
  if (!is_finite(H) || !succeeded(decompose(LAPACK_COL_MAJOR, 'V', 'L', n, H.data(), std::max(n, 1),
                                            values.data()))) {
    return undefined_eigen(n);
  }
  return {std::move(values), std::move(H)};
}

HermitianEigen tridiagonal_eigen(std::vector<double> diagonal, std::vector<double> subdiagonal,
                                 Eigensolver solver) {
  const auto n = static_cast<lapack_int>(diagonal.size());
  if (n == 0) return {{}, DenseMatrix()};
  subdiagonal.resize(n - 1);
  const auto finite = [](const std::vector<double>& v) {
    return std::all_of(v.begin(), v.end(), [](double x) { return std::isfinite(x); });
  };
  std::vector<double> vectors(diagonal.size() * diagonal.size());
  const auto decompose = solver == Eigensolver::qr ? LAPACKE_dstev : LAPACKE_dstevd;
  if (!finite(diagonal) || !finite(subdiagonal) ||
      !succeeded(decompose(LAPACK_COL_MAJOR, 'V', n, diagonal.data(), subdiagonal.data(),
                           vectors.data(), n))) {
    return undefined_eigen(n);
  }
  DenseMatrix Q(n);
  std::copy(vectors.begin(), vectors.end(), Q.begin());
  return {std::move(diagonal), std::move(Q)};
}

}  // namespace toepfun
