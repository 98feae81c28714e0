// g(A) and what can be known of it before any product. The choice of method rests on this alone.
#pragma once

#include "action/faber_series.hpp"
#include "action/methods.hpp"
#include "action/poles.hpp"

namespace toepfun {

class Action;

// Whatever is not const is collective. The expensive answers are computed once and kept.
class ActionProblem {
 public:
  ActionProblem(std::shared_ptr<Operator> matrix, ScalarFunction function, ActionSettings given)
      : A(std::move(matrix)), g(std::move(function)), settings(std::move(given)) {}

  std::shared_ptr<Operator> A;
  ScalarFunction g;  // includes the scale t
  ActionSettings settings;

  // Whether the user has asked for this type, and whether the choice among the iterative methods is
  // left open. That holds under the type "corners" too, which falls back on them.
  bool names(std::string_view type) const { return settings.type == type; }
  bool is_free() const { return names("auto") || names("corners") || names("iterative"); }

  // The settings for an inner action, which a method runs on a transformed problem.
  ActionSettings inner_settings() const;

  const Singularities& singularities();
  bool has_poles() { return !singularities().poles.empty(); }

  // Whether g has a singularity that no method would see in its values.
  bool has_hidden_singularity() { return !singularities().hidden.empty(); }

  // Whether g is entire, or its growth matters more than its singularities.
  bool is_smooth();

  // Whether g is one exponential or phi function that decays steeply over the enclosure, and decays
  // faster than it oscillates.
  bool is_stiff();

  // Whether g has a feature amid a Hermitian A's spectrum that only a very long series can follow.
  bool has_narrow_feature();

  // Whether g is far larger on the ellipse of its Chebyshev series than on the enclosure.
  bool ellipse_overshoots();

  // Whether A is triangular, and a Chebyshev series would be dearer or less accurate.
  bool needs_power_series();

  // About the degree of g's Chebyshev series. Nothing if rational Krylov is cheaper.
  std::optional<Index> short_series();

  // The cost of a stiff exponential by shifted solves.
  double cost_of_stiff_solves() const;

  // The action on A's similar matrix. Null if it has none.
  const std::shared_ptr<Action>& on_similar();

  // The corner method, and the cost of the best iterative action to compare it with. Nothing if A
  // or the settings rule the corner method out.
  struct CornersOption {
    OperatorAction corners;
    double iterative_cost;
  };
  const std::optional<CornersOption>& corners_option();

 private:
  std::optional<Singularities> singularities_;
  std::optional<bool> smooth_, narrow_, needs_power_series_;
  std::optional<std::optional<Index>> short_series_;
  std::optional<std::optional<CornersOption>> corners_option_;
  std::shared_ptr<Action> on_similar_;
};

// Collective. The corner method, given the costs of the iterative action that it competes with.
// Nothing if A or the settings rule it out.
std::optional<OperatorAction> corners_against(Operator& A, IterativeCosts iterative,
                                              const ActionSettings& settings);

}  // namespace toepfun
