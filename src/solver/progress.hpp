// The state of one checked solve, with its vectors.
#pragma once

#include "solver/checked_solver.hpp"

namespace toepfun {

// x is always the best iterate.
struct CheckedSolver::SolveProgress : SolveState {
  Vec b, x;
  Handle<Vec> r = {};      // b - G x; null while x is zero, and once the solve is finished
  Handle<Vec> spare = {};  // an iterate at its floor that did not beat x = 0
  Assessment of_spare = {};
  bool wants_digits = false;              // whether x must also have three correct digits
  std::optional<Accuracy> standard = {};  // the accuracy that was asked for, once x has met it
};

}  // namespace toepfun
