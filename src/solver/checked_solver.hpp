// The solve that only ever reports the true residual: rounds of a KSP, each followed by a check,
// along a list of routes.
#pragma once

#include <toepfun/solver.h>

#include "solver/route.hpp"
#include "solver/verdict.hpp"

namespace toepfun {

// The KSP's initial rtol. While rtol has this value, the user is taken not to have set it.
inline constexpr double default_rtol = 1e-7;

struct SolveOutcome {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double residual = infinity;  // relative
  Index iterations = 0;
  std::string message;
  std::vector<double> history;
  double relative_size = 0;  // |x| / |b|
  Assessment assessment = {0};
};

// The accuracy of x, as estimated from the residual and G's condition number.
struct SolveAccuracy {
  double error = 0;  // relative, in x
  std::optional<double> condition = {};
  std::string warning = {};  // if x has converged and may yet have few digits
};

// Whatever is not const is collective.
class CheckedSolver {
 public:
  explicit CheckedSolver(Mat G);

  KSP ksp() const { return ksp_; }
  const SolveOutcome& outcome() const { return outcome_; }

  // Whether a singular G excuses an x without digits. It does not for normal equations, which are
  // singular to working precision long before A is.
  bool accepts_singular = true;
  const std::string& route() const { return route_text_; }

  void use_options() { use_options_ = true; }
  void set_stop_test(std::function<bool()> test) { stop_test_ = std::move(test); }
  void set_backward_tolerance(double tolerance) { backward_tolerance_ = tolerance; }
  void require_digits(bool required) { requires_digits_ = required; }
  void choose_route();
  void set_up();
  void solve(Vec b, Vec x);

  // An upper estimate for the last solve.
  double backward_error();

  // A lower estimate of the last solve's error, mostly from the work that the solve has done.
  SolveAccuracy accuracy();

  // A lower estimate of G's condition number. For a plain system it takes a few rough solves.
  std::optional<double> condition();

 private:
  struct SolveProgress;
  class NextIterate;
  Finally begin_work();
  std::string named_type(PetscObject object, const char* option) const;
  bool has_option(const char* name) const;
  bool has_option_starting(const char* start) const;
  void enter_route(std::size_t index);
  void leave_route(const std::string& why, std::size_t next);
  std::string route_name() const;
  bool asked_to_stop();
  void probe_inverse_if_cheap();

  RoundGoal goal_for(const SolveProgress& progress);
  Assessment check_candidate(SolveProgress& progress, const RoundResult& round, Vec x,
                             Handle<Vec>& r, std::optional<double> size);
  void learn_from_round(const SolveProgress& progress, const RoundResult& round, Vec x,
                        double step);
  RoundResult find_correction(SolveProgress& progress, Vec d);
  bool keeps_last_iterate(const SolveProgress& progress, const RoundResult& round) const;
  RoundResult improve(SolveProgress& progress);
  void start_from_guess(SolveProgress& progress);
  std::optional<Ending> before_round(const SolveProgress& progress);
  RoundFacts facts_of(const SolveProgress& progress, const RoundResult& round) const;
  Verdict run_rounds(SolveProgress& progress);
  RouteEnd try_route(SolveProgress& progress);
  void conclude(Ending ending, SolveProgress& progress);

  double error_at_floor(const Assessment& a);
  bool is_singular_for(const Assessment& a);
  double forward_error(const Assessment& a);
  double residual_for_digits(const Assessment& a);
  bool aim_at_digits(SolveProgress& progress);
  std::optional<Ending> judge_digits(Ending ending, SolveProgress& progress);

  std::pair<ToepfunReason, std::string> explain(Ending ending, const SolveProgress& progress);

  Handle<Mat> matrix_;
  Handle<KSP> ksp_;
  bool use_options_ = false;
  double backward_tolerance_ = 0;
  bool requires_digits_ = true;
  std::function<bool()> stop_test_;
  bool stopped_ = false;  // in this set-up or solve

  // The types that the user has named. Empty if left to toepfun, and unset before choose_route().
  std::optional<std::string> named_ksp_, named_pc_;
  bool named_norm_ = false;
  PetscObjectState planned_state_ = 0;
  std::optional<CheckedOperator> G_;
  RoutePlan plan_;
  std::size_t current_ = 0;
  Index spent_ = 0;                // iterations on this route, over all solves
  bool seen_late_change_ = false;  // of an x, in any solve: see digits.cpp
  std::string routes_left_, route_text_;
  SolveOutcome outcome_;
  Handle<Vec> idle_residual_;  // reused, since allocation is costly beside a direct solve
};

}  // namespace toepfun
