// g(A) and what can be known of it before any product, which is all that a choice of method rests
// on.
#pragma once

#include "action/faber_series.hpp"
#include "action/methods.hpp"
#include "action/poles.hpp"

namespace toepfun {

class Action;

// Whatever is not const is collective, and finds its answer once.
class ActionProblem {
 public:
  ActionProblem(std::shared_ptr<Operator> matrix, ScalarFunction function, ActionSettings given)
      : A(std::move(matrix)), g(std::move(function)), settings(std::move(given)) {}

  std::shared_ptr<Operator> A;
  ScalarFunction g;
  ActionSettings settings;

  // Whether the user has asked for this type, and whether for none of the iterative ones.
  bool names(std::string_view type) const { return settings.type == type; }
  bool is_free() const { return names("auto") || names("corners") || names("iterative"); }

  // For an action that a method runs on a problem of its own.
  ActionSettings inner_settings() const;

  const Singularities& singularities();
  bool has_poles() { return !singularities().poles.empty(); }

  // Whether g has a singularity that no method would see in its values.
  bool has_hidden_singularity() { return !singularities().hidden.empty(); }

  // Whether g is entire, or its growth matters more than its singularities.
  bool is_smooth();

  // One exponential or phi function, which decays steeply over the enclosure and oscillates less.
  bool is_stiff();

  // Whether g has a feature amid a Hermitian A's spectrum that only a very long series can follow.
  bool has_narrow_feature();

  // Whether g is far larger on the ellipse of its Chebyshev series than on the enclosure.
  bool ellipse_overshoots();

  // Whether A is triangular, and a Chebyshev series would be dearer or less accurate.
  bool needs_power_series();

  // The terms of g's Chebyshev series, about. Nothing if they cost more than rational Krylov.
  std::optional<Index> short_series();

  // The cost of a stiff exponential by shifted solves.
  double cost_of_stiff_solves() const;

  // The action on A's similar matrix. Null if it has none.
  const std::shared_ptr<Action>& on_similar();

  // The corner method against the best iterative action. Nothing if A or the settings rule it out.
  struct Contest {
    OperatorAction corners;
    double iterative_cost;
  };
  const std::optional<Contest>& corners_contest();

 private:
  std::optional<Singularities> singularities_;
  std::optional<bool> smooth_, narrow_, needs_power_series_;
  std::optional<std::optional<Index>> short_series_;
  std::optional<std::optional<Contest>> contest_;
  std::shared_ptr<Action> on_similar_;
};

// Collective. The corner method alone, against a rival whose costs are given. Nothing if A or the
// settings rule it out.
std::optional<OperatorAction> corners_against(Operator& A, IterativeCosts iterative,
                                              const ActionSettings& settings);

}  // namespace toepfun
