// The table of the methods for an action, and the order in which they are tried on a problem.
#pragma once

#include "action/problem.hpp"

namespace toepfun {

// The mildest shortcoming of the earlier methods that makes a method run. Every method also runs as
// long as there is no result at all.
enum class Trigger {
  on_doubt,    // their result is far poorer than the goal
  on_refusal,  // the caller would refuse it
  on_failure   // they have no result, and have not found g(A) to be undefined
};

// Why and when a method should run on a problem that it applies to. Offers are sorted by trigger,
// then by cost, and then by their order in the table.
struct Offer {
  const char* why;
  Trigger trigger = Trigger::on_doubt;
  double cost = infinity;  // in product-times, if there is an estimate
  Index steps = 0;         // a lower step limit than usual, for a method that is only worth a try
  bool waits = false;      // it will decline until enough products have come to pay for its set-up
};

// How far an overflow or a singularity of g that a method reports proves that g(A) v overflows or
// is undefined.
enum class Verdicts {
  none,
  by_ritz_values,  // certain for a Hermitian A; others have Ritz values off their spectrum
  certain
};

struct ActionMethod {
  MethodName name;
  std::optional<Offer> (*offer)(ActionProblem&);        // collective
  Method (*make)(ActionProblem&, const MethodLimits&);  // collective; does the set-up
  Verdicts verdicts = Verdicts::none;
};

struct Candidate {
  const ActionMethod* method;
  Offer offer;
};

// Collective. Throws if no method makes an offer.
std::vector<Candidate> candidates_for(ActionProblem& problem);

// Throws unless this names a type of method or is "auto".
void check_action_type(const std::string& type);

// "auto, iterative, corners, ..."
std::string action_type_names();

}  // namespace toepfun
