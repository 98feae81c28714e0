#include "dense/invariants.hpp"

#include <algorithm>

#include "core/local_vector.hpp"
#include "dense/lapack.hpp"
#include "formula/estimate.hpp"
#include "sampling/contour.hpp"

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

// For a = L L^H, the trace tr a^-1 = |L^-1|_F^2 is returned as an upper bound on |a^-1|_F.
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

// `growth` becomes the greatest norm of a column of U.
DenseDeterminant by_lu(Span a, lapack_int n, double& growth) {
  std::vector<lapack_int> pivots(n);
  if (a.real ? LAPACKE_dgetrf_work(by_columns, n, n, a.data, n, pivots.data())
             : LAPACKE_zgetrf_work(by_columns, n, n, a.complex_data(), n, pivots.data())) {
    return {};
  }
  bool odd = false;
  for (lapack_int i = 0; i < n; ++i) odd = odd != (pivots[i] != i + 1);
  const Complex logarithm = log_of_diagonal(a, n) + Complex(0, odd ? pi : 0);
  for (Index j = 0; j < n; ++j) {
    growth = std::max(
        growth, cblas_dnrm2(static_cast<int>((j + 1) * a.width()), a.data + j * n * a.width(), 1));
  }
  const lapack_int room = 64 * n;
  const LocalVector work(room, a.real);
  a.real ? LAPACKE_dgetri_work(by_columns, n, a.data, n, pivots.data(), work.data, room)
         : LAPACKE_zgetri_work(by_columns, n, a.complex_data(), n, pivots.data(),
                               work.complex_data(), room);
  return {logarithm, norm_of(PETSC_COMM_SELF, a)};
}

struct DeterminantAndInverse {
  DenseDeterminant det;
  // The inverse of Cholesky's factor if the matrix is definite, and otherwise of the matrix.
  LocalVector inverse;
  double growth = 1;
};

DeterminantAndInverse factored(const DenseMatrix& M, Complex slope, Complex offset,
                               bool hermitian) {
  const lapack_int n = lapack_order(M);
  DeterminantAndInverse result{
      {},
      LocalVector(M.order() * M.order(), slope.imag() == 0 && offset.imag() == 0 && is_real(M))};
  if (hermitian) {
    result.det.definite = (slope * M(0, 0) + offset).real() < 0 ? -1 : 1;
    const double sign = result.det.definite;
    set_mapped(M, sign * slope, sign * offset, result.inverse);
    if (by_cholesky(result.inverse, n, result.det)) {
      if (sign < 0 && n % 2 == 1) result.det.logarithm.imag(pi);
      return result;
    }
  }
  set_mapped(M, slope, offset, result.inverse);
  result.det = by_lu(result.inverse, n, result.growth);
  return result;
}

// Ruiz's equilibration, in powers of two: M becomes S M S, in which the largest entry of row and
// column j together is about 1 for every j. Returns the diagonal of S.
std::vector<double> equilibrate(DenseMatrix& M) {
  constexpr int most_steps = 12;
  const Index n = M.order();
  std::vector<double> S(n, 1);
  for (int step = 0; step < most_steps; ++step) {
    std::vector<double> factors(n);
    for (Index k = 0; k < n; ++k) {
      for (Index j = 0; j < n; ++j) {
        const double size = magnitude(M(j, k));
        factors[j] = std::max(factors[j], size);
        factors[k] = std::max(factors[k], size);
      }
    }
    for (double& factor : factors)
      factor = factor > 0 ? std::exp2(-std::floor((std::logb(factor) + 1) / 2)) : 1;
    if (std::count(factors.begin(), factors.end(), 1.0) == n) break;
    for (Index k = 0; k < n; ++k) {
      S[k] *= factors[k];
      for (Index j = 0; j < n; ++j) M(j, k) = M(j, k) * factors[j] * factors[k];
    }
  }
  return S;
}

}  // namespace

std::vector<double> hermitian_eigenvalues(DenseMatrix H) {
  const lapack_int n = lapack_order(H);
  std::vector<double> values(n);
  bool worked = is_finite(H);
  if (worked && is_real(H)) {
    const LocalVector S(span_of(H.data(), H.order() * H.order()), true);
    worked = LAPACKE_dsyevd(by_columns, 'N', 'L', n, S.data, n, values.data()) == 0;
  } else if (worked) {
    worked = LAPACKE_zheevd(by_columns, 'N', 'L', n, H.data(), n, values.data()) == 0;
  }
  if (!worked) values.assign(n, std::numeric_limits<double>::quiet_NaN());
  return values;
}

DenseDeterminant dense_determinant(const DenseMatrix& M, Complex slope, Complex offset,
                                   bool hermitian) {
  return factored(M, slope, offset, hermitian).det;
}

// With X = M^-1, a perturbation E changes log det M by tr(X E). The rounding errors of the entries
// are added in modulus, since equal entries are rounded alike. Those of the factorisation are taken
// as independent, and added in squares.
BoundedDeterminant determinant_of_entries(DenseMatrix M, Complex slope, Complex offset,
                                          bool hermitian, const std::vector<double>& rough) {
  constexpr double deviations = 8;
  const lapack_int n = lapack_order(M);
  M = scaled_and_shifted(std::move(M), slope, offset);
  const std::vector<double> S = equilibrate(M);
  const auto [det, X, growth] = factored(M, 1, 0, hermitian);
  if (!is_finite(det.logarithm)) return {det.logarithm, infinity};
  if (det.definite != 0) {
    X.real ? LAPACKE_dlauum_work(by_columns, 'L', n, X.data, n)
           : LAPACKE_zlauum_work(by_columns, 'L', n, X.complex_data(), n);
  }
  double of_entries = 0, squares = 0, of_doubt = 0, scale = 0;
  double change_norm = 0, inverse_norm = 0;  // 1-norms of E and X
  for (Index k = 0; k < n; ++k) {
    double change_sum = 0, inverse_sum = 0;
    // The sum of the column norms bounds the sum of the singular values.
    double column = 0;
    for (Index j = 0; j < n; ++j) {
      const double x = size_of_value(det.definite != 0 && j < k ? X[k + j * n] : X[j + k * n]);
      const double entry = size_of_value(M(k, j)) + (j == k ? std::abs(offset) * S[k] * S[k] : 0);
      const double doubt = 4 * epsilon * std::abs(slope) * (rough[j] * S[j]) * (rough[k] * S[k]);
      of_entries += x * entry;
      squares += x * x;
      if (det.definite == 0 || j == k) column += std::norm(doubt * x);
      change_sum += epsilon * entry + (j == k ? doubt : 0);
      inverse_sum += x;
    }
    of_doubt += std::sqrt(column);
    scale += 2 * std::logb(S[k]);
    change_norm = std::max(change_norm, change_sum);
    inverse_norm = std::max(inverse_norm, inverse_sum);
  }
  scale *= std::log(2.0);
  const double of_sum = 4 * (n + std::abs(det.logarithm) + std::abs(scale));
  return {det.logarithm - scale,
          of_doubt + epsilon * (of_entries + deviations * growth * std::sqrt(squares) + of_sum),
          det.definite, det.definite != 0 && 4 * change_norm * inverse_norm < 1};
}

}  // namespace toepfun
