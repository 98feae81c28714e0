// Two tables: the Krylov methods, and the routes that join them to preconditioners and direct
// methods. In both, the rows that apply are tried from the top.
#include "systems/routes.hpp"

#include "core/compat.hpp"
#include "operator/abilities.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

// Whether g keeps one sign on the range. The ends are moved slightly inwards to allow for rounding.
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

// What the choice of a Krylov method for g(A) rests on.
struct KrylovFacts {
  bool hermitian = false, symmetric = false;
  bool definite = false;           // by the enclosure
  bool may_be_definite = false;    // the enclosure leaves it open, and CG is worth a try
  bool short_recurrences = false;  // try methods with short recurrences before GMRES
  bool frugal = false;             // a basis of the usual length would take too much memory
};

KrylovFacts krylov_facts(Operator& A, const ScalarFunction& g, const SolverChoices& named) {
  KrylovFacts facts{A.hermitian() && g.real, A.symmetric()};
  if (facts.hermitian) {
    facts.definite = is_definite(g, {A.enclosure().lower().real(), A.enclosure().upper().real()});
  }
  if (facts.definite || named.gmres) return facts;
  // For measured entries or a covariance, the enclosure reaches far beyond the spectrum. So CG is
  // tried unless the range that the spectrum attains shows g(A) to be indefinite.
  facts.may_be_definite =
      facts.hermitian &&
      (!A.offers<FourierAccess>() || is_definite(g, A.as<FourierAccess>().attained_range()));
  facts.short_recurrences = A.memory_is_short();
  facts.frugal = named.frugal || threshold::usual_restart * A.n() > threshold::basis_values;
  return facts;
}

struct KrylovMethod {
  const char *ksp, *why;
  bool (*applies)(const KrylovFacts&);
};

constexpr const char* keeps_few_vectors = "it keeps fewer vectors than GMRES";
constexpr const char* asks_nothing = "it asks nothing of the matrix";

constexpr KrylovMethod krylov_methods[] = {
    {KSPCG, "the matrix is Hermitian and definite",
     [](const KrylovFacts& f) { return f.definite; }},
    {KSPCG, "the matrix is Hermitian, and may be definite",
     [](const KrylovFacts& f) { return f.may_be_definite; }},
    {KSPCOCR, "the matrix is symmetric",
     [](const KrylovFacts& f) { return f.short_recurrences && f.symmetric; }},
    {KSPBCGS, keeps_few_vectors,
     [](const KrylovFacts& f) {
       return f.short_recurrences && f.frugal && !(f.hermitian && f.symmetric);
     }},
    // MINRES needs a definite preconditioner, so it is always preceded by a method that does not.
    {KSPGMRES, asks_nothing,
     [](const KrylovFacts& f) {
       return f.short_recurrences && !f.frugal && f.hermitian && !f.symmetric;
     }},
    {KSPMINRES, "the matrix is Hermitian, and may be indefinite",
     [](const KrylovFacts& f) { return f.hermitian && !f.definite; }},
    {KSPGMRES, asks_nothing, [](const KrylovFacts& /*f*/) { return true; }},
};

Route with_approximation(const char* why, const std::string& ksp, const std::string& type) {
  const std::string pc = pc_for_approximation(type);
  return {why, ksp, pc, pc == PCCIRCULANT ? type : ""};
}

// What the choice of routes for g(A) rests on.
struct RouteFacts {
  RouteFacts(Operator& A, const ScalarFunction& g, const SolverChoices& named)
      : tapered(g.affine && A.offers<Preconditioning>() &&
                A.as<Preconditioning>().has_approximation("tapered")),
        saves_basis(named.frugal && A.hermitian()),
        types(tapered ? std::vector<std::string>{"tapered"} : approximation_types_of(A, g)) {
    for (const Route& route : krylov_routes(A, g, named, "")) {
      iterations.push_back(with_approximation(route.why, route.ksp, types[0]));
    }
    // With the tapered circulant GMRES is several times faster than MINRES, so it goes first.
    const auto last = iterations.rbegin();
    if (tapered && iterations.size() > 1 && last[1].ksp == KSPMINRES) std::swap(last[0], last[1]);
    if (g.affine && A.offers<DirectSolves>()) {
      direct = A.as<DirectSolves>().direct_options(*g.affine);
    }
  }

  // No other route can succeed where elimination with pivoting has failed.
  bool pivots() const {
    return !direct.empty() && direct.back().method->kind == DirectMethod::Kind::pivoting;
  }

  bool tapered;      // whether the tapered circulant, the best for an affine g, is used
  bool saves_basis;  // whether BiCGStab is worth a try in place of GMRES
  std::vector<std::string> types;  // of the approximations, best first
  Routes iterations;               // with the first of them
  std::vector<DirectOption> direct;
};

Index iterations_worth(Index cost) { return cost / threshold::products_per_iteration; }

// BiCGStab keeps a third as many vectors as GMRES, and seldom fails with the tapered circulant.
Routes offer_brief_bicgstab(const RouteFacts& f) {
  if (!f.tapered || !f.saves_basis || f.iterations[0].ksp != KSPGMRES) return {};
  Route route = with_approximation(keeps_few_vectors, KSPBCGS, f.types[0]);
  route.most_iterations = threshold::brief_bicgstab_iterations;
  if (!f.direct.empty()) route.budget = iterations_worth(f.direct[0].cost) / 2;
  return {route};
}

// A direct method is preceded by an iteration, which is abandoned once it is forecast to cost more
// than that method. A cheap direct method follows the previous one at once.
Routes offer_direct_methods(const RouteFacts& f) {
  Routes routes;
  for (const auto& [method, cost] : f.direct) {
    if (routes.empty() || cost >= threshold::least_cost_for_second_iteration) {
      routes.push_back(routes.empty() ? f.iterations[0]
                                      : with_approximation(asks_nothing, KSPGMRES, f.types[0]));
      routes.back().budget = iterations_worth(cost);
    }
    routes.push_back({"it needs no circulant to lie close", KSPPREONLY, PCDIRECT, method->name});
    routes.back().cost = cost;
    routes.back().direct = method;
  }
  return routes;
}

Routes offer_iterations(const RouteFacts& f) { return f.pivots() ? Routes() : f.iterations; }

Routes offer_optimal_circulant(const RouteFacts& f) {
  if (f.pivots() || !f.tapered) return {};
  return {with_approximation("another circulant may lie closer", KSPGMRES, "chan")};
}

// The other preconditioners use the last Krylov method before the final GMRES, which is the most
// robust of the cheap ones.
Routes offer_other_preconditioners(const RouteFacts& f) {
  if (f.pivots()) return {};
  const std::string& ksp = f.iterations[std::max<std::size_t>(f.iterations.size(), 2) - 2].ksp;
  Routes routes;
  for (auto type = f.types.begin() + 1; type != f.types.end(); ++type) {
    routes.push_back(with_approximation("another preconditioner may lie closer", ksp, *type));
  }
  return routes;
}

constexpr std::array route_offers{offer_brief_bicgstab, offer_direct_methods, offer_iterations,
                                  offer_optimal_circulant, offer_other_preconditioners};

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

std::string pc_for_approximation(const std::string& type) {
  return type == PCTAU || type == PCWHITENING || type == PCNONE ? type : PCCIRCULANT;
}

Routes krylov_routes(Operator& A, const ScalarFunction& g, const SolverChoices& named,
                     const std::string& pc) {
  const KrylovFacts facts = krylov_facts(A, g, named);
  Routes routes;
  for (const KrylovMethod& method : krylov_methods) {
    if (method.applies(facts)) routes.push_back({method.why, method.ksp, pc});
  }
  return routes;
}

Routes operator_routes(Operator& A, const ScalarFunction& g, const SolverChoices& named) {
  const RouteFacts facts(A, g, named);
  Routes routes;
  for (const auto offer : route_offers) {
    for (Route& route : offer(facts)) routes.push_back(std::move(route));
  }
  return routes;
}

ToepfunReason follow_routes(Workspace& workspace, const Routes& routes, std::size_t first,
                            const std::function<RouteEnd(std::size_t)>& try_route,
                            const std::function<std::string(const Route&)>& name) {
  for (std::size_t index = first;;) {
    RunningAttempt attempt(workspace, name(routes[index]), routes[index].why);
    const RouteEnd end = try_route(index);
    if (!end.next || *end.next == routes.size()) {
      attempt.conclude(end.reason, end.error, end.message);
      return end.reason;
    }
    attempt.end(end.reason, end.error, end.message);
    index = *end.next;
  }
}

// PETSc allocates the basis as it grows, but the Hessenberg matrix at once, which could cost more
// than all of a route's budget.
void configure_gmres(KSP ksp, const Route& route, const Operator& A, Index n) {
  constexpr Index longest = threshold::longest_restart;
  const Index needed = std::min(2 * n, route.budget > 0 ? 3 * route.budget : longest);
  const Index least = A.memory_is_short() ? threshold::least_restart : threshold::usual_restart;
  const Index restart = std::clamp(std::min(threshold::basis_values / n, needed), least, longest);
  check(KSPGMRESSetRestart(ksp, static_cast<PetscInt>(restart)));
  refine_gram_schmidt(ksp);
}

}  // namespace toepfun
