// Factors F with F F^H close to a Hermitian A. F z is a draw from N(0, A) if z is standard normal.
// Everything here is collective.
#pragma once

#include "grid/sum_operator.hpp"

namespace toepfun {

struct CovarianceFactor {
  // CONVERGED if the method has found a factor, whatever its error.
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = infinity;  // of an entry of F F^H, relative to the variances of its row and column
  std::string cause = {};

  // Fills vectors in the row layout with the draws of a stream from number `first` on. Returns
  // false if it was stopped.
  std::function<bool(std::uint64_t stream, Index first, const std::vector<Span>& draws)> draw = {};
  const char* method = "";
};

inline CovarianceFactor no_factor(ToepfunReason reason, std::string cause) {
  return {reason, infinity, std::move(cause)};
}

inline CovarianceFactor not_semidefinite() {
  return no_factor(TOEPFUN_DIVERGED_DOMAIN,
                   "the matrix is no covariance, since it has a negative eigenvalue");
}

// The first method whose error is within the tolerance, or else the failure that tells most. The
// error of an entry counts `gain` times, unless it is also small beside every quadratic form of A.
CovarianceFactor find_factor(const std::shared_ptr<GridOperator>& A, double tolerance, double gain);

// The same for a sum. If each term is a covariance, a draw is a sum of independent ones.
CovarianceFactor find_factor(const std::shared_ptr<SumOperator>& A, double tolerance, double gain);

CovarianceFactor factor_by_square_root(const std::shared_ptr<SumOperator>& A, double tolerance,
                                       double gain);
CovarianceFactor factor_by_embedding(const std::shared_ptr<GridOperator>& A, double tolerance);
CovarianceFactor factor_by_pivoting(const std::shared_ptr<GridOperator>& A, double tolerance);

// Of A + nugget I.
CovarianceFactor factor_by_whitening(const std::shared_ptr<GridOperator>& A, double tolerance,
                                     double nugget, Index most_steps);

// The diagonal in the row layout.
inline LocalVector variances_of(const GridTerms& terms) { return {diagonal_in_rows(terms), true}; }
inline LocalVector variances_of(GridOperator& A) { return variances_of({A.shared_from_this()}); }

// |F F^H v - A v| / |A v| for a random v, after the variances are scaled to 1. `product` overwrites
// a vector in the row layout with its product by F F^H.
double measured_error(GridOperator& A, const std::function<void(Span)>& product);

}  // namespace toepfun
