// Which methods a system is solved by, in what order, and when each is given up. The checked solve
// and the shifted solves inside an action both follow it.
#pragma once

#include <toepfun/ksp.h>
#include <toepfun/pc.h>

#include <algorithm>

#include "toeplitz/direct_solves.hpp"

namespace toepfun {

// A KSP and a PC, with the reason to try them and the limits at which they are given up.
struct Route {
  static constexpr const char* dense = "dense";  // in place of a PC type

  const char* why;  // completes "it is tried since ..."
  std::string ksp, pc;
  std::string variant = {};  // the type of circulant or direct method, unless left to the PC

  // The patience of a StallDetector; 0 disables it. If unset, it depends on the route's position in
  // the list.
  std::optional<Index> patience = {};
  Index most_iterations = 0;  // 0 for the KSP's own limit
  Index budget = 0;           // for a Forecast: the iterations that the next direct method is worth
  Index most_products = 0;    // in one round, before the dense route is cheaper; 0 for any number

  Index cost = 0;  // of a factorisation, in product-times; 0 if there is no estimate
  const DirectMethod* direct = nullptr;
  bool after_breakdown = false;  // only taken if the route before it breaks down

  std::string name() const;  // as "cg with the circulant preconditioner (chan)"
  bool factorises() const { return pc == dense || pc == PCDIRECT; }
  std::string approximation_type() const { return pc == PCCIRCULANT ? variant : pc; }
  bool needs_definite_pc() const { return ksp == KSPCG || ksp == KSPMINRES; }
};

using Routes = std::vector<Route>;  // in the order in which they are tried

// What the user has named. An empty type is to be chosen.
struct SolverChoices {
  std::string ksp, pc;
  bool gmres = false;   // an option that only GMRES takes
  bool frugal = false;  // other vectors take up the memory, as they do inside an action
};

// The PC type that applies this type of approximation.
std::string pc_for_approximation(const std::string& type);

// Collective. The routes with this PC: the Krylov methods that suit g(A), and then GMRES, which
// suits any matrix.
Routes krylov_routes(Operator& A, const ScalarFunction& g, const SolverChoices& named,
                     const std::string& pc);

// Collective. Those methods with the preconditioners that A offers and, if g is affine, its direct
// methods, each after iterations that cost no more than it does.
Routes operator_routes(Operator& A, const ScalarFunction& g, const SolverChoices& named);

// How the try of one route has ended.
struct RouteEnd {
  ToepfunReason reason;
  std::optional<std::size_t> next = {};  // the route to try now, if any
  double error = infinity;
  std::string message = {};
};

// Collective. Tries routes[first] and then each route that the one before names, and logs every
// try. Returns the reason of the last. `name` is for a route that options may have changed.
ToepfunReason follow_routes(Workspace& workspace, const Routes& routes, std::size_t first,
                            const std::function<RouteEnd(std::size_t)>& try_route,
                            const std::function<std::string(const Route&)>& name = &Route::name);

// Tells when an iteration has stopped gaining: doubling its length, from `patience` iterations on,
// has not halved its least residual.
class StallDetector {
 public:
  explicit StallDetector(Index patience) : next_look_(patience / 2) {}

  bool stalled(Index iteration, double residual) {
    least_ = std::min(least_, residual);
    if (iteration < next_look_) return false;
    next_look_ *= 2;
    return least_ > 0.5 * std::exchange(least_at_last_look_, least_);
  }

 private:
  Index next_look_;
  double least_ = infinity, least_at_last_look_ = infinity;
};

// Tells when the rest of an iteration, at its rate so far, would take more than `budget` steps. A
// budget of 0 has no end.
class Forecast {
 public:
  explicit Forecast(Index budget) : budget_(budget) {}

  // Call it from iteration 0 on.
  bool too_slow(Index iteration, double residual, double goal) {
    if (iteration == 0) first_ = least_ = residual;
    least_ = std::min(least_, residual);
    // Outlying eigenvalues make the first steps slow.
    if (budget_ == 0 || iteration < std::max<Index>(8, budget_ / 4)) return false;
    return static_cast<double>(iteration) * std::log(least_ / goal) >
           static_cast<double>(budget_) * std::log(first_ / least_);
  }

 private:
  Index budget_;
  double first_ = infinity, least_ = infinity;
};

// Sets the restart, for vectors of length n. Does nothing to a KSP of another kind.
void configure_gmres(KSP ksp, const Route& route, const Operator& A, Index n);

}  // namespace toepfun
