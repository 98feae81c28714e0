// Which methods a system is solved by, in what order, and when each is given up. The checked solve
// and the shifted solves inside an action both follow it.
#pragma once

#include <toepfun/ksp.h>
#include <toepfun/pc.h>

#include <algorithm>

#include "toeplitz/direct_inverse.hpp"

namespace toepfun {

struct Route {
  static constexpr const char* dense = "dense";  // in place of a PC type

  const char* why;  // it is tried
  std::string ksp, pc;
  std::string variant = {};   // the type of circulant or direct method, unless left to the PC
  Index patience = 0;         // for a StallDetector; 0 never gives up
  Index most_iterations = 0;  // 0 for the KSP's own limit
  Index cost = 0;             // of a direct method, in iterations
  Index budget = 0;           // the cost of the direct method that comes next, if one does
  const DirectMethod* direct = nullptr;
  bool after_breakdown = false;  // only taken if the route before it breaks down

  std::string name() const;  // as "cg with the circulant preconditioner (chan)"
  bool factorises() const { return pc == dense || pc == PCDIRECT; }
  std::string nearby() const {
    return pc == PCCIRCULANT ? variant : pc;
  }  // as an Operator names it
  bool needs_definite_pc() const { return ksp == KSPCG || ksp == KSPMINRES; }
};

// What the user has named. An empty type is to be chosen.
struct Wishes {
  std::string ksp, pc;
  bool gmres = false;   // an option that only GMRES takes
  bool frugal = false;  // memory is short, as it is inside an action
};

// Collective. The Krylov methods that suit g(A), and then GMRES, which asks nothing of it.
std::vector<Route> krylov_routes(Operator& A, const ScalarFunction& g, const Wishes& named,
                                 const std::string& pc, const std::string& circulant);

// Collective. Those with the nearby matrix that suits g(A) best, and then one with each other.
std::vector<Route> nearby_routes(Operator& A, const ScalarFunction& g, const Wishes& named);

// Collective. For map.slope A + map.offset: each direct method, if A has any, comes after
// iterations that cost no more than it does.
std::vector<Route> plain_routes(Operator& A, Affine map, const Wishes& named);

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
