// x = (1/g)(A) b without iterating on g(A).
//
// With the zeros z_j of g near the spectrum and a length L of the spectrum's size, g(z) = h(z) prod
// (z - z_j) / L. Then 1/h is smooth there, so (1/h)(A) is one action, and each factor is one
// Toeplitz solve. For exp there are no zeros, and x = exp(-A) b. If the corner method can apply 1/g
// itself, it replaces both the action and the solves.
#pragma once

#include "petsc/mat/function_of_toeplitz.hpp"
#include "systems/shifted_solver.hpp"

namespace toepfun {

struct ReciprocalPlan {
  std::vector<Complex> zeros;
  double length = 1;
  std::string obstacle;  // why this route is not open; empty if it is
};

// Collective.
ReciprocalPlan plan_reciprocal(Operator& A, const ScalarFunction& g);

// Collective. Whether the corner method can apply 1/g for this linear g, and beats iterating.
bool corners_invert(Operator& A, const ScalarFunction& g);

// Everything here is collective.
class Reciprocal {
 public:
  Reciprocal(const FunctionOfToeplitz& G, ReciprocalPlan plan, const ActionSettings& settings);

  // Aims at |b - g(A) x| <= rtol |b|, in the row layout. The outcome has no error estimate.
  Outcome apply(Span b, Span x, double rtol, const std::function<bool()>& stop);

  std::string description() const;

 private:
  Outcome apply_corners(Span b, Span x, double rtol);

  std::shared_ptr<Operator> A_;
  ScalarFunction g_, one_over_h_;
  ReciprocalPlan plan_;
  Action action_;
  Method corners_;  // for 1/g, if g has zeros
  bool by_corners_ = false;
  std::optional<ShiftedSolver> solver_;
  std::vector<double> gains_;  // bounds on h times the first j factors, for j = 0, 1, ...
};

// The last outcome of a PCRECIPROCAL; null for a PC of another type.
const Outcome* reciprocal_outcome(PC pc);

// A collective test that a PCRECIPROCAL polls while it is applied; null removes it.
void set_reciprocal_stop_test(PC pc, std::function<bool()> stop);

}  // namespace toepfun
