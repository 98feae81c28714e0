// The methods that need only A's products and shifted solves.
#pragma once

#include "operator/abilities.hpp"

namespace toepfun {

// Zero stands for the method's own default.
struct MethodLimits {
  Index steps = 0;
  Index basis = 0;     // vectors that a Krylov method keeps
  std::string prefix;  // for the options of inner solvers

  Index steps_or(Index fallback) const { return steps > 0 ? steps : fallback; }
};

struct ActionSettings {
  std::string type = "auto";
  MethodLimits limits;

  // Balancing and pole solves each run an inner action, which must not choose them again.
  bool may_balance = true, may_solve_for_poles = true;

  // If false, only the first candidate is tried.
  bool may_fall_back = true;
};

// Each of these is collective, and does the set-up that all products with g(A) share.
using MethodFactory = Method(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                             const MethodLimits& limits);
MethodFactory make_chebyshev, make_short_steps, make_leja, make_full_krylov, make_krylov,
    make_resolvent_series, make_shift_invert, make_rational_krylov, make_eigenvectors;

// The rate r if g is a constant plus a multiple of exp(r z) or of phi_k(r z); otherwise nothing.
std::optional<Complex> single_rate(const ScalarFunction& g);

// A long method asks whether to stop once in this many products.
inline constexpr Index stop_interval = 16;

}  // namespace toepfun
