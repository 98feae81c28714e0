// What every way of computing y = g(A) v has in common.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "function/scalar_function.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

struct Goal {
  double relative = 1e-12;  // error, relative to |y|
  double absolute = 0;      // an error that is small enough whatever |y| is

  // For a check: the product must not share its errors with those that were made without this.
  bool independent = false;

  // The relative error beyond which the caller refuses the product; 0 if it does not say.
  double acceptable = 0;

  double tolerance(double norm) const { return std::max(relative * norm, absolute); }
  double limit(double norm) const { return std::max(acceptable * norm, tolerance(norm)); }
};

// A method that is CONVERGED has finished its iteration. Rounding may still leave `error` large.
struct Outcome {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = infinity;  // estimate of |y - g(A) v|
  double norm = 0;          // |y|
  Index steps = 0;
  std::string cause = {};        // of a failure
  bool dwarfed = false;          // the error is large only because g is on the enclosure
  const char* method = nullptr;  // set by a method that has left the work to another

  bool converged() const { return reason == TOEPFUN_CONVERGED; }
  double relative_error() const { return error == 0 ? 0 : error / norm; }
};

inline Outcome failure(ToepfunReason reason, std::string cause, Index steps = 0) {
  return {reason, infinity, 0, steps, std::move(cause)};
}

inline Outcome overflow(Index steps = 0) {
  return failure(TOEPFUN_DIVERGED_OVERFLOW, "the result overflows", steps);
}

// The cause of a failure at a pole or cut.
std::string singularity_cause(Singularity kind, Complex eigenvalue);

// Zero stands for the method's own default.
struct MethodLimits {
  Index steps = 0;
  Index basis = 0;     // vectors that a Krylov method keeps
  std::string prefix;  // for the options of inner solvers

  Index steps_or(Index fallback) const { return steps > 0 ? steps : fallback; }
};

// Collective. v and y are in the kernel's layout and are both real, which needs a real A and g, or
// both complex. `norm` is |v|, which is finite and not zero.
using Method = std::function<Outcome(Span v, double norm, Span y, const Goal& goal)>;

// Each of these is collective, and does the set-up that all products with g(A) share.
using MethodFactory = Method (*)(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                                 const MethodLimits& limits);
Method make_chebyshev(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                      const MethodLimits& limits);
Method make_short_steps(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                        const MethodLimits& limits);
Method make_leja(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                 const MethodLimits& limits);
Method make_orthogonal_lanczos(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                               const MethodLimits& limits);
Method make_krylov(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                   const MethodLimits& limits);
Method make_shift_invert(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                         const MethodLimits& limits);

// The rate of the one exponential in g, or of its phi function; nothing for any other g.
std::optional<Complex> single_rate(const ScalarFunction& g);

// A long method asks whether to stop once in this many products.
inline constexpr Index stop_interval = 16;

}  // namespace toepfun
