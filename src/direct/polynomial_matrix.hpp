// Matrices of real polynomials on one rank, and their products by FFTs.
#pragma once

#include <vector>

#include "sampling/fft.hpp"

namespace toepfun {

// A column holds its coefficients of degree 0 for all rows, then those of degree 1, and so on. Some
// zeros follow it, which vector instructions may run over.
struct PolynomialMatrix {
  static constexpr Index overrun = 4;

  PolynomialMatrix() = default;
  PolynomialMatrix(Index row_count, Index column_count, Index coefficients);  // of zeros

  double* column(Index c) const { return values.data + c * (length * rows + overrun); }
  double& at(Index degree, Index r, Index c) const { return column(c)[degree * rows + r]; }

  Index rows = 0, columns = 0, length = 0;
  LocalVector values;
};

// Multiplies modulo z^period - 1.
class PolynomialTransform {
 public:
  // The entries of a matrix, by rows, at the roots of unity.
  struct Values {
    Index rows, columns;
    std::vector<LocalVector> entries;
  };

  explicit PolynomialTransform(Index period);

  // Of the first `count` coefficients. The last `delayed` columns are multiplied by z.
  Values values(const PolynomialMatrix& A, Index count, Index delayed = 0) const;

  // `count` coefficients of A B, from the degree `first` on.
  PolynomialMatrix product(const Values& A, const Values& B, Index first, Index count) const;

 private:
  Fft fft_;
  LocalVector work_, sum_;  // spectra are padded to whole pairs
};

}  // namespace toepfun
