// The eigenvalues and the determinant of a dense matrix, computed without eigenvectors.
#pragma once

#include <functional>

#include "core/local_vector.hpp"
#include "dense/matrix.hpp"

namespace toepfun {

// Reads the lower triangle. Ascending, or NaN if H is not finite.
std::vector<double> hermitian_eigenvalues(DenseMatrix H);

struct DenseDeterminant {
  Complex logarithm = -infinity;
  double inverse_norm = infinity;  // the Frobenius norm of the inverse, or a bound on it
  int definite = 0;                // 1 or -1 if the matrix is Hermitian and definite
};

// The determinant of slope M + offset I, by Cholesky's factorisation if that matrix is `hermitian`
// and definite, and otherwise by LU.
DenseDeterminant dense_determinant(const DenseMatrix& M, Complex slope, Complex offset,
                                   bool hermitian);

struct BoundedDeterminant {
  Complex logarithm;
  double error;
  int definite = 0;
  bool clearly_definite = false;  // it stays definite under the errors of the entries
};

// The determinant of a matrix of order n, stored by columns, with an error estimate. The entries
// are taken to be correctly rounded and then perturbed by W E W, where W = diag(rough) and the norm
// of E is a few epsilon. The estimate is of first order, and does not depend on a symmetric scaling
// of the rows and columns.
BoundedDeterminant determinant_of_entries(LocalVector M, Index n, Complex slope, Complex offset,
                                          bool hermitian, const std::vector<double>& rough,
                                          const std::function<bool()>& stop);

}  // namespace toepfun
