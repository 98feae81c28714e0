#include "dense/tall_matrix.hpp"

#include <algorithm>

#include "dense/lapack.hpp"

namespace toepfun {
namespace {

template <class Scalar>
struct Routines;

template <>
struct Routines<double> {
  static constexpr auto nrm2 = cblas_dnrm2;
  static constexpr auto gesvd = LAPACKE_dgesvd;
  static constexpr auto gelsy = LAPACKE_dgelsy;
  static double conj(double x) { return x; }
};

template <>
struct Routines<Complex> {
  static constexpr auto nrm2 = cblas_dznrm2;
  static constexpr auto gesvd = LAPACKE_zgesvd;
  static constexpr auto gelsy = LAPACKE_zgelsy;
  static Complex conj(Complex z) { return std::conj(z); }
};

// Scales x to length 1, unless it is 0, and gives the factor.
template <class Scalar>
double scale_to_unit_length(Scalar* x, int n) {
  const double factor = 1 / std::max(Routines<Scalar>::nrm2(n, x, 1), 1e-300);
  for (int i = 0; i < n; ++i) x[i] *= factor;
  return factor;
}

}  // namespace

template <class Scalar>
void TallMatrix<Scalar>::scale_last_column() {
  scales_.push_back(scale_to_unit_length(&entries_[entries_.size() - rows_], rows_));
}

template <class Scalar>
void TallMatrix<Scalar>::unscale(std::vector<Scalar>& x, bool failed) const {
  for (int j = 0; j < columns(); ++j) x[j] *= failed ? std::nan("") : scales_[j];
}

template <class Scalar>
std::vector<Scalar> TallMatrix<Scalar>::least_singular_vector() {
  const int m = columns();
  std::vector<double> sigma(m), work(m);
  std::vector<Scalar> VH(m * m), v(m);
  const lapack_int info =
      Routines<Scalar>::gesvd(LAPACK_COL_MAJOR, 'N', 'A', rows_, m, entries_.data(), rows_,
                              sigma.data(), nullptr, 1, VH.data(), m, work.data());
  for (int j = 0; j < m; ++j) v[j] = Routines<Scalar>::conj(VH[m - 1 + j * m]);
  unscale(v, info != 0);
  scale_to_unit_length(v.data(), m);
  return v;
}

template <class Scalar>
std::vector<Scalar> TallMatrix<Scalar>::least_squares(std::vector<Scalar> b, double rcond) {
  std::vector<lapack_int> pivots(columns());
  lapack_int rank = 0;
  const lapack_int info =
      Routines<Scalar>::gelsy(LAPACK_COL_MAJOR, rows_, columns(), 1, entries_.data(), rows_,
                              b.data(), rows_, pivots.data(), rcond, &rank);
  b.resize(columns());
  unscale(b, info != 0);
  return b;
}

template class TallMatrix<double>;
template class TallMatrix<Complex>;

}  // namespace toepfun
