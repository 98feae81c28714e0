// Turns free draws into conditional ones. If f is a draw of the field and e one of the noise, then
// f + T A^-1 (y - f - e) is a draw of the field given the data y, where A = D + T on the cells with
// data.
#pragma once

#include "grid/sum_operator.hpp"
#include "sample/variances.hpp"
#include "solver/checked_solver.hpp"

namespace toepfun {

// Everything here is collective.
class Conditioning {
 public:
  // y is NaN where it has no value. `field` has the terms of A without its diagonal and its mask.
  Conditioning(Mat A, Vec y, GridTerms field, std::function<bool()> stop);

  // About the most by which an error in the covariance of f grows on its way into that of the
  // result. Where the noise is small, the rows of T A^-1 can be large. Infinite if the solve fails.
  double gain();

  // The solve aims at this relative residual. A `centred` draw has the mean 0, as if y were 0.
  void condition(Span draw, std::uint64_t state, double rtol, bool centred);

  ExactVariances exact_variances(Span variances);  // in the row layout

  const SolveOutcome& outcome() const { return solver_.value().outcome(); }  // of the last solve

 private:
  void krige(double rtol);

  GridTerms terms_;
  std::shared_ptr<GridOperator> field_ = terms_.front();
  Handle<Mat> observed_;
  std::optional<CheckedSolver> solver_;
  Handle<Vec> y_, b_, x_;
  LocalVector deviations_;  // of the noise, in the row layout
};

}  // namespace toepfun
