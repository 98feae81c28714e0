// Roots and logarithms of upper triangular matrices. These recurrences never divide by a difference
// of eigenvalues, so they need no clustering.
#include "dense/lapack.hpp"
#include "dense/matrix_function.hpp"
#include "formula/operations.hpp"
#include "sampling/gauss.hpp"

namespace toepfun {

// U^2 = T, solved column by column.
DenseMatrix triangular_sqrt(const DenseMatrix& T) {
  DenseMatrix U = T;
  for (lapack_int j = 0; j < lapack_order(T); ++j) {
    U(j, j) = std::sqrt(without_signed_zeros(T(j, j)));
    for (lapack_int i = j - 1; i >= 0; --i) {
      if (U(i, j) == 0.0) continue;
      U(i, j) /= U(i, i) + U(j, j);
      const Complex factor = -U(i, j);
      cblas_zaxpy(i, &factor, &U(0, i), 1, &U(0, j), 1);
    }
  }
  return U;
}

DenseMatrix triangular_invsqrt(const DenseMatrix& T) {
  const lapack_int n = lapack_order(T);
  DenseMatrix U = triangular_sqrt(T);
  if (!is_finite(U) || LAPACKE_ztrtri(LAPACK_COL_MAJOR, 'U', 'N', n, U.data(), n) != 0) {
    return undefined_matrix(n);
  }
  return U;
}

// log T = 2^s log(I + X) with I + X = T^(1/2^s) near I, and log(I + X) is the integral of
// (I + tX)^-1 X over [0, 1], for which 12 Gauss points reach rounding if ||X|| <= 1/2.
DenseMatrix triangular_log(const DenseMatrix& T) {
  const lapack_int n = lapack_order(T);
  std::vector<Complex> logs(n);
  for (Index i = 0; i < n; ++i) {
    if (T(i, i) == 0.0) return undefined_matrix(n);
    logs[i] = std::log(without_signed_zeros(T(i, i)));
  }
  DenseMatrix X = T;
  double scale = 1;
  for (; frobenius_norm(scaled_and_shifted(X, 1, -1)) > 0.5; scale *= 2) {
    if (!is_finite(X) || scale > 1e300) return undefined_matrix(n);
    X = triangular_sqrt(X);
  }
  for (Index i = 0; i < n; ++i) X(i, i) -= 1;

  DenseMatrix F(n);
  const Complex one = 1;
  for (const GaussPoint& point : gauss_rule(12)) {
    const DenseMatrix shifted = scaled_and_shifted(X, static_cast<double>(1 + point.node) / 2, 1);
    DenseMatrix Y = X;
    cblas_ztrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, n, n, &one,
                shifted.data(), n, Y.data(), n);
    add_multiple(F, scale * static_cast<double>(point.weight) / 2, Y);
  }
  // The diagonal lost digits when 1 was subtracted, so it is set directly.
  for (Index i = 0; i < n; ++i) F(i, i) = logs[i];
  return F;
}

}  // namespace toepfun
