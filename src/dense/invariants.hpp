// What a dense matrix tells of its spectrum without its eigenvectors.
#pragma once

#include "dense/matrix.hpp"

namespace toepfun {

// Reads the lower triangle. Ascending, or NaN if H is not finite.
std::vector<double> hermitian_eigenvalues(DenseMatrix H);

struct DenseDeterminant {
  Complex logarithm = -infinity;
  double inverse_norm = infinity;  // Frobenius's
  int definite = 0;                // 1 or -1 if the matrix is Hermitian and definite
};

// Of slope M + offset, by Cholesky's factorisation if that is `hermitian` and definite, or else by
// LU.
DenseDeterminant dense_determinant(const DenseMatrix& M, Complex slope, Complex offset,
                                   bool hermitian);

struct BoundedDeterminant {
  Complex logarithm;
  double error;
  int definite = 0;
  bool clearly_definite = false;  // whatever the errors of the entries are
};

// The same, for entries that are each right to their rounding, and then changed by W E W, where
// W = diag(rough) and the norm of E is a few epsilon. The error is to first order, and does not
// depend on a symmetric scaling of the rows and columns.
BoundedDeterminant determinant_of_entries(DenseMatrix M, Complex slope, Complex offset,
                                          bool hermitian, const std::vector<double>& rough);

}  // namespace toepfun
