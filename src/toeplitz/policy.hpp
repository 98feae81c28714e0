// Which methods a system is solved by, and in what order. The checked solve and the shifted solves
// inside an action both follow it.
#pragma once

#include <petscksp.h>
#include <toepfun/pc.h>

#include "toeplitz/direct_inverse.hpp"

namespace toepfun {

struct Route {
  static constexpr const char* dense = "dense";  // in place of a PC type

  std::string ksp, pc;
  std::string variant = {};   // the type of circulant or direct method, unless left to the PC
  Index patience = 0;         // for a StallDetector; 0 never gives up
  Index most_iterations = 0;  // 0 for the KSP's own limit
  Index cost = 0;             // of a direct method, in iterations
  Index budget = 0;           // the cost of the direct method that comes next, if one does
  const DirectMethod* direct = nullptr;
  bool after_breakdown = false;  // only taken if the route before it breaks down

  bool factorises() const { return pc == dense || pc == PCDIRECT; }
  bool needs_definite_pc() const { return ksp == KSPCG || ksp == KSPMINRES; }
};

// What the user has named. An empty type is to be chosen.
struct Wishes {
  std::string ksp, pc;
  bool gmres = false;   // an option that only GMRES takes
  bool frugal = false;  // memory is short, as it is inside an action
};

// Collective. The Krylov method that suits g(A), and then GMRES, which asks nothing of it.
std::vector<Route> krylov_routes(Toeplitz& A, const ScalarFunction& g, const Wishes& named,
                                 const std::string& pc, const std::string& circulant);

// Collective. For map.slope A + map.offset: each direct method comes after iterations that cost no
// more than it does.
std::vector<Route> plain_routes(Toeplitz& A, Affine map, const Wishes& named);

}  // namespace toepfun
