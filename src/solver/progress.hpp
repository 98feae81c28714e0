// The state of one checked solve, with its vectors.
#pragma once

#include "solver/checked_solver.hpp"

namespace toepfun {

// x is always the best iterate.
struct CheckedSolver::SolveProgress : SolveState {
  Vec b, x;
  Handle<Vec> r = {};  // b - G x; null while x is zero, and once the solve is finished
  std::optional<RunningAttempt> attempt = {};  // of the current route
  Handle<Vec> spare = {};                      // an iterate at its floor that did not beat x = 0
  Assessment of_spare = {};
};

}  // namespace toepfun
