// What every way of computing y = g(A) v has in common.
#pragma once

#include <functional>
#include <string>

#include "core/local_vector.hpp"
#include "core/options.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

struct Goal {
  double relative = 1e-12;  // error, relative to |y|
  double absolute = 0;      // an error that is small enough whatever |y| is

  // Set for a check: the errors must be independent of those of products made without this flag.
  bool independent = false;

  // The relative error beyond which the caller refuses the product; 0 if it does not say.
  double acceptable = 0;

  // Set for a product that is not worth a costly second method, such as one of the many in an
  // iteration.
  bool routine = false;

  double tolerance(double norm) const { return std::max(relative * norm, absolute); }
  double limit(double norm) const { return std::max(acceptable * norm, tolerance(norm)); }
};

// The goal for a product that is used only to estimate a norm.
inline Goal rough_goal(double relative) { return {relative, 0, false, 0, true}; }

// Both are string literals. `type` is the -action_type that selects the method. A method that only
// transforms the problem has the type of the method that it then calls.
struct MethodName {
  const char *name = nullptr, *type = nullptr;
};

// A method that is CONVERGED has finished its iteration. Rounding may still leave `error` large.
struct Outcome {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = infinity;  // estimate of |y - g(A) v|
  double norm = 0;          // |y|
  Index steps = 0;
  std::string cause = {};   // of a failure
  bool improvable = false;  // the error is due to the method, so another may do better
  MethodName method = {};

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
inline std::string singularity_cause(Singularity kind, Complex eigenvalue) {
  return format("a %s of g meets the spectrum of A, near %s",
                kind == Singularity::cut ? "branch cut" : "pole or singular branch point",
                to_text(eigenvalue).c_str());
}

// Collective. v and y are in A's own layout and are both real, which needs a real A and g, or
// both complex. `norm` is |v|, which is finite and not zero.
using Method = std::function<Outcome(Span v, double norm, Span y, const Goal& goal)>;

}  // namespace toepfun
