// The decisions after a round of a checked solve, as pure functions of what is known then.
#pragma once

#include "solver/round.hpp"
#include "systems/routes.hpp"

namespace toepfun {

// The ways in which a solve ends. ending.cpp gives each its reason and message.
enum class Ending {
  solved,              // x meets the tolerance, and more digits are not wanted or not cheap
  stopped,             // by the stop test
  out_of_iterations,   // -ksp_max_it
  product_failed,      // g(tA) cannot be applied, whatever the route
  solution_overflows,  // as the reciprocal has found
  singular,            // pivoting has found that, or rounding leaves the residual no digit
  rounding,            // the residual is at a floor that lies above the tolerance
  few_digits,          // the residual meets the default tolerance, but leaves x too uncertain
  reciprocal_failed,   // on the last route
  direct_broke_down,   // on the last route
  stalled              // the last route has stopped gaining for no known cause
};

struct Comparison {
  bool gained;    // enough for another round like it to be worth its time
  bool replaces;  // whether the latest iterate takes the place of the best
};

// Compares state.latest with state.best, which lie `step` apart. state.step is the step of the
// round before. `precise` says that precise residuals are available, and `keeps_last` that the
// latest iterate is the better one by the method's own measure.
Comparison compare_iterates(const SolveState& state, double step, bool precise, bool keeps_last);

struct RoundFacts {
  SolveState state;
  Index iterations = 0;  // of the whole solve
  std::size_t route = 0;

  // The round, as in a RoundResult.
  RoundResult::End end = RoundResult::End::converged;
  bool gained = false, polished = false;

  // G = g(A), as in a CheckedOperator.
  bool plain = false, precise = false, never_singular = false;
  bool entire = false;  // whether g is an entire function
  bool product_failed = false;

  // The KSP and its PC.
  bool paper_rule = false;
  bool preonly = false;
  std::optional<Outcome> reciprocal = {};  // of its last application, if the PC is that one
  bool pivots = false;                     // the PC is the direct solver by pivoting
  bool direct_broke_down = false;
  bool dense_singular = false;  // the PC has dense factors, singular to working precision

  // The estimate takes solves, so it is only made once a verdict has asked for it.
  std::optional<double> condition = {};
};

struct Verdict {
  enum class Next { round, route, condition, end };
  Next next;

  // For Next::end. `at_floor` says that the latest residual has proved to be all rounding.
  Ending ending = Ending::solved;
  bool at_floor = false;

  // For Next::route: the index of the new route, and how the present one has ended.
  std::size_t route = 0;
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  std::string why = {};
};

// What follows a round on routes[facts.route]: one more, another route, the end, or the same
// question again with the condition among the facts.
Verdict verdict_on(const RoundFacts& facts, const Routes& routes);

}  // namespace toepfun
