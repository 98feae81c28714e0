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

// Takes the products that a KSP's monitors make out of a workspace's count, on which later choices
// of a method rest. It must outlive the KSP's solves.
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

// Collective. KSPSolve() with this iteration in the place of the KSP's own, so that its monitors
// and views see it. The KSP serves for nothing else afterwards.
KSPConvergedReason solve_in_view_of(KSP ksp, Vec b, Vec x, ExternalIteration iteration);

}  // namespace toepfun
