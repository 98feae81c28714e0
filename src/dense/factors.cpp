#include "dense/factors.hpp"

#include <algorithm>
#include <numeric>

#include "dense/lapack.hpp"

namespace toepfun {
namespace {

// The columns that are eliminated between two questions whether to stop.
constexpr int panel = 512;

Complex* as_complex(double* x) { return reinterpret_cast<Complex*>(x); }

}  // namespace

LocalVector entries_of(const DenseMatrix& M) {
  return {span_of(const_cast<Complex*>(M.data()), M.order() * M.order()), is_real(M)};
}

DenseMatrix as_dense_matrix(Span entries, Index order) {
  DenseMatrix M(order);
  copy(entries, span_of(M.data(), entries.size));
  return M;
}

void map_entries(LocalVector& M, Index order, Complex slope, Complex offset) {
  if (M.real && (slope.imag() != 0 || offset.imag() != 0)) M = LocalVector(M, false);
  if (slope != 1.0) scale(M, slope);
  for (Index i = 0; i < M.size; i += order + 1) M.set(i, M[i] + offset);
}

DenseFactors::DenseFactors(LocalVector M, Index order, bool hermitian,
                           const std::function<bool()>& stop)
    : a_(std::move(M)), order_(order) {
  const auto n = static_cast<lapack_int>(order);
  for (Index j = 0; j < order; ++j) {
    const Span column = a_.part(j * order, order);
    double sum = a_.real ? cblas_dasum(n, column.data, 1) : 0;
    for (Index i = 0; i < order && !a_.real; ++i) sum += std::abs(column[i]);
    norm_ = std::max(norm_, sum);
  }
  if (n == 0 || (hermitian && factor_by_cholesky(stop))) return;
  pivots_.resize(order);
  std::iota(pivots_.begin(), pivots_.end(), 1);
  for (int first = 0; first < n; first += panel) {
    if (stop && stop()) {
      regular_ = false;
      return;
    }
    regular_ = eliminate_by_lu(first, std::min(panel, n - first)) && regular_;
  }
}

// Factorises these columns, and updates the later ones. Returns false if a pivot is zero.
bool DenseFactors::eliminate_by_lu(int first, int count) {
  const auto n = static_cast<int>(order_);
  const int end = first + count, rest = n - end;
  int* pivots = pivots_.data();
  double* corner = at(first, first);
  const int zero =
      a_.real ? LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n - first, count, corner, n, pivots + first)
              : LAPACKE_zgetrf_work(LAPACK_COL_MAJOR, n - first, count, as_complex(corner), n,
                                    pivots + first);
  for (int i = first; i < end; ++i) pivots[i] += first;
  for (const auto& [column, columns] : {std::pair(0, first), std::pair(end, rest)}) {
    if (columns == 0) continue;
    a_.real ? LAPACKE_dlaswp_work(LAPACK_COL_MAJOR, columns, at(0, column), n, first + 1, end,
                                  pivots, 1)
            : LAPACKE_zlaswp_work(LAPACK_COL_MAJOR, columns, as_complex(at(0, column)), n,
                                  first + 1, end, pivots, 1);
  }
  if (rest == 0) return zero == 0;
  double *U = at(first, end), *L = at(end, first);
  const Complex one = 1, minus_one = -1;
  if (a_.real) {
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasUnit, count, rest, 1,
                corner, n, U, n);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rest, rest, count, -1, L, n, U, n, 1,
                at(end, end), n);
  } else {
    cblas_ztrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasUnit, count, rest, &one,
                corner, n, U, n);
    cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rest, rest, count, &minus_one, L, n, U,
                n, &one, at(end, end), n);
  }
  return zero == 0;
}

// The same, but false if a pivot is not positive.
bool DenseFactors::eliminate_by_cholesky(int first, int count) {
  const auto n = static_cast<int>(order_);
  const int end = first + count, rest = n - end;
  double* corner = at(first, first);
  if (a_.real ? LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', count, corner, n)
              : LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', count, as_complex(corner), n)) {
    return false;
  }
  if (rest == 0) return true;
  double* L = at(end, first);
  const Complex one = 1;
  if (a_.real) {
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, rest, count, 1,
                corner, n, L, n);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, rest, count, -1, L, n, 1, at(end, end), n);
  } else {
    cblas_ztrsm(CblasColMajor, CblasRight, CblasLower, CblasConjTrans, CblasNonUnit, rest, count,
                &one, corner, n, L, n);
    cblas_zherk(CblasColMajor, CblasLower, CblasNoTrans, rest, count, -1, L, n, 1, at(end, end), n);
  }
  return true;
}

// The upper triangle is left alone, and restores the matrix after a failure.
bool DenseFactors::factor_by_cholesky(const std::function<bool()>& stop) {
  const auto n = static_cast<lapack_int>(order_);
  const int sign = a_[0].real() < 0 ? -1 : 1;
  if (sign < 0) scale(a_, -1);
  std::vector<Complex> diagonal(order_);
  for (Index j = 0; j < order_; ++j) diagonal[j] = a_[j * (order_ + 1)];
  int first = 0;
  while (first < n && !(stop && stop()) && eliminate_by_cholesky(first, std::min(panel, n - first)))
    first += panel;
  if (first >= n) {
    definite_ = sign;
    return true;
  }
  for (Index j = 0; j < order_; ++j) {
    a_.set(j * (order_ + 1), diagonal[j]);
    for (Index i = j + 1; i < order_; ++i) a_.set(i + j * order_, std::conj(a_[j + i * order_]));
  }
  if (sign < 0) scale(a_, -1);
  return false;
}

Complex DenseFactors::log_determinant() const {
  if (!regular_) return -infinity;
  std::complex<long double> sum = 0;
  bool odd = false;
  for (Index i = 0; i < order_; ++i) {
    sum += std::log(a_[i * (order_ + 1)]);
    odd = odd != (definite_ == 0 ? pivots_[i] != i + 1 : definite_ < 0);
  }
  return (definite_ == 0 ? 1.0 : 2.0) * Complex(sum) + Complex(0, odd ? pi : 0);
}

double DenseFactors::growth() const {
  double most = 1;
  for (Index j = 0; j < order_ && definite_ == 0; ++j) {
    const Span column = a_.part(j * order_, j + 1);
    most =
        std::max(most, cblas_dnrm2(static_cast<int>(column.size * column.width()), column.data, 1));
  }
  return most;
}

double DenseFactors::reciprocal_condition() const {
  const auto n = static_cast<lapack_int>(order_);
  double rcond = 0;
  if (definite_ != 0) {
    a_.real ? LAPACKE_dpocon(LAPACK_COL_MAJOR, 'L', n, a_.data, n, norm_, &rcond)
            : LAPACKE_zpocon(LAPACK_COL_MAJOR, 'L', n, a_.complex_data(), n, norm_, &rcond);
  } else if (regular_) {
    a_.real ? LAPACKE_dgecon(LAPACK_COL_MAJOR, '1', n, a_.data, n, norm_, &rcond)
            : LAPACKE_zgecon(LAPACK_COL_MAJOR, '1', n, a_.complex_data(), n, norm_, &rcond);
  }
  return rcond;
}

void DenseFactors::solve(Span b) const {
  if (b.size == 0) return;
  if (a_.real && !b.real) {
    const LocalVector parts(2 * b.size, true);
    for (Index i = 0; i < parts.size; ++i) parts.data[i % 2 * b.size + i / 2] = b.data[i];
    solve(parts);
    for (Index i = 0; i < b.size; ++i) b.set(i, {parts.data[i], parts.data[b.size + i]});
    return;
  }
  const auto n = static_cast<lapack_int>(order_), count = static_cast<lapack_int>(b.size / order_);
  if (definite_ == 0) {
    a_.real ? LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'N', n, count, a_.data, n, pivots_.data(),
                                  b.data, n)
            : LAPACKE_zgetrs_work(LAPACK_COL_MAJOR, 'N', n, count, a_.complex_data(), n,
                                  pivots_.data(), b.complex_data(), n);
    return;
  }
  if (a_.real && count == 1) {  // LAPACK would copy the factor into panels first.
    for (const CBLAS_TRANSPOSE form : {CblasNoTrans, CblasTrans}) {
      cblas_dtrsv(CblasColMajor, CblasLower, form, CblasNonUnit, n, a_.data, n, b.data, 1);
    }
  } else {
    a_.real ? LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', n, count, a_.data, n, b.data, n)
            : LAPACKE_zpotrs_work(LAPACK_COL_MAJOR, 'L', n, count, a_.complex_data(), n,
                                  b.complex_data(), n);
  }
  if (definite_ < 0) scale(b, -1);
}

LocalVector DenseFactors::inverse() const {
  const auto n = static_cast<lapack_int>(order_);
  LocalVector X(a_, a_.real);
  X.real ? LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', n, X.data, n)
         : LAPACKE_zpotri_work(LAPACK_COL_MAJOR, 'L', n, X.complex_data(), n);
  return X;
}

double DenseFactors::inverse_norm() && {
  if (!regular_) return infinity;
  const auto n = static_cast<lapack_int>(order_);
  if (definite_ == 0) {
    const LocalVector work(64 * order_, a_.real);
    const auto room = static_cast<lapack_int>(work.size);
    a_.real ? LAPACKE_dgetri_work(LAPACK_COL_MAJOR, n, a_.data, n, pivots_.data(), work.data, room)
            : LAPACKE_zgetri_work(LAPACK_COL_MAJOR, n, a_.complex_data(), n, pivots_.data(),
                                  work.complex_data(), room);
    return norm_of(PETSC_COMM_SELF, a_);
  }
  a_.real ? LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', n, a_.data, n)
          : LAPACKE_ztrtri_work(LAPACK_COL_MAJOR, 'L', 'N', n, a_.complex_data(), n);
  double trace = 0;
  for (Index j = 0; j < order_; ++j) {
    const Span column = a_.part(j * (order_ + 1), order_ - j);
    trace +=
        std::pow(cblas_dnrm2(static_cast<int>(column.size * column.width()), column.data, 1), 2);
  }
  return trace;
}

DenseMatrix inverse(const DenseMatrix& M) {
  DenseMatrix X(M.order());
  for (Index i = 0; i < M.order(); ++i) X(i, i) = 1;
  DenseFactors(M).solve(X.data(), M.order());
  return X;
}

}  // namespace toepfun
