// What every way to the trace or the determinant of G = g(A) has in common.
#pragma once

#include "operator/operator.hpp"

namespace toepfun {

// tr G, or log det G. The imaginary part of the latter is the phase, up to whole turns.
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

  // For a part of a determinant: that it is one, and the sum of the parts before it.
  bool of_logarithm = false;
  Complex known = 0;

  // Collective. The greatest of a result's errors over its tolerance.
  double excess(MPI_Comm comm, const Trace& trace) const;

  // Whether its error is that of rounding the entries, which hardly depends on the method. So it is
  // for the determinant of a definite matrix, where all of them are stable.
  bool is_at_rounding(const Trace& trace) const {
    return logarithm && g.affine && trace.definite != 0;
  }
  bool is_settled_by(const Trace& trace) const {
    return is_at_rounding(trace) && trace.error <= acceptable;
  }
};

struct TraceMethod {
  const char* type;            // by which a user names it
  const char* why;             // it is tried
  double cost;                 // about, in product-times
  std::function<Trace()> run;  // collective
};

// In product-times, the work that a rank does in so many operations. A product counts as
// n log2 n of them, which its ranks share.
double cost_of_work(const Operator& A, double operations);

// The trace of an affine g, from A's diagonal as complex values in the row layout.
TraceMethod by_diagonal(Operator& A, const TraceTask& task, std::function<LocalVector()> diagonal);

// Collective.
Complex sum_of(MPI_Comm comm, Span x);

}  // namespace toepfun
