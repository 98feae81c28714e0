#include "toeplitz/policy.hpp"

#include "toeplitz/circulant.hpp"

namespace toepfun {
namespace {

constexpr Index most_trial_iterations = 20;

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

}  // namespace

// The enclosure of measured entries reaches far beyond their spectrum, so CG has a try if no wave
// speaks against it.
std::vector<Route> krylov_routes(Toeplitz& A, const ScalarFunction& g, const Wishes& named,
                                 const std::string& pc, const std::string& circulant) {
  const Route cg{KSPCG, pc, circulant}, minres{KSPMINRES, pc, circulant},
      gmres{KSPGMRES, pc, circulant};
  if (!A.hermitian() || !g.real) return {gmres};
  const Enclosure& range = A.enclosure();
  if (is_definite(g, {range.lower().real(), range.upper().real()})) return {cg, gmres};
  if (named.gmres || A.entries().symbol || !is_definite(g, range_on_waves(A)))
    return {minres, gmres};
  return {cg, minres, gmres};
}

std::vector<Route> plain_routes(Toeplitz& A, Affine map, const Wishes& named) {
  std::vector<Route> iterative =
      krylov_routes(A, affine_function(map), named, PCCIRCULANT, "tapered");
  const Route gmres = iterative.back();
  // With this circulant GMRES is several times faster than MINRES, so it goes first.
  const auto last = iterative.rbegin();
  if (iterative.size() > 1 && last[1].ksp == KSPMINRES) std::swap(last[0], last[1]);
  iterative.push_back({KSPGMRES, PCCIRCULANT, "chan"});

  std::vector<Route> routes;
  for (const auto& [method, cost] : direct_options(A, map)) {
    if (routes.empty() || cost >= least_second_budget) {
      routes.push_back(routes.empty() ? iterative.front() : gmres);
      routes.back().budget = cost;
    }
    routes.push_back({KSPPREONLY, PCDIRECT, method->name});
    routes.back().cost = cost;
    routes.back().direct = method;
  }
  if (routes.empty() || routes.back().direct != &direct_methods.back()) {
    routes.insert(routes.end(), iterative.begin(), iterative.end());
  }
  // BiCGStab keeps a third of the vectors of GMRES, and with so good a preconditioner seldom fails.
  if (named.frugal && A.hermitian() && routes[0].ksp == KSPGMRES) {
    routes.insert(routes.begin(), {KSPBCGS, PCCIRCULANT, "tapered", 0, most_trial_iterations, 0,
                                   routes[0].budget / 2});
  }
  return routes;
}

}  // namespace toepfun
