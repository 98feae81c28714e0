#include "toeplitz/policy.hpp"

#include "core/compat.hpp"
#include "toeplitz/circulant.hpp"

namespace toepfun {
namespace {

constexpr Index most_trial_iterations = 20;

// A direct method that costs fewer iterations than this follows the one before it at once.
constexpr Index least_second_budget = 100;

// Restarts slow GMRES badly on the outliers that a circulant leaves, so they come as late as a
// basis of 1 GB allows. They come no earlier than this, or on a grid, where memory is what limits
// the size, than the second.
constexpr Index basis_values = Index{1} << 26, usual_restart = 60, least_restart = 10;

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

struct Iteration {
  const char *ksp, *why;
};
constexpr Iteration cg{KSPCG, "the matrix is Hermitian and definite"},
    tentative_cg{KSPCG, "the matrix is Hermitian, and may be definite"},
    minres{KSPMINRES, "the matrix is Hermitian, and may be indefinite"},
    cocr{KSPCOCR, "the matrix is symmetric"}, bcgs{KSPBCGS, "it keeps fewer vectors than GMRES"},
    gmres{KSPGMRES, "it asks nothing of the matrix"};

// On a grid, short recurrences go first wherever there are any.
std::vector<Iteration> iterations_for(Operator& A, const ScalarFunction& g, const Wishes& named) {
  auto* const one_level = dynamic_cast<Toeplitz*>(&A);
  const bool frugal = named.frugal || usual_restart * A.n() > basis_values;
  if (!A.hermitian() || !g.real) {
    if (one_level || named.gmres) return {gmres};
    std::vector<Iteration> iterations{gmres};
    if (frugal) iterations.insert(iterations.begin(), bcgs);
    if (A.symmetric()) iterations.insert(iterations.begin(), cocr);
    return iterations;
  }
  const Enclosure& range = A.enclosure();
  if (is_definite(g, {range.lower().real(), range.upper().real()})) return {cg, gmres};
  if (named.gmres) return {minres, gmres};
  // The enclosure of measured entries or of a covariance reaches far beyond their spectrum, so CG
  // has a try if nothing speaks against it.
  if (!one_level)
    return {tentative_cg, A.symmetric() ? cocr : frugal ? bcgs : gmres, minres, gmres};
  if (one_level->entries().symbol || !is_definite(g, range_on_waves(*one_level)))
    return {minres, gmres};
  return {tentative_cg, minres, gmres};
}

Route with_nearby(Iteration iteration, const std::string& type) {
  const auto [ksp, why] = iteration;
  return type == PCTAU || type == PCNONE ? Route{why, ksp, type}
                                         : Route{why, ksp, PCCIRCULANT, type};
}

std::vector<Route> one_level_routes(Toeplitz& A, Affine map, const Wishes& named) {
  std::vector<Route> iterative =
      krylov_routes(A, affine_function(map), named, PCCIRCULANT, "tapered");
  const Route by_gmres = iterative.back();
  // With this circulant GMRES is several times faster than MINRES, so it goes first.
  const auto last = iterative.rbegin();
  if (iterative.size() > 1 && last[1].ksp == KSPMINRES) std::swap(last[0], last[1]);
  iterative.push_back({"another circulant may lie closer", KSPGMRES, PCCIRCULANT, "chan"});

  std::vector<Route> routes;
  for (const auto& [method, cost] : direct_options(A, map)) {
    if (routes.empty() || cost >= least_second_budget) {
      routes.push_back(routes.empty() ? iterative.front() : by_gmres);
      routes.back().budget = cost;
    }
    routes.push_back({"it needs no circulant to lie close", KSPPREONLY, PCDIRECT, method->name});
    routes.back().cost = cost;
    routes.back().direct = method;
  }
  if (routes.empty() || routes.back().direct != &direct_methods.back()) {
    routes.insert(routes.end(), iterative.begin(), iterative.end());
  }
  // BiCGStab keeps a third of the vectors of GMRES, and with so good a preconditioner seldom fails.
  if (named.frugal && A.hermitian() && routes[0].ksp == KSPGMRES) {
    routes.insert(routes.begin(), {bcgs.why, bcgs.ksp, PCCIRCULANT, "tapered", 0,
                                   most_trial_iterations, 0, routes[0].budget / 2});
  }
  return routes;
}

}  // namespace

std::string Route::name() const {
  if (pc == dense) return "a dense factorisation";
  if (pc == PCNONE) return ksp + " with no preconditioner";
  if (pc == PCDIRECT) {
    return (ksp == KSPPREONLY ? "" : ksp + " with ") + "the direct solver (" + variant + ")";
  }
  return ksp + " with the " + pc + " preconditioner" +
         (variant.empty() ? "" : " (" + variant + ")");
}

std::vector<Route> krylov_routes(Operator& A, const ScalarFunction& g, const Wishes& named,
                                 const std::string& pc, const std::string& circulant) {
  std::vector<Route> routes;
  for (const auto [ksp, why] : iterations_for(A, g, named)) {
    routes.push_back({why, ksp, pc, circulant});
  }
  return routes;
}

std::vector<Route> nearby_routes(Operator& A, const ScalarFunction& g, const Wishes& named) {
  const std::vector<std::string> types = A.nearby_types(g);
  const std::vector<Iteration> methods = iterations_for(A, g, named);
  std::vector<Route> routes;
  routes.reserve(methods.size() + types.size());
  for (const Iteration method : methods) routes.push_back(with_nearby(method, types[0]));
  const char* surest = methods[methods.size() < 2 ? 0 : methods.size() - 2].ksp;  // short of GMRES
  for (std::size_t i = 1; i < types.size(); ++i) {
    routes.push_back(with_nearby({surest, "another preconditioner may lie closer"}, types[i]));
  }
  return routes;
}

std::vector<Route> plain_routes(Operator& A, Affine map, const Wishes& named) {
  auto* const one_level = dynamic_cast<Toeplitz*>(&A);
  return one_level ? one_level_routes(*one_level, map, named)
                   : nearby_routes(A, affine_function(map), named);
}

// PETSc allocates the basis as it grows, but the Hessenberg matrix at once, which could cost more
// than all of a route's budget.
void configure_gmres(KSP ksp, const Route& route, const Operator& A, Index n) {
  const Index needed = std::min(2 * n, route.budget > 0 ? 3 * route.budget : 500);
  const Index least = dynamic_cast<const Toeplitz*>(&A) ? usual_restart : least_restart;
  const Index restart = std::clamp<Index>(std::min(basis_values / n, needed), least, 500);
  check(KSPGMRESSetRestart(ksp, static_cast<PetscInt>(restart)));
  refine_gram_schmidt(ksp);
}

}  // namespace toepfun
