// Turns free draws into conditional ones. If f is a draw of the field and e one of the noise, then
// f + T A^-1 (y - f - e) is a draw of the field given the data y, where A = D + T on the cells with
// data.
#pragma once

#include "grid/grid_operator.hpp"
#include "solver/checked_solver.hpp"

namespace toepfun {

// Everything here is collective.
class Conditioning {
 public:
  // y is NaN where it has no value.
  Conditioning(Mat A, Vec y);

  // Returns the outcome of the solve, which aims at this relative residual.
  const SolveOutcome& condition(GridOperator& field, Span draw, std::uint64_t state, double rtol,
                                const std::function<bool()>& stop);

 private:
  Handle<Mat> observed_;
  std::optional<CheckedSolver> solver_;
  Handle<Vec> y_, b_, x_;
  LocalVector deviations_;  // of the noise, in the row layout
};

}  // namespace toepfun
