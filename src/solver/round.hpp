// One KSPSolve, watched so that it ends on the true residual.
#pragma once

#include <petscksp.h>

#include "solver/checked_operator.hpp"

namespace toepfun {

// An iterate is late if its residual is at most this many times the tolerance.
inline constexpr double late = 100;

struct RoundResult {
  enum class End {
    converged,  // by its own measure, or because it cannot do better without a restart
    at_floor,
    stalled,
    too_slow,  // compared with the direct method that follows
    broke_down,
    out_of_iterations,
    stopped
  };
  End end = End::broke_down;
  Index iterations = 0;
  std::optional<Assessment> assessment;  // of the solution, if the round has made one

  // Iterates on the way, by their residual and their distance from the solution.
  struct Waypoint {
    double residual, distance;
  };
  std::vector<Waypoint> waypoints = {};

  // These two are set once the solution is checked.
  bool gained = false;
  bool polished = false;  // the tolerance was met before the round
};

struct RoundGoal : Accuracy {
  Index iterations = 0;
  Index patience = 0, budget = 0;      // as in a Route
  Index products = 0;                  // after which it is too slow; 0 for no limit
  std::function<bool()> stop;          // collective
  std::function<void(double)> record;  // gets the estimated residual after each iteration

  bool is_met_by(const Assessment& assessment) const {
    return assessment.bound() <= tolerance_at(assessment.size);
  }
};

// Collective. Solves G x = b from zero.
RoundResult run_round(KSP ksp, CheckedOperator& G, Vec b, Vec x, const RoundGoal& goal);

}  // namespace toepfun
