// The state of one checked solve.
#pragma once

#include "solver/checked_solver.hpp"

namespace toepfun {

// A residual whose relative error is this large tells nothing.
inline constexpr double no_digits = 0.01;

// A residual within this many floors is as good as that of a dense LU factorisation.
inline constexpr double polished = 8;

// x is always the best iterate.
struct CheckedSolver::Progress {
  Vec b, x;
  double b_norm;
  Accuracy accuracy = {};
  double backward = 0;    // the tolerance on the backward error
  bool polishes = false;  // goes on beyond the tolerance while that is cheap
  Index limit = 0;

  Handle<Vec> r = {};  // b - G x; null while x is zero, and once the solve is finished
  Assessment best = {}, latest = {};
  double step = infinity;  // the norm of the last correction to x
  Index route_iterations = 0;
  std::optional<RunningAttempt> attempt = {};  // of the current route
  Handle<Vec> spare = {};                      // an iterate at its floor that did not beat x = 0
  Assessment of_spare = {};

  double by_backward_error(const Assessment& a) const {
    return accuracy.per_size * a.size + backward * b_norm;
  }
  double tolerance_for(const Assessment& a) const {
    return std::max(accuracy.tolerance, by_backward_error(a));
  }
  bool is_enough(const Assessment& a) const { return a.bound() <= tolerance_for(a); }
  bool is_finished(const Assessment& a) const {
    return is_enough(a) &&
           (!polishes || a.residual <= std::max(polished * a.floor, by_backward_error(a)));
  }

  // Whether rounding is all that keeps it from the tolerance, while it still has some digits.
  bool is_near_miss(const Assessment& a) const {
    return !is_enough(a) && a.at_floor(accuracy.tolerance) && a.floor < no_digits * b_norm;
  }
};

}  // namespace toepfun
