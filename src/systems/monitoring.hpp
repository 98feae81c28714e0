// PETSc's monitors and views for the shifted solves, which must not change what they watch.
#pragma once

#include <petscksp.h>

#include <functional>
#include <string>

#include "operator/operator.hpp"

namespace toepfun {

// What the options with a KSP's prefix ask for.
struct KspRequests {
  bool watch = false;  // monitors and views
  bool steer = false;  // anything else
};

// This does not count as a use of the options.
KspRequests requests_with(const std::string& prefix);

// Keeps the products that a KSP's monitors make out of the workspace's count, since later choices
// of a method depend on that count. This object must outlive the KSP's solves.
class UncountedMonitors {
 public:
  explicit UncountedMonitors(Workspace& workspace) : workspace_(workspace) {}

  // Collective. KSPSetFromOptions(), which adds those monitors.
  void set_from_options(KSP ksp);

 private:
  Workspace& workspace_;
  Index products_ = 0;  // before the monitors
};

// An iteration that runs outside PETSc. It reports each iterate, which it has copied to the KSP's
// solution, with the norm of its residual.
using IterateReport = std::function<void(Index iteration, double norm)>;
using ExternalIteration = std::function<KSPConvergedReason(const IterateReport& report)>;

// Collective. Calls KSPSolve() with this iteration in place of the KSP's own, so that its monitors
// and views report on it. The KSP cannot be used for anything else afterwards.
KSPConvergedReason solve_in_view_of(KSP ksp, Vec b, Vec x, ExternalIteration iteration);

}  // namespace toepfun
