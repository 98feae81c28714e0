// A sparse L for which M = L B L^H is close to the identity and has a unit diagonal, for a
// Hermitian definite B on a grid.
//
// Each stage halves the grid along one level. Its rows are the errors of predicting the variables
// that it drops from their neighbours, as in A. V. Vecchia, "Estimation and model identification
// for continuous spatial processes", J. R. Stat. Soc. B 50 (1988). A noisy value predicts little,
// so the first stages pass on the sums of pairs, which average the noise away. L is triangular up
// to those changes of variables, which have the determinant 1.
#pragma once

#include "whitening/plan.hpp"
#include "whitening/stage.hpp"

namespace toepfun {

// Whatever is not const is collective.
class Whitening {
 public:
  // Only makes the plan, which takes no time in proportion to the unknowns if the noise is
  // constant.
  explicit Whitening(CovarianceModel model);

  const CovarianceModel& model() const { return model_; }
  const WhiteningPlan& plan() const { return plan_; }

  // The first call finds the rows, which the products and the determinant need.
  void set_up();

  // False if the plan or the rows show that model().sign B is not definite. L is then still
  // regular. This finds the rows only if the plan leaves it open.
  bool is_definite();

  // L x is real, and has two values for each unknown if B is complex. This is this rank's share.
  Index size() const { return size_; }

  // The vectors x are in the operator's own layout. z holds their images side by side, in
  // lanes_for(x) lanes: a real B takes the parts of a complex x as two vectors.
  Index lanes_for(const std::vector<Span>& x) const;
  void apply(const std::vector<Span>& x, Span z);
  void apply_adjoint(Span z, const std::vector<Span>& x);

  // For each of this rank's rows, a number that no other row has, and that does not depend on the
  // number of ranks.
  std::vector<std::uint64_t> row_keys() const;

  // These hold for model().sign B.
  double log_det() const { return log_det_; }    // log det B - log det M + tr (M - I)
  double rounding() const { return rounding_; }  // the error in that from the rounding of B

  double distinct_share() const { return distinct_share_; }  // of the rows, by their weights

 private:
  StageVariables finest_variables();
  void make_room(Index lanes);

  // Calls visit(own index, place in a component's array, p) for each unknown.
  template <class Visit>
  void for_each_unknown(Visit visit) const;

  CovarianceModel model_;
  WhiteningPlan plan_;
  std::vector<WhiteningStage> stages_;
  LocalVector
      scales_;  // of the own unknowns, on their way into the first stage; empty if all equal
  Index size_ = 0, cells_ = 0;
  bool definite_ = true;
  double log_det_ = 0, rounding_ = 0, distinct_share_ = 0;
  LocalVector paired_, work_;
};

}  // namespace toepfun
