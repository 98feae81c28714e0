#include "solver/route.hpp"

#include <toepfun.h>

#include "solver/dense_pc.hpp"
#include "solver/ksp_queries.hpp"
#include "solver/reciprocal.hpp"

namespace toepfun {
namespace {

// A route that has another behind it is given up sooner.
constexpr Index short_patience = 100, long_patience = 1000, most_iterations_before_dense = 300;

constexpr PetscInt petsc_default_restart = 30;

constexpr const char* was_named = "it was named";

void add_dense_route(const FunctionOfToeplitz& G, RoutePlan& plan) {
  if (!fits_dense_route(G)) return;
  plan.most_products = dense_cost(*G.A);
  for (Route& route : plan.routes) route.most_iterations = most_iterations_before_dense;
  plan.routes.push_back({"the matrix is small enough", KSPRICHARDSON, Route::dense});
}

RoutePlan function_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  RoutePlan plan{nearby_routes(*G.A, G.g, named), plan_reciprocal(*G.A, G.g).obstacle};
  if (plan.note.empty()) {
    plan.routes.insert(plan.routes.begin(),
                       {"g has few zeros near the spectrum, or none", KSPRICHARDSON, PCRECIPROCAL});
  }
  add_dense_route(G, plan);
  return plan;
}

// Only on one level is x held to what a direct solver would give.
RoutePlan linear_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  RoutePlan plan{plain_routes(*G.A, *G.g.affine, named), "", G.one_level() != nullptr};
  if (corners_invert(*G.A, G.g)) {
    plan.routes.insert(plan.routes.begin(), {"the corner method is cheaper than an iteration",
                                             KSPRICHARDSON, PCRECIPROCAL});
  }
  if (!G.one_level()) add_dense_route(G, plan);
  return plan;
}

RoutePlan named_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  std::string pc = named.pc;
  if (pc.empty()) pc = G.one_level() ? PCCIRCULANT : nearby_routes(*G.A, G.g, named)[0].pc;
  const bool symmetric = named.ksp == KSPCG || named.ksp == KSPMINRES;
  // Only a method that cannot suit the matrix is stopped before its iterations run out.
  const bool unsuited =
      (symmetric && !(G.A->hermitian() && G.g.real)) || (named.ksp == KSPCOCR && !G.A->symmetric());
  RoutePlan plan{{{was_named, named.ksp, pc, "", unsuited ? 2 * short_patience : 0}}, ""};
  // Many of PETSc's methods break down when they are about to reach the exact solution.
  if (!symmetric && named.ksp != KSPGMRES && named.ksp != KSPRICHARDSON &&
      named.ksp != KSPCGNORMAL) {
    plan.routes.push_back({"the named method has broken down", KSPGMRES, pc, "", short_patience});
    plan.routes.back().after_breakdown = true;
  }
  return plan;
}

}  // namespace

RoutePlan plan_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  if (!named.ksp.empty()) return named_routes(G, named);
  // With nothing to fall back on, CG gets no try on a matrix that may be indefinite.
  if (named.pc == PCNONE && G.one_level())
    return {{krylov_routes(*G.A, G.g, {"", "", true}, PCNONE, "")[0]}, ""};
  if (named.pc == PCRECIPROCAL) {
    return {{{was_named, KSPRICHARDSON, PCRECIPROCAL},
             {"it needs the preconditioner to be less exact", KSPFGMRES, PCRECIPROCAL, "", 20}},
            ""};
  }
  RoutePlan plan;
  if (named.pc == PCDIRECT) {
    plan = {{{was_named, KSPPREONLY, PCDIRECT}}, "", true};
  } else if (!named.pc.empty()) {
    plan.routes = krylov_routes(*G.A, G.g, named, named.pc, "");
  } else if (G.g.affine) {
    plan = linear_routes(G, named);
  } else {
    plan = function_routes(G, named);
  }
  const bool ends_dense = plan.routes.back().pc == Route::dense;
  for (Route& route : plan.routes) {
    // GMRES with restarts is no better than the short recurrences on a large Hermitian problem.
    const bool last_hope = &route == &plan.routes.back() || route.ksp != KSPGMRES;
    route.patience = last_hope && !ends_dense ? long_patience : short_patience;
  }
  return plan;
}

void configure_route(KSP ksp, const Route& route, const Operator& A) {
  check(KSPSetType(ksp, route.ksp.c_str()));
  if (has_type(ksp, KSPGMRES) || has_type(ksp, KSPFGMRES)) {
    PetscInt restart = 0;
    check(KSPGMRESGetRestart(ksp, &restart));
    if (restart == petsc_default_restart) configure_gmres(ksp, route, A, A.n());
  }
  const PC pc = pc_of(ksp);
  if (route.pc == Route::dense) {
    make_dense_pc(pc);
  } else if (route.pc == PCSHELL && !has_type(pc, PCSHELL)) {
    check(PCShellSetCirculant(pc));
  } else {
    check(PCSetType(pc, route.pc.c_str()));
  }
  if (route.variant.empty()) return;
  check(PCCirculantSetType(pc, route.variant.c_str()));
  check(PCDirectSetType(pc, route.variant.c_str()));
}

std::string describe_route(KSP ksp) {
  KSPType method = nullptr;
  const PC pc = pc_of(ksp);
  PCType type = nullptr;
  const char *circulant = nullptr, *direct = nullptr;
  check(KSPGetType(ksp, &method));
  check(PCGetType(pc, &type));
  check(PCCirculantGetType(pc, &circulant));
  check(PCDirectGetType(pc, &direct));
  Route route{"", method ? method : "", type ? type : "", direct ? direct : ""};
  if (circulant && route.pc != PCTAU) {
    route.variant = circulant + std::string(route.pc == PCSHELL ? ", as a shell" : "");
    route.pc = PCCIRCULANT;
  }
  return route.name();
}

}  // namespace toepfun
