// A checked solve through the public interface.
#pragma once

#include "support/problems.hpp"

namespace toepfun::test {

struct Settings {
  std::string ksp = {}, pc = {};
  double rtol = 1e-7;
  PetscInt most_iterations = PETSC_DEFAULT;
  Values guess = {};
  int stop_at_poll = 0;
  bool estimates_condition = false;
};

struct Solved {
  Values x;
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double residual = 0, condition = 0;
  PetscInt iterations = 0;
  Index products = 0;
  std::string message, route;
};

inline Solved solve(Mat G, const Values& b, Settings settings = {}) {
  ToepfunSolver solver = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  check(ToepfunSolverCreate(G, &solver));
  check(ToepfunSolverGetKSP(solver, &ksp));
  check(KSPGetPC(ksp, &pc));
  if (!settings.ksp.empty()) check(KSPSetType(ksp, settings.ksp.c_str()));
  if (!settings.pc.empty()) check(PCSetType(pc, settings.pc.c_str()));
  check(
      KSPSetTolerances(ksp, settings.rtol, PETSC_DEFAULT, PETSC_DEFAULT, settings.most_iterations));
  const auto count_down = [](void* polls) {
    return to_petsc(rank_of(PETSC_COMM_WORLD) == 0 && --*static_cast<int*>(polls) <= 0);
  };
  if (settings.stop_at_poll > 0)
    check(ToepfunSolverSetStopTest(solver, count_down, &settings.stop_at_poll));

  settings.guess.resize(b.size());
  const Handle<Vec> x = scatter_like(G, settings.guess);
  const Index before = products_of(G);
  check(ToepfunSolverSolve(solver, scatter_like(G, b), x));
  Solved solved;
  const char *message = nullptr, *route = nullptr;
  check(ToepfunSolverGetOutcome(solver, &solved.reason, &solved.residual, &solved.iterations,
                                &message));
  check(ToepfunSolverGetRoute(solver, &route));
  solved.x = gather(x);
  solved.products = products_of(G) - before;
  solved.message = message;
  solved.route = route;
  if (settings.estimates_condition)
    check(ToepfunSolverEstimateCondition(solver, &solved.condition));
  check(ToepfunSolverDestroy(&solver));
  return solved;
}

}  // namespace toepfun::test
