#include "dense/symmetric_eigen.hpp"

#include <array>

#include "dense/lapack.hpp"

namespace toepfun {

SymmetricEigen::SymmetricEigen(LocalVector S, Index order)
    : reflections_(std::move(S)), vectors_(order * order, true), values_(order), factors_(order) {
  const auto n = static_cast<lapack_int>(order);
  const LocalVector work(order * (order + 4) + 1, true);
  const auto room = static_cast<lapack_int>(work.size);
  std::vector<double> subdiagonal(order);
  std::vector<lapack_int> indices(5 * order + 3);
  LAPACKE_dsytrd_work(LAPACK_COL_MAJOR, 'L', n, reflections_.data, n, values_.data(),
                      subdiagonal.data(), factors_.data(), work.data, room);
  if (!has_finite_values({values_.data(), order}) ||
      !has_finite_values({subdiagonal.data(), order}) ||
      LAPACKE_dstedc_work(LAPACK_COL_MAJOR, 'I', n, values_.data(), subdiagonal.data(),
                          vectors_.data, n, work.data, room, indices.data(), 5 * n + 3) != 0) {
    values_.assign(order, std::numeric_limits<double>::quiet_NaN());
  }
}

LocalVector SymmetricEigen::vectors() && {
  const auto n = static_cast<lapack_int>(values_.size());
  const LocalVector work(64 * (Index{n} + 65), true);
  LAPACKE_dormtr_work(LAPACK_COL_MAJOR, 'L', 'L', 'N', n, n, reflections_.data, n, factors_.data(),
                      vectors_.data, n, work.data, static_cast<lapack_int>(work.size));
  return std::move(vectors_);
}

std::vector<Complex> SymmetricEigen::times(char operation, const std::vector<Complex>& x) const {
  const auto n = static_cast<lapack_int>(x.size());
  std::vector<double> from(2 * x.size()), to(from.size());  // the two parts, as columns
  for (lapack_int i = 0; i < n; ++i) {
    from[i] = x[i].real();
    from[n + i] = x[i].imag();
  }
  // With so little work space LAPACK reflects one by one, which is best for two columns.
  const auto reflect = [&](std::vector<double>& columns) {
    std::array<double, 2> work{};
    LAPACKE_dormtr_work(LAPACK_COL_MAJOR, 'L', 'L', operation, n, 2, reflections_.data, n,
                        factors_.data(), columns.data(), n, work.data(), work.size());
  };
  if (operation == 'T') reflect(from);
  for (const lapack_int first : {0, n}) {
    cblas_dgemv(CblasColMajor, operation == 'T' ? CblasTrans : CblasNoTrans, n, n, 1, vectors_.data,
                n, &from[first], 1, 0, &to[first], 1);
  }
  if (operation == 'N') reflect(to);
  std::vector<Complex> y(x.size());
  for (lapack_int i = 0; i < n; ++i) y[i] = {to[i], to[n + i]};
  return y;
}

}  // namespace toepfun
