// What every way to the trace or the determinant of G = g(A) has in common.
#pragma once

#include "operator/operator.hpp"

namespace toepfun {

// tr G, or log det G. The imaginary part of the latter is the phase, modulo 2 pi.
struct Trace {
  // CONVERGED if the method has finished, whatever its error, and NOT_RUN if it does not apply.
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  Complex value = std::numeric_limits<double>::quiet_NaN();
  double error = infinity;

  // Below this size a trace counts as small: about the norm of a column of G.
  double unit = 1;

  LocalVector diagonal = {};  // of G in the row layout, if it was asked for
  double diagonal_error = 0;  // in the 2-norm

  int definite = 0;  // for a logarithm: 1 or -1 if G is known to be Hermitian and definite
  bool phase_unknown = false;
  Index probes = 0;  // the random vectors behind the value
  std::string method = {}, cause = {};
  bool whitened = false;  // whether the probes are of a whitened matrix

  bool finished() const { return reason == TOEPFUN_CONVERGED; }
};

inline Trace no_trace(ToepfunReason reason, std::string cause) {
  Trace result;
  result.reason = reason;
  result.cause = std::move(cause);
  return result;
}

struct TraceTask {
  ScalarFunction g;
  bool logarithm = false;  // log det G, or else tr G
  bool diagonal = false;   // whether G's diagonal is wanted too
  double relative = 0, absolute = 0;
  double acceptable = 0;    // an error that will do where rounding allows no better
  std::string prefix = {};  // for the options of inner solvers

  // Set if this trace is one term of a log determinant. `known` is the sum of the earlier terms.
  bool of_logarithm = false;
  Complex known = 0;

  // Collective. The largest ratio of an error of the result to its tolerance.
  double excess(MPI_Comm comm, const Trace& trace) const;

  // Whether the error comes from rounding the entries, so that another method would hardly reduce
  // it. This holds for the determinant of a definite matrix, for which all methods are stable.
  bool is_at_rounding(const Trace& trace) const {
    return logarithm && g.affine && trace.definite != 0;
  }
  bool is_settled_by(const Trace& trace) const {
    return is_at_rounding(trace) && trace.error <= acceptable;
  }
};

struct TraceMethod {
  const char* type;            // by which a user names it
  const char* why;             // completes "it is tried since ..."
  double cost;                 // estimated, in product-times
  std::function<Trace()> run;  // collective
  bool waits = false;          // it takes so long that probes should be tried first
};

// The trace of an affine g, from A's diagonal as complex values in the row layout.
TraceMethod by_diagonal(Operator& A, const TraceTask& task, std::function<LocalVector()> diagonal);

// Collective.
Complex sum_of(MPI_Comm comm, Span x);

}  // namespace toepfun
