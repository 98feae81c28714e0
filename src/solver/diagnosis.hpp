// The sentence that tells a user why a solve failed and what to try.
#pragma once

#include "solver/checked_solver.hpp"

namespace toepfun {

struct Shortfall {
  double rtol;
  bool named;                 // the user chose the KSP
  double floor;               // the relative residual that rounding leaves
  double backward_error = 1;  // of the best iterate, where rounding is the cause
};

std::string diagnose(KSP ksp, const FunctionOfToeplitz& G, const SolveOutcome& outcome,
                     const Shortfall& shortfall);

}  // namespace toepfun
