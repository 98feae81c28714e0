// The factors of a dense matrix on one rank: Cholesky's if it is Hermitian and definite, and those
// of LU otherwise. A real matrix takes real arithmetic.
#pragma once

#include <functional>
#include <vector>

#include "core/local_vector.hpp"
#include "dense/matrix.hpp"

namespace toepfun {

// The entries by columns, as real values if they can be.
LocalVector entries_of(const DenseMatrix& M);
DenseMatrix as_dense_matrix(Span entries, Index order);

// M <- slope M + offset I, for such entries.
void map_entries(LocalVector& M, Index order, Complex slope, Complex offset);

class DenseFactors {
 public:
  // It asks `stop` now and then. Once that is true, it gives up as if M were singular.
  DenseFactors(LocalVector M, Index order, bool hermitian, const std::function<bool()>& stop = {});
  explicit DenseFactors(const DenseMatrix& M) : DenseFactors(entries_of(M), M.order(), false) {}

  int definite() const { return definite_; }  // 1 or -1 for Cholesky's factors, and otherwise 0
  Complex log_determinant() const;            // -Inf if a pivot is zero

  // The greatest norm of a column of U, or 1 for Cholesky's factors.
  double growth() const;

  // LAPACK's estimate of 1 / cond(M) in the 1-norm; 0 if a pivot is zero.
  double reciprocal_condition() const;

  // Overwrites right-hand sides, stored by columns, with their solutions. Real ones need a real M.
  void solve(Span b) const;
  void solve(Complex* b, Index count) const { solve(span_of(b, order_ * count)); }

  // The lower triangle of M^-1, by columns, for a positive definite M.
  LocalVector inverse() const;

  // The Frobenius norm of M^-1, or for Cholesky's factors its trace, which is no smaller.
  double inverse_norm() &&;

 private:
  bool factor_by_cholesky(const std::function<bool()>& stop);
  bool eliminate_by_cholesky(int first, int count);
  bool eliminate_by_lu(int first, int count);
  double* at(Index row, Index column) const {
    return a_.data + (row + column * order_) * a_.width();
  }

  LocalVector a_;
  Index order_;
  std::vector<int> pivots_;
  int definite_ = 0;
  bool regular_ = true;
  double norm_ = 0;
};

// Has Inf or NaN entries if M is singular.
DenseMatrix inverse(const DenseMatrix& M);

}  // namespace toepfun
