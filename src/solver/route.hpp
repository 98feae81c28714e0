// The choice of KSP and PC for a problem, and what to try when they fail.
#pragma once

#include <petscksp.h>
#include <toepfun/pc.h>

#include "solver/problem.hpp"

namespace toepfun {

struct Route {
  static constexpr const char* dense = "dense";  // in place of a PC type

  std::string ksp, pc;
  std::string variant = {};      // the type of circulant or direct method, unless left to the PC
  Index patience = 0;            // for a StallDetector; 0 never gives up
  Index most_iterations = 0;     // 0 for the KSP's own limit
  Index cost = 0;                // of a direct method, in iterations
  Index budget = 0;              // the cost of the direct method that comes next, if one does
  bool after_breakdown = false;  // only taken if the route before it breaks down

  bool factorises() const { return pc == dense || pc == PCDIRECT; }
};

struct RoutePlan {
  std::vector<Route> routes;  // in the order in which they are tried
  std::string note;           // why a faster route is missing
  bool polishes = false;      // the user has named no iteration whose count would then change
};

// What the user has named. An empty type is to be chosen.
struct Wishes {
  std::string ksp, pc;
  bool gmres = false;  // an option that only GMRES takes
};

// Collective.
RoutePlan plan_routes(const FunctionOfToeplitz& G, const Wishes& named);

// Collective. Sets the types that differ from the route's, with toepfun's defaults for them.
void configure_route(KSP ksp, const Route& route, Index n);

// "cg with the circulant preconditioner (chan)", from what the KSP is now.
std::string describe_route(KSP ksp);

}  // namespace toepfun
