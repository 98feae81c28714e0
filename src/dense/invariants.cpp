#include "dense/invariants.hpp"

#include <algorithm>

#include "core/field.hpp"
#include "dense/lapack.hpp"

namespace toepfun {
namespace {

constexpr int by_columns = LAPACK_COL_MAJOR;

void set_mapped(const DenseMatrix& M, Complex slope, Complex offset, Span a) {
  const Index n = M.order();
  for (Index i = 0; i < n * n; ++i) {
    a.set(i, a.real ? slope.real() * M.data()[i].real() : slope * M.data()[i]);
  }
  for (Index i = 0; i < n; ++i) a.set(i * (n + 1), a[i * (n + 1)] + offset);
}

Complex log_of_diagonal(Span a, Index n) {
  std::complex<long double> sum = 0;
  for (Index i = 0; i < n; ++i) sum += std::log(a[i * (n + 1)]);
  return Complex(sum);
}

// For a = L L^H, tr a^-1 = |L^-1|^2 stands in for the norm of the inverse, which it exceeds.
bool by_cholesky(Span a, lapack_int n, DenseDeterminant& result) {
  if (a.real ? LAPACKE_dpotrf_work(by_columns, 'L', n, a.data, n)
             : LAPACKE_zpotrf_work(by_columns, 'L', n, a.complex_data(), n)) {
    return false;
  }
  result.logarithm = 2.0 * log_of_diagonal(a, n);
  a.real ? LAPACKE_dtrtri_work(by_columns, 'L', 'N', n, a.data, n)
         : LAPACKE_ztrtri_work(by_columns, 'L', 'N', n, a.complex_data(), n);
  result.inverse_norm = 0;
  for (Index j = 0; j < n; ++j) {
    const auto count = static_cast<int>((n - j) * a.width());
    result.inverse_norm += std::pow(cblas_dnrm2(count, a.data + j * (n + 1) * a.width(), 1), 2);
  }
  return true;
}

DenseDeterminant by_lu(Span a, lapack_int n) {
  std::vector<lapack_int> pivots(n);
  if (a.real ? LAPACKE_dgetrf_work(by_columns, n, n, a.data, n, pivots.data())
             : LAPACKE_zgetrf_work(by_columns, n, n, a.complex_data(), n, pivots.data())) {
    return {};
  }
  bool odd = false;
  for (lapack_int i = 0; i < n; ++i) odd = odd != (pivots[i] != i + 1);
  const Complex logarithm = log_of_diagonal(a, n) + Complex(0, odd ? pi : 0);
  const lapack_int room = 64 * n;
  const Field work(room, a.real);
  a.real ? LAPACKE_dgetri_work(by_columns, n, a.data, n, pivots.data(), work.data, room)
         : LAPACKE_zgetri_work(by_columns, n, a.complex_data(), n, pivots.data(),
                               work.complex_data(), room);
  return {logarithm, norm_of(PETSC_COMM_SELF, a)};
}

}  // namespace

std::vector<double> hermitian_eigenvalues(DenseMatrix H) {
  const lapack_int n = lapack_order(H);
  std::vector<double> values(n);
  bool worked = is_finite(H);
  if (worked && is_real(H)) {
    const Field S(span_of(H.data(), H.order() * H.order()), true);
    worked = LAPACKE_dsyevd(by_columns, 'N', 'L', n, S.data, n, values.data()) == 0;
  } else if (worked) {
    worked = LAPACKE_zheevd(by_columns, 'N', 'L', n, H.data(), n, values.data()) == 0;
  }
  if (!worked) values.assign(n, std::numeric_limits<double>::quiet_NaN());
  return values;
}

DenseDeterminant dense_determinant(const DenseMatrix& M, Complex slope, Complex offset,
                                   bool hermitian) {
  const lapack_int n = lapack_order(M);
  const Field a(M.order() * M.order(), slope.imag() == 0 && offset.imag() == 0 && is_real(M));
  if (hermitian) {
    DenseDeterminant result;
    result.definite = (slope * M(0, 0) + offset).real() < 0 ? -1 : 1;
    const double sign = result.definite;
    set_mapped(M, sign * slope, sign * offset, a);
    if (by_cholesky(a, n, result)) {
      if (sign < 0 && n % 2 == 1) result.logarithm.imag(pi);
      return result;
    }
  }
  set_mapped(M, slope, offset, a);
  return by_lu(a, n);
}

}  // namespace toepfun
