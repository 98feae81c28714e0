// y = g(A) v by the method that suits the problem, with others to fall back on.
#pragma once

#include <vector>

#include "action/methods.hpp"

namespace toepfun {

struct ActionSettings {
  std::string type = "auto";
  MethodLimits limits;

  // These two methods run an action of their own, which must not come back to them.
  bool may_balance = true, may_solve_for_poles = true;

  // Off for a problem that is only worth one method's try.
  bool may_fall_back = true;
};

// Throws unless this names a method or is "auto".
void check_action_type(const std::string& type);

// "auto, chebyshev, ..."
std::string action_type_names();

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

  // In the row layout, where real values are found out.
  Outcome multiply(Span x, Span y, const Goal& goal);

 private:
  // The mildest trouble with the methods before it that gives a method its turn.
  enum class Turn { on_doubt, on_refusal, on_failure };

  // What a method's overflows and singularities say of the problem. A likely verdict spares only
  // the last resorts.
  enum class Verdicts { none, likely, certain };

  struct Candidate {
    MethodName name;
    const char* why;
    std::function<Method()> make;
    Turn turn = Turn::on_doubt;
    Verdicts verdicts = Verdicts::none;
    Method method = {};
    bool ruled_out = false;
    bool waits = false;  // for enough products to pay for its set-up
  };
  class Planner;
  Outcome apply_diagonal(Complex a0, Span v, Span y);
  Outcome judge_affine(double norm, Span y);
  Outcome run(Candidate& candidate, Span v, double norm, Span y, const Goal& goal);
  bool is_in_doubt(const Outcome& outcome, const Goal& goal, bool first) const;
  Outcome try_candidates(Span v, double norm, Span y, const Goal& goal);
  static std::vector<Candidate> plan(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                                     const ActionSettings& settings);

  std::shared_ptr<Operator> A_;
  ScalarFunction g_;
  std::vector<Candidate> candidates_;
  MethodName method_{"product", "product"};
  bool second_opinion_helps_ = true, only_checks_ = true;
};

// Collective. About the rounding error in (map.slope A + map.offset) x for a unit vector x.
double product_rounding(Operator& A, Affine map);

// Collective. Whether a vector in the row layout can take the real route through g(A).
bool takes_real_route(const Operator& A, const ScalarFunction& g, Span x);

// Collective. y[j] = g[j](A) x in the row layout. Those that take one Chebyshev series share their
// products, and those that take the corner method share its set-up.
std::vector<Outcome> multiply_many(const std::shared_ptr<Operator>& A,
                                   const std::vector<ScalarFunction>& g, ActionSettings settings,
                                   Span x, const std::vector<Span>& y, const Goal& goal);

}  // namespace toepfun
