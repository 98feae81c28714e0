// Limits that the inner and the outer iterations share.
#pragma once

#include <petscksp.h>

#include <algorithm>

#include "core/handle.hpp"

namespace toepfun {

// Tells when an iteration has stopped gaining: doubling its length, from `patience` iterations on,
// has not halved its least residual.
class StallDetector {
 public:
  explicit StallDetector(Index patience) : next_look_(patience / 2) {}

  bool stalled(Index iteration, double residual) {
    least_ = std::min(least_, residual);
    if (iteration < next_look_) return false;
    next_look_ *= 2;
    return least_ > 0.5 * std::exchange(least_at_last_look_, least_);
  }

 private:
  Index next_look_;
  double least_ = infinity, least_at_last_look_ = infinity;
};

// Tells when the rest of an iteration, at its rate so far, would take more than `budget` steps. A
// budget of 0 has no end.
class Forecast {
 public:
  explicit Forecast(Index budget) : budget_(budget) {}

  // Call it from iteration 0 on.
  bool too_slow(Index iteration, double residual, double goal) {
    if (iteration == 0) first_ = least_ = residual;
    least_ = std::min(least_, residual);
    // Outlying eigenvalues make the first steps slow.
    if (budget_ == 0 || iteration < std::max<Index>(8, budget_ / 4)) return false;
    return static_cast<double>(iteration) * std::log(least_ / goal) >
           static_cast<double>(budget_) * std::log(first_ / least_);
  }

 private:
  Index budget_;
  double first_ = infinity, least_ = infinity;
};

// Restarts slow GMRES badly on the outliers that a circulant leaves, so they come as late as a
// basis of 1 GB allows, but no earlier than after 60 iterations. PETSc allocates the basis as it
// grows. Does nothing to a KSP of another kind.
inline void configure_gmres(KSP ksp, Index n) {
  const Index restart = std::clamp<Index>((Index{1} << 26) / n, 60, 500);
  check(KSPGMRESSetRestart(ksp, static_cast<PetscInt>(restart)));
  check(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
}

}  // namespace toepfun
