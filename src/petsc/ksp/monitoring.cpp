#include "systems/monitoring.hpp"

#include <petsc/private/kspimpl.h>

#include <sstream>

namespace toepfun {
namespace {

bool only_watches(const std::string& option) {
  const auto has = [&](const char* part) { return option.find(part) != std::string::npos; };
  return has("_monitor") || has("_view") || has("ksp_converged_reason") ||
         has("ksp_converged_rate");
}

PetscErrorCode run_external_iteration(KSP ksp) {
  return guard([&] {
    ExternalIteration* iteration = nullptr;
    check(KSPGetApplicationContext(ksp, &iteration));
    ksp->reason = (*iteration)([&](Index count, double norm) {
      ksp->its = static_cast<PetscInt>(count);
      ksp->rnorm = norm;
      check(KSPLogResidualHistory(ksp, norm));
      check(KSPMonitor(ksp, ksp->its, norm));
    });
  });
}

PetscErrorCode current_solution(KSP ksp, Vec room, Vec* x) {
  return guard([&] {
    if (room) check(VecCopy(ksp->vec_sol, room));
    if (x) *x = room ? room : ksp->vec_sol;
  });
}

}  // namespace

KspRequests requests_with(const std::string& prefix) {
  char* all = nullptr;
  check(PetscOptionsGetAll(nullptr, &all));
  std::istringstream words(all);
  check(PetscFree(all));
  KspRequests requests;
  for (std::string word; words >> word;) {
    if (word.rfind("-" + prefix, 0) != 0) continue;
    (only_watches(word.substr(prefix.size() + 1)) ? requests.watch : requests.steer) = true;
  }
  return requests;
}

// A KSP calls its monitors in the order in which they were added.
void UncountedMonitors::set_from_options(KSP ksp) {
  const auto save = [](KSP /*ksp*/, PetscInt /*iteration*/, PetscReal /*norm*/, void* context) {
    auto& self = *static_cast<UncountedMonitors*>(context);
    self.products_ = self.workspace_.products;
    return PetscErrorCode{};
  };
  const auto restore = [](KSP /*ksp*/, PetscInt /*iteration*/, PetscReal /*norm*/, void* context) {
    auto& self = *static_cast<UncountedMonitors*>(context);
    self.workspace_.products = self.products_;
    return PetscErrorCode{};
  };
  check(KSPMonitorSet(ksp, save, this, nullptr));
  check(KSPSetFromOptions(ksp));
  // -ksp_monitor_cancel removes `save`, and then there is nothing to restore.
  const bool saves = ksp->numbermonitors > 0 && ksp->monitorcontext[0] == this;
  if (saves) check(KSPMonitorSet(ksp, restore, this, nullptr));
}

KSPConvergedReason solve_in_view_of(KSP ksp, Vec b, Vec x, ExternalIteration iteration) {
  check(KSPSetApplicationContext(ksp, &iteration));
  ksp->ops->setup = [](KSP /*ksp*/) { return PetscErrorCode{}; };
  ksp->ops->solve = run_external_iteration;
  ksp->ops->buildsolution = current_solution;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  ksp->ops->computeextremesingularvalues = nullptr;
  ksp->ops->computeeigenvalues = nullptr;
  check(KSPSolve(ksp, b, x));
  return ksp->reason;
}

}  // namespace toepfun
