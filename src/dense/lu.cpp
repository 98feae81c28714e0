#include "dense/lu.hpp"

#include <algorithm>

#include "dense/lapack.hpp"

namespace toepfun {

DenseLu::DenseLu(DenseMatrix M) : order_(static_cast<int>(M.order())), pivots_(order_) {
  const int n = order_;
  double norm = 0;
  for (Index j = 0; j < n; ++j) {
    double sum = 0;
    for (Index i = 0; i < n; ++i) sum += std::abs(M(i, j));
    norm = std::max(norm, sum);
  }
  if (is_real(M)) {
    for (const Complex z : M) real_factors_.push_back(z.real());
    double* a = real_factors_.data();
    if (LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, a, n, pivots_.data()) != 0) return;
    LAPACKE_dgecon(LAPACK_COL_MAJOR, '1', n, a, n, norm, &rcond_);
  } else {
    complex_factors_ = std::move(M);
    Complex* a = complex_factors_.data();
    if (LAPACKE_zgetrf_work(LAPACK_COL_MAJOR, n, n, a, n, pivots_.data()) != 0) return;
    LAPACKE_zgecon(LAPACK_COL_MAJOR, '1', n, a, n, norm, &rcond_);
  }
}

void DenseLu::solve(Complex* b, Index count) const {
  const int n = order_, columns = static_cast<int>(count);
  if (real_factors_.empty()) {
    LAPACKE_zgetrs_work(LAPACK_COL_MAJOR, 'N', n, columns, complex_factors_.data(), n,
                        pivots_.data(), b, n);
    return;
  }
  const Index size = n * count;
  std::vector<double> parts(2 * size);
  for (Index i = 0; i < size; ++i) {
    parts[i] = b[i].real();
    parts[size + i] = b[i].imag();
  }
  LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'N', n, 2 * columns, real_factors_.data(), n,
                      pivots_.data(), parts.data(), n);
  for (Index i = 0; i < size; ++i) b[i] = {parts[i], parts[size + i]};
}

DenseMatrix inverse(const DenseMatrix& M) {
  DenseMatrix X(M.order());
  for (Index i = 0; i < M.order(); ++i) X(i, i) = 1;
  DenseLu(M).solve(X.data(), M.order());
  return X;
}

}  // namespace toepfun
