// y = g(A) v by the method that suits the problem, with others to fall back on.
#pragma once

#include <vector>

#include "action/table.hpp"

namespace toepfun {

// Whatever is not const is collective.
class Action {
 public:
  Action(std::shared_ptr<Operator> A, ScalarFunction g, const ActionSettings& settings);

  // The method of the last product, or the first to be tried.
  MethodName method() const { return method_; }

  // Whether a product may rest on a model of A that other functions of it use too.
  bool may_share_errors() const;

  // In A's own layout. v and y are both real, which needs a real A and g, or both complex.
  Outcome apply(Span v, Span y, const Goal& goal);

  // In the row layout. Real arithmetic is used if A, g and the values of x are real.
  Outcome multiply(Span x, Span y, const Goal& goal);

 private:
  Outcome apply_diagonal(Complex a0, Span v, Span y);
  Outcome judge_affine(double norm, Span y);
  Outcome run(std::size_t candidate, Span v, double norm, Span y, const Goal& goal);
  Outcome try_candidates(Span v, double norm, Span y, const Goal& goal);

  ActionProblem problem_;
  std::vector<Candidate> candidates_;
  std::vector<Method> methods_;  // of those candidates that have been set up
  MethodName method_{"product", "product"};
  bool only_checks_ = true;  // whether all products so far were independent checks
};

// Collective. About the rounding error in (map.slope A + map.offset) x for a unit vector x.
double product_rounding(Operator& A, Affine map);

// Collective. Whether g(A) x can be computed in real arithmetic, for x in the row layout.
bool takes_real_route(const Operator& A, const ScalarFunction& g, Span x);

// Collective. y[j] = g[j](A) x in the row layout. Functions that take a single Chebyshev series
// share their products with A, and functions that take the corner method share its set-up.
std::vector<Outcome> multiply_many(const std::shared_ptr<Operator>& A,
                                   const std::vector<ScalarFunction>& g, ActionSettings settings,
                                   Span x, const std::vector<Span>& y, const Goal& goal);

}  // namespace toepfun
