#include "dense/invariants.hpp"

#include <algorithm>

#include "core/local_vector.hpp"
#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "formula/estimate.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

constexpr int by_columns = LAPACK_COL_MAJOR;

// Of a larger inverse, only this many columns are computed.
constexpr Index whole_inverse = 256, sampled_columns = 48;

// Ruiz's equilibration, in powers of two: M becomes S M S, in which the largest entry of row and
// column j together is about 1 for every j. Returns the diagonal of S.
std::vector<double> equilibrate(Span M, Index n) {
  constexpr int most_steps = 12;
  const Index shift = M.real ? 0 : 1, height = n << shift;
  std::vector<double> S(n, 1);
  for (int step = 0; step < most_steps; ++step) {
    std::vector<double> factors(n), in_rows(height);
    for (Index k = 0; k < n; ++k) {
      const double* column = M.data + k * height;
      for (Index j = 0; j < height; ++j) in_rows[j] = std::max(in_rows[j], std::abs(column[j]));
      factors[k] = std::abs(column[cblas_idamax(static_cast<int>(height), column, 1)]);
    }
    for (Index j = 0; j < height; ++j)
      factors[j >> shift] = std::max(factors[j >> shift], in_rows[j]);
    for (double& factor : factors)
      factor = factor > 0 ? std::exp2(-std::floor((std::logb(factor) + 1) / 2)) : 1;
    if (std::count(factors.begin(), factors.end(), 1.0) == n) break;
    for (Index j = 0; j < height; ++j) in_rows[j] = factors[j >> shift];
    for (Index k = 0; k < n; ++k) {
      S[k] *= factors[k];
      double* column = M.data + k * height;
      for (Index j = 0; j < height; ++j) column[j] = column[j] * in_rows[j] * factors[k];
    }
  }
  return S;
}

// All indices below n, or one from each of `sampled_columns` equal stretches.
std::vector<Index> columns_to_invert(Index n) {
  const Index count = n <= whole_inverse ? n : sampled_columns;
  std::vector<Index> columns(count);
  for (Index i = 0; i < count; ++i) {
    columns[i] = i * n / count + static_cast<Index>(splitmix(0, i) % (n / count));
  }
  return columns;
}

// |M^-1|_F^2, from vectors of random signs.
double squares_of_inverse(const DenseFactors& factors, Index n, bool real) {
  constexpr Index count = 8;
  const LocalVector z(count * n, real);
  for (Index i = 0; i < z.size; ++i) z.set(i, splitmix(1, i) >> 63U ? 1 : -1);
  factors.solve(z);
  return std::pow(norm_of(PETSC_COMM_SELF, z), 2) / count;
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
  LocalVector entries = entries_of(M);
  map_entries(entries, M.order(), slope, offset);
  DenseFactors factors(std::move(entries), M.order(), hermitian);
  DenseDeterminant det{factors.log_determinant(), infinity, factors.definite()};
  det.inverse_norm = std::move(factors).inverse_norm();
  return det;
}

// With X = M^-1, a perturbation E changes log det M by tr(X E). The rounding errors of the entries
// are added in modulus, since equal entries are rounded alike. Those of the factorisation are taken
// as independent, and added in squares.
BoundedDeterminant determinant_of_entries(LocalVector M, Index n, Complex slope, Complex offset,
                                          bool hermitian, const std::vector<double>& rough,
                                          const std::function<bool()>& stop) {
  constexpr double deviations = 8;
  map_entries(M, n, slope, offset);
  const std::vector<double> S = equilibrate(M, n);
  const std::vector<Index> columns = columns_to_invert(n);
  const auto count = static_cast<Index>(columns.size());
  const LocalVector rows(count * n, M.real), X(count * n, M.real);
  set_zero(X);
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < n; ++j) rows.set(i * n + j, M[columns[i] + j * n]);
    X.set(i * n + columns[i], 1);
  }
  const DenseFactors factors(std::move(M), n, hermitian, stop);
  const Complex logarithm = factors.log_determinant();
  if (!is_finite(logarithm)) return {logarithm, infinity};
  factors.solve(X);

  const bool definite = factors.definite() != 0;
  double of_entries = 0, squares = 0, of_doubt = 0, scale = 0;
  double change_norm = 0, inverse_norm = 0;  // 1-norms of E and X
  for (Index i = 0; i < count; ++i) {
    const Index k = columns[i];
    double change_sum = 0, inverse_sum = 0;
    // The sum of the column norms bounds the sum of the singular values.
    double column = 0;
    for (Index j = 0; j < n; ++j) {
      const double x = size_of_value(X[i * n + j]);
      const double entry =
          size_of_value(rows[i * n + j]) + (j == k ? std::abs(offset) * S[k] * S[k] : 0);
      const double doubt = 4 * epsilon * std::abs(slope) * (rough[j] * S[j]) * (rough[k] * S[k]);
      of_entries += x * entry;
      squares += x * x;
      if (!definite || j == k) column += std::norm(doubt * x);
      change_sum += epsilon * entry + (j == k ? doubt : 0);
      inverse_sum += x;
    }
    of_doubt += std::sqrt(column);
    change_norm = std::max(change_norm, change_sum);
    inverse_norm = std::max(inverse_norm, inverse_sum);
  }
  // A sample may miss the few columns that dominate X, but random vectors do not.
  const double spread = static_cast<double>(n) / static_cast<double>(count);
  const double missed =
      count == n
          ? 1
          : std::max(1.0, std::sqrt(squares_of_inverse(factors, n, X.real) / (spread * squares)));
  for (const double s : S) scale += 2 * std::logb(s);
  scale *= std::log(2.0);
  const double of_sum = 4 * (static_cast<double>(n) + std::abs(logarithm) + std::abs(scale));
  const double of_factors = deviations * factors.growth() * std::sqrt(spread * squares);
  return {logarithm - scale,
          missed * (spread * (of_doubt + epsilon * of_entries) + epsilon * of_factors) +
              epsilon * of_sum,
          factors.definite(), definite && 4 * change_norm * missed * inverse_norm < 1};
}

}  // namespace toepfun
