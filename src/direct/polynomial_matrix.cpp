#include "direct/polynomial_matrix.hpp"

#include "convolution/simd.hpp"

namespace toepfun {

PolynomialMatrix::PolynomialMatrix(Index row_count, Index column_count, Index coefficients)
    : rows(row_count),
      columns(column_count),
      length(coefficients),
      values(columns * (length * rows + overrun), true) {
  set_zero(values);
}

PolynomialTransform::PolynomialTransform(Index period)
    : fft_(period, true), work_(period, true), sum_((fft_.spectrum_size() + 1) / 2 * 2, false) {}

PolynomialTransform::Values PolynomialTransform::values(const PolynomialMatrix& A, Index count,
                                                        Index delayed) const {
  Values result{A.rows, A.columns, {}};
  for (Index r = 0; r < A.rows; ++r) {
    for (Index c = 0; c < A.columns; ++c) {
      set_zero(work_);
      double* to = work_.data + (c < A.columns - delayed ? 0 : 1);
      const double* from = A.column(c) + r;
      for (Index i = 0; i < count; ++i) to[i] = from[i * A.rows];
      const Span spectrum = result.entries.emplace_back(sum_.size, false);
      spectrum.set(sum_.size - 1, 0);
      fft_.forward(work_, spectrum.complex_data());
    }
  }
  return result;
}

PolynomialMatrix PolynomialTransform::product(const Values& A, const Values& B, Index first,
                                              Index count) const {
  PolynomialMatrix result(A.rows, B.columns, count);
  const double norm = 1 / static_cast<double>(work_.size);
  for (Index r = 0; r < A.rows; ++r) {
    for (Index c = 0; c < B.columns; ++c) {
      set_zero(sum_);
      for (Index k = 0; k < A.columns; ++k) {
        vectorised([a = A.entries[r * A.columns + k].data, b = B.entries[k * B.columns + c].data,
                    sum = sum_.data, size = 2 * sum_.size] {
          for (Index i = 0; i < size; i += 4) {
            const Pair term = Factor(load_lanes(a + i)).times(load_lanes(b + i));
            store_lanes(sum + i, load_lanes(sum + i) + term);
          }
        });
      }
      fft_.backward(sum_.complex_data(), work_);
      double* to = result.column(c) + r;
      for (Index i = 0; i < count; ++i) to[i * A.rows] = norm * work_.data[first + i];
    }
  }
  return result;
}

}  // namespace toepfun
