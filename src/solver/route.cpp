#include "solver/route.hpp"

#include <toepfun.h>

#include "solver/dense_pc.hpp"
#include "solver/ksp_queries.hpp"
#include "solver/reciprocal.hpp"
#include "toeplitz/direct_inverse.hpp"
#include "toeplitz/krylov_limits.hpp"

namespace toepfun {
namespace {

// A route that has another behind it is given up sooner.
constexpr Index short_patience = 100, long_patience = 1000, most_iterations_before_dense = 300;

constexpr PetscInt petsc_default_restart = 30;

// A direct method that costs fewer iterations than this follows the one before it at once.
constexpr Index least_second_budget = 100;

// Whether g keeps one sign between these, but for what rounding may have added to each end.
bool is_definite(const ScalarFunction& g, std::pair<double, double> range) {
  constexpr int points = 2048;
  constexpr double inset = 1e-12;
  bool positive = false, negative = false;
  for (int i = 0; i <= points; ++i) {
    const double s = std::clamp(static_cast<double>(i) / points, inset, 1 - inset);
    const Complex value = g.value(range.first + s * (range.second - range.first));
    if (std::abs(value.imag()) > std::abs(value.real())) continue;  // on a cut, off the spectrum
    positive = positive || value.real() > 0;
    negative = negative || value.real() < 0;
  }
  return !(positive && negative);
}

std::string method_for(const FunctionOfToeplitz& G) {
  if (!G.A->hermitian() || !G.g.real) return KSPGMRES;
  const Enclosure& range = G.A->enclosure();
  return is_definite(G.g, {range.lower().real(), range.upper().real()}) ? KSPCG : KSPMINRES;
}

// The method that suits the problem, and then GMRES, which asks nothing of it. The enclosure of
// measured entries reaches far beyond their spectrum, so CG has a try if no wave speaks against it.
std::vector<Route> krylov_routes(const FunctionOfToeplitz& G, const Wishes& named,
                                 const std::string& pc, const std::string& circulant) {
  std::vector<Route> routes;
  const std::string method = method_for(G);
  if (method == KSPMINRES && !named.gmres && !G.A->entries().symbol &&
      is_definite(G.g, range_on_waves(*G.A))) {
    routes.push_back({KSPCG, pc, circulant});
  }
  if (method != KSPGMRES) routes.push_back({method, pc, circulant});
  routes.push_back({KSPGMRES, pc, circulant});
  return routes;
}

// Each direct method comes after iterations that cost no more than it does.
std::vector<Route> plain_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  std::vector<Route> iterative = krylov_routes(G, named, PCCIRCULANT, "tapered");
  // With this circulant GMRES is several times faster than MINRES, so it goes first.
  const auto last = iterative.rbegin();
  if (iterative.size() > 1 && last[1].ksp == KSPMINRES) std::swap(last[0], last[1]);
  iterative.push_back({KSPGMRES, PCCIRCULANT, "chan"});

  std::vector<Route> routes;
  const std::vector<DirectOption> options = direct_options(*G.A, *G.g.affine);
  for (const auto& [method, cost] : options) {
    if (routes.empty() || cost >= least_second_budget) {
      routes.push_back(routes.empty() ? iterative.front()
                                      : Route{KSPGMRES, PCCIRCULANT, "tapered"});
      routes.back().budget = cost;
    }
    routes.push_back({KSPPREONLY, PCDIRECT, method->name});
    routes.back().cost = cost;
  }
  if (!ends_with_pivoting(options)) routes.insert(routes.end(), iterative.begin(), iterative.end());
  return routes;
}

RoutePlan function_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  RoutePlan plan{krylov_routes(G, named, PCCIRCULANT, "chan"), plan_reciprocal(*G.A, G.g).obstacle};
  if (plan.note.empty()) plan.routes.insert(plan.routes.begin(), {KSPRICHARDSON, PCRECIPROCAL});
  if (G.A->n() <= dense_limit) {
    for (Route& route : plan.routes) route.most_iterations = most_iterations_before_dense;
    plan.routes.push_back({KSPRICHARDSON, Route::dense});
  }
  return plan;
}

RoutePlan named_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  const std::string pc = named.pc.empty() ? PCCIRCULANT : named.pc;
  const bool symmetric = named.ksp == KSPCG || named.ksp == KSPMINRES;
  // Only a method that cannot suit the matrix is stopped before its iterations run out.
  const bool unsuited = symmetric && !(G.A->hermitian() && G.g.real);
  RoutePlan plan{{{named.ksp, pc, "", unsuited ? 2 * short_patience : 0}}, ""};
  // Many of PETSc's methods break down when they are about to reach the exact solution.
  if (!symmetric && named.ksp != KSPGMRES && named.ksp != KSPRICHARDSON &&
      named.ksp != KSPCGNORMAL) {
    plan.routes.push_back({KSPGMRES, pc, "", short_patience});
    plan.routes.back().after_breakdown = true;
  }
  return plan;
}

}  // namespace

RoutePlan plan_routes(const FunctionOfToeplitz& G, const Wishes& named) {
  if (!named.ksp.empty()) return named_routes(G, named);
  if (named.pc == PCNONE) return {{{method_for(G), PCNONE}}, ""};
  if (named.pc == PCRECIPROCAL) {
    return {{{KSPRICHARDSON, PCRECIPROCAL}, {KSPFGMRES, PCRECIPROCAL, "", 20}}, ""};
  }
  RoutePlan plan;
  if (named.pc == PCDIRECT) {
    plan = {{{KSPPREONLY, PCDIRECT}}, "", true};
  } else if (!named.pc.empty()) {
    plan.routes = krylov_routes(G, named, named.pc, "");
  } else {
    plan = G.g.affine ? RoutePlan{plain_routes(G, named), "", true} : function_routes(G, named);
  }
  const bool ends_dense = plan.routes.back().pc == Route::dense;
  for (Route& route : plan.routes) {
    // GMRES with restarts is no better than the short recurrences on a large Hermitian problem.
    const bool last_hope = &route == &plan.routes.back() || route.ksp != KSPGMRES;
    route.patience = last_hope && !ends_dense ? long_patience : short_patience;
  }
  return plan;
}

void configure_route(KSP ksp, const Route& route, Index n) {
  check(KSPSetType(ksp, route.ksp.c_str()));
  if (has_type(ksp, KSPGMRES) || has_type(ksp, KSPFGMRES)) {
    PetscInt restart = 0;
    check(KSPGMRESGetRestart(ksp, &restart));
    if (restart == petsc_default_restart) configure_gmres(ksp, n);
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
  if (direct && has_type(ksp, KSPPREONLY)) return format("the direct solver (%s)", direct);
  if (direct) return format("%s with the direct solver (%s)", method, direct);
  if (circulant) {
    return format("%s with the circulant preconditioner (%s%s)", method, circulant,
                  has_type(pc, PCSHELL) ? ", as a shell" : "");
  }
  if (has_type(pc, PCNONE)) return format("%s with no preconditioner", method);
  return format("%s with the %s preconditioner", method, type);
}

}  // namespace toepfun
