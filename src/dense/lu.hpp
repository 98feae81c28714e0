// The LU factorisation of a dense matrix on one rank, in real arithmetic if the matrix is real.
#pragma once

#include <vector>

#include "dense/matrix.hpp"

namespace toepfun {

class DenseLu {
 public:
  explicit DenseLu(DenseMatrix M);

  // LAPACK's estimate of 1 / cond(M) in the 1-norm; 0 if a pivot is zero.
  double reciprocal_condition() const { return rcond_; }

  // Overwrites `count` right-hand sides, stored by columns, with their solutions.
  void solve(Complex* b, Index count) const;

 private:
  int order_;
  DenseMatrix complex_factors_;
  std::vector<double> real_factors_;
  std::vector<int> pivots_;
  double rcond_ = 0;
};

// Has Inf or NaN entries if M is singular.
DenseMatrix inverse(const DenseMatrix& M);

}  // namespace toepfun
