// The choice of KSP and PC for a problem, and what to try when they fail.
#pragma once

#include "petsc/mat/function_of_toeplitz.hpp"
#include "systems/routes.hpp"

namespace toepfun {

struct RoutePlan {
  Routes routes;
  std::string note;  // why the reciprocal preconditioner is missing, if it is

  // Whether x is refined to the accuracy of a direct solver. The operator must have direct solvers,
  // and the user must not have named an iterative method, whose iteration count would change.
  bool polishes = false;
};

// Collective.
RoutePlan plan_routes(const FunctionOfToeplitz& G, const SolverChoices& named);

// Collective. Sets the types that differ from the route's, with toepfun's defaults for them.
void configure_route(KSP ksp, const Route& route, const Operator& A);

// "cg with the circulant preconditioner (chan)", from what the KSP is now.
std::string describe_route(KSP ksp);

}  // namespace toepfun
