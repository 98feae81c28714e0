// The choice of KSP and PC for a problem, and what to try when they fail.
#pragma once

#include "solver/problem.hpp"
#include "toeplitz/policy.hpp"

namespace toepfun {

struct RoutePlan {
  std::vector<Route> routes;  // in the order in which they are tried
  std::string note;           // why a faster route is missing
  bool polishes = false;      // the user has named no iteration whose count would then change
  Index most_products = 0;    // that an iteration may take before the dense route; 0 for any number
};

// Collective.
RoutePlan plan_routes(const FunctionOfToeplitz& G, const Wishes& named);

// Collective. Sets the types that differ from the route's, with toepfun's defaults for them.
void configure_route(KSP ksp, const Route& route, const Operator& A);

// "cg with the circulant preconditioner (chan)", from what the KSP is now.
std::string describe_route(KSP ksp);

}  // namespace toepfun
