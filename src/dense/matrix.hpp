// Small dense matrices, held whole by the rank that uses them.
#pragma once

#include <vector>

#include "core/types.hpp"

namespace toepfun {

// Square, stored by columns, zero at first.
class DenseMatrix {
 public:
  explicit DenseMatrix(Index order = 0) : order_(order), entries_(order * order) {}
  Index order() const { return order_; }
  Complex& operator()(Index i, Index j) { return entries_[i + j * order_]; }
  Complex operator()(Index i, Index j) const { return entries_[i + j * order_]; }
  Complex* data() { return entries_.data(); }
  const Complex* data() const { return entries_.data(); }
  auto begin() { return entries_.begin(); }
  auto end() { return entries_.end(); }
  auto begin() const { return entries_.begin(); }
  auto end() const { return entries_.end(); }

  // The relative error in the Frobenius norm, if the method that made this matrix estimates it.
  double error = 0;

 private:
  Index order_;
  std::vector<Complex> entries_;
};

// A matrix of NaN, which is the result of a computation that failed.
DenseMatrix undefined_matrix(Index order);

bool is_finite(const DenseMatrix& A);
bool is_real(const DenseMatrix& A);
double frobenius_norm(const DenseMatrix& A);

// slope * A + offset * I
DenseMatrix scaled_and_shifted(DenseMatrix A, Complex slope, Complex offset = 0);

// A += weight * B
void add_multiple(DenseMatrix& A, Complex weight, const DenseMatrix& B);

DenseMatrix matrix_product(const DenseMatrix& A, const DenseMatrix& B);

// The decompositions below give NaN for a matrix that is not finite.
std::vector<Complex> eigenvalues(DenseMatrix H);

// H = Q diag(values) Q^H, with the values ascending.
struct HermitianEigen {
  std::vector<double> values;
  DenseMatrix Q;
};

// Divide and conquer is several times as fast. But it drops couplings of up to 8 eps |H|, and so
// mixes the vectors of tiny eigenvalues that the QR iteration keeps apart in a graded matrix.
enum class Eigensolver { divide_and_conquer, qr };

// Reads the lower triangle.
HermitianEigen hermitian_eigen(DenseMatrix H, Eigensolver solver = Eigensolver::divide_and_conquer);

// The same for a real symmetric tridiagonal matrix.
HermitianEigen tridiagonal_eigen(std::vector<double> diagonal, std::vector<double> subdiagonal,
                                 Eigensolver solver = Eigensolver::divide_and_conquer);

}  // namespace toepfun
