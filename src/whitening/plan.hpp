// The choice of a whitening's merges and window, from single rows amid a grid without gaps.
#pragma once

#include "whitening/model.hpp"

namespace toepfun {

struct WhiteningPlan {
  Index merges = 0;             // how many stages pass on sums
  Index neighbours = 0;         // the variables that predict a target
  Index coarse_neighbours = 0;  // the same at the coarse stages, which have few rows
  bool definite = true;         // false if those rows have shown the matrix to be indefinite
};

// Collective.
WhiteningPlan plan_whitening(const CovarianceModel& model);

}  // namespace toepfun
