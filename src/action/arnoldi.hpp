// Arnoldi's method for g(M) v, restarted as by Eiermann and Ernst (2006): the basis is dropped
// after each cycle, while H keeps growing, so memory is bounded and no accuracy is given up.
#pragma once

#include "action/projection.hpp"

namespace toepfun {

struct ArnoldiProblem {
  std::function<std::optional<Outcome>(Span x, Span y)> multiply;  // y = M x, or a failure
  bool hermitian = false;
  double delta = 0;  // the size of the rounding errors in a product with a unit vector
  Index cycle = 0, limit = 0;
};

// Collective. The caller must fill in the outcome's norm.
Outcome run_arnoldi(Operator& A, const ArnoldiProblem& M, const ScalarFunction& g,
                    ProjectionMonitor& monitor, Span v, double norm, Span y);

}  // namespace toepfun
