// Each route has a function that says when it applies and why, and a row in the table after them.
#include "solver/route.hpp"

#include <toepfun.h>

#include "operator/thresholds.hpp"
#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/pc/dense_pc.hpp"
#include "petsc/pc/reciprocal.hpp"
#include "systems/line_inverse.hpp"
#include "whitening/model.hpp"

namespace toepfun {
namespace {

constexpr PetscInt petsc_default_restart = 30;

constexpr const char* was_named = "it was named";

// The most specific choice that the user has made.
enum class Named { method, preconditioner, nothing };

// What the choice of routes rests on.
struct SolveProblem {
  const FunctionOfToeplitz& G;
  const SolverChoices& named;
  std::string reciprocal_obstacle;  // where g is not affine and nothing is named
  bool by_line_inverse;

  bool has_direct_solves() const { return G.g.affine && G.A->offers<DirectSolves>(); }

  // For a named method.
  std::string pc() const {
    return named.pc.empty() ? pc_for_approximation(approximation_types_of(*G.A, G.g)[0]) : named.pc;
  }
  bool needs_hermitian() const { return named.ksp == KSPCG || named.ksp == KSPMINRES; }
};

// Only a method that cannot suit the matrix is stopped before its iterations run out.
Routes offer_named_method(const SolveProblem& p) {
  const Operator& A = *p.G.A;
  const bool unsuited = (p.needs_hermitian() && !(A.hermitian() && p.G.g.real)) ||
                        (p.named.ksp == KSPCOCR && !A.symmetric());
  return {{was_named, p.named.ksp, p.pc(), "", unsuited ? threshold::unsuited_patience : 0}};
}

// Many of PETSc's methods break down when they are about to reach the exact solution.
Routes offer_gmres_after_breakdown(const SolveProblem& p) {
  const std::string& ksp = p.named.ksp;
  if (p.needs_hermitian() || ksp == KSPGMRES || ksp == KSPRICHARDSON || ksp == KSPCGNORMAL)
    return {};
  Route route{"the named method has broken down", KSPGMRES, p.pc(), "", threshold::short_patience};
  route.after_breakdown = true;
  return {route};
}

Routes offer_named_reciprocal(const SolveProblem& p) {
  if (p.named.pc != PCRECIPROCAL) return {};
  return {{was_named, KSPRICHARDSON, PCRECIPROCAL, "", 0},
          {"it needs the preconditioner to be less exact", KSPFGMRES, PCRECIPROCAL, "",
           threshold::reciprocal_patience}};
}

Routes offer_named_direct_solver(const SolveProblem& p) {
  if (p.named.pc != PCDIRECT) return {};
  return {{was_named, KSPPREONLY, PCDIRECT}};
}

Routes offer_krylov_with_named_pc(const SolveProblem& p) {
  if (p.named.pc == PCRECIPROCAL || p.named.pc == PCDIRECT) return {};
  Operator& A = *p.G.A;
  if (p.named.pc != PCNONE || A.memory_is_short()) {
    return krylov_routes(A, p.G.g, p.named, p.named.pc);
  }
  // Without a preconditioner, only GMRES is tried, since it is the most robust method.
  Route surest = krylov_routes(A, p.G.g, {"", "", true}, PCNONE)[0];
  surest.patience = 0;
  return {surest};
}

Routes offer_reciprocal(const SolveProblem& p) {
  if (p.G.g.affine || !p.reciprocal_obstacle.empty()) return {};
  return {{"g has few zeros near the spectrum, or none", KSPRICHARDSON, PCRECIPROCAL}};
}

Routes offer_corner_inverse(const SolveProblem& p) {
  if (!p.G.g.affine || !corners_invert(*p.G.A, p.G.g)) return {};
  return {{"the corner method is cheaper than an iteration", KSPRICHARDSON, PCRECIPROCAL}};
}

// Whether an ill-conditioned covariance on a line has an accurate inverse that is at hand, or costs
// less than a whitened solve. Finding out makes it.
bool line_inverse_pays(const FunctionOfToeplitz& G) {
  if (!G.g.affine || G.A->offers<DirectSolves>() || !G.A->offers<Preconditioning>()) return false;
  const Affine map = *G.g.affine;
  const std::shared_ptr<GridOperator> A = G.A->as<Preconditioning>().on_grid();
  if (!A) return false;
  if (!A->has_line_inverse(map)) {
    std::optional<Line> line = Line::of(*A, map);
    if (!line || A->unknowns() < threshold::least_whitened ||
        cost_of_inverse(*A, *line) > threshold::whitened_solve ||
        CovarianceModel(*A, map).condition() < threshold::whitened_condition) {
      return false;
    }
  }
  return A->line_inverse(map)->error() < threshold::accurate_inverse;
}

Routes offer_line_inverse(const SolveProblem& p) {
  if (!p.by_line_inverse) return {};
  return {{"the matrix is a covariance on a line", KSPPREONLY, PCDIRECT}};
}

Routes offer_operator_routes(const SolveProblem& p) {
  if (p.by_line_inverse) return {};
  const ScalarFunction& g = p.G.g;
  return operator_routes(*p.G.A, g.affine ? affine_function(*g.affine) : g, p.named);
}

Routes offer_dense_factors(const SolveProblem& p) {
  const auto cost = p.has_direct_solves() ? std::nullopt : dense_route_cost(p.G);
  if (!cost) return {};
  Route route{"the matrix is small enough", KSPRICHARDSON, Route::dense};
  route.cost = *cost;
  return {route};
}

struct RouteRow {
  Named named;
  Routes (*offer)(const SolveProblem&);  // collective
};

// The rows that apply are tried from the top.
constexpr RouteRow route_table[] = {
    {Named::method, offer_named_method},
    {Named::method, offer_gmres_after_breakdown},
    {Named::preconditioner, offer_named_reciprocal},
    {Named::preconditioner, offer_named_direct_solver},
    {Named::preconditioner, offer_krylov_with_named_pc},
    {Named::nothing, offer_reciprocal},
    {Named::nothing, offer_corner_inverse},
    {Named::nothing, offer_line_inverse},
    {Named::nothing, offer_operator_routes},
    {Named::nothing, offer_dense_factors},
};

// Whether the dense route, which is the last, takes less time than the first would at best.
bool dense_goes_first(const Routes& routes, const FunctionOfToeplitz& G) {
  const Route& last = routes.back();
  if (last.pc != Route::dense || !G.g.affine) return false;
  const double first =
      routes.front().pc != PCWHITENING
          ? threshold::short_iteration
          : threshold::whitened_solve + cost_of_work(*G.A, threshold::whitening_overhead);
  return static_cast<double>(last.cost) < first && G.A->n() >= threshold::least_whitened;
}

// When a route is given up depends on those that follow it.
void set_limits(Routes& routes, bool linear) {
  const Route& last = routes.back();
  const bool ends_dense = last.pc == Route::dense;
  for (Route& route : routes) {
    // GMRES with restarts is no better than the short recurrences on a large Hermitian problem.
    const bool is_cheap = linear && route.pc == PCNONE;
    const bool last_hope = (!ends_dense || is_cheap) && (&route == &last || route.ksp != KSPGMRES);
    if (!route.patience) {
      route.patience = last_hope ? threshold::long_patience : threshold::short_patience;
    }
    if (ends_dense && &route != &last) {
      // An iteration takes several times as long as its product, and all routes share the time.
      const Index worth =
          linear ? last.cost / (2 * (is_cheap ? 1 : threshold::whitened_iteration)) : 0;
      route.most_iterations = std::max(threshold::most_iterations_before_dense, worth);
      const Index least = last.cost > 0 ? threshold::least_products_before_dense : 0;
      route.most_products = linear ? route.most_iterations : std::max(last.cost, least);
    }
  }
}

}  // namespace

RoutePlan plan_routes(const FunctionOfToeplitz& G, const SolverChoices& named) {
  const Named most = !named.ksp.empty()  ? Named::method
                     : !named.pc.empty() ? Named::preconditioner
                                         : Named::nothing;
  RoutePlan plan;
  if (most == Named::nothing && !G.g.affine) plan.note = plan_reciprocal(*G.A, G.g).obstacle;
  const SolveProblem problem{G, named, plan.note, most == Named::nothing && line_inverse_pays(G)};
  for (const RouteRow& row : route_table) {
    if (row.named != most) continue;
    for (Route& route : row.offer(problem)) plan.routes.push_back(std::move(route));
  }
  if (dense_goes_first(plan.routes, G)) plan.routes = {plan.routes.back()};
  set_limits(plan.routes, G.g.affine.has_value());
  plan.polishes = most != Named::method && problem.has_direct_solves() &&
                  (named.pc.empty() || named.pc == PCDIRECT);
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
  if (circulant && (route.pc == PCCIRCULANT || route.pc == PCSHELL)) {
    route.variant = circulant + std::string(route.pc == PCSHELL ? ", as a shell" : "");
    route.pc = PCCIRCULANT;
  }
  return route.name();
}

}  // namespace toepfun
