// G = g(tA) as the checked solve sees it: the residual of a solution, and estimates of G's norm and
// condition number. A system is called plain if g is affine.
#pragma once

#include <petscksp.h>

#include "solver/assessment.hpp"
#include "solver/least_value.hpp"

namespace toepfun {

// Every function that computes is collective. The object is valid while G stays the same.
class CheckedOperator {
 public:
  explicit CheckedOperator(Mat G);

  const FunctionOfToeplitz& problem() const { return problem_; }
  FunctionMat* function() const { return function_; }  // null for a MATTOEPLITZ
  bool plain() const { return problem_.g.affine.has_value(); }
  bool has_precise_residuals() const { return plain() && problem_.A->offers<PreciseResiduals>(); }
  bool never_singular() const { return problem_.g.exponentials.size() == 1 && !plain(); }

  // Whether G is plain and Hermitian, and its enclosure lies on one side of 0.
  bool is_semidefinite() const;

  // Whether the last product failed. function() then has the cause.
  bool failed() const { return function_ && function_->outcome().reason < 0; }

  // Sets the accuracy of the following products. `checking` says that they will give residuals.
  void set_accuracy(Accuracy accuracy, bool checking, bool independent = false) const;

  // Whether this PC may have errors in common with ordinary products with G.
  bool shares_errors_with(PC pc) const;

  // Sets r = b - G x, with an error well below the tolerance if that is possible. An `independent`
  // product shares no error with those of an iteration, to which x has adapted. `size` is |x|, if
  // that is known.
  Assessment assess(Vec b, Vec x, Vec r, Accuracy accuracy, bool independent = false,
                    std::optional<double> size = {});

  // The same for a residual norm that was computed from the last product, which must be G x.
  Assessment from_last_product(Vec x, double residual, std::optional<double> known_size = {}) const;

  // Whether this assessment is too inaccurate to be compared with the tolerance, and a precise
  // residual could replace it.
  bool is_refinable(const Assessment& assessment, double tolerance) const;

  // A lower bound on |G|, found by a few products on first use.
  double norm();
  std::optional<double> known_norm() const { return norm_; }

  // A lower bound on |G^-1|. note_image() raises it, given |v| and an upper bound on |G v|.
  double inverse_norm() const { return inverse_norm_; }
  void note_image(double size, double image);

  // Raises that bound by a few rough solves, with the inverse in the KSP's PC if it holds one. For
  // a g that is not linear, the PC must be set up. Does nothing the second time.
  void probe_inverse(KSP ksp);

  // Raises that bound by one product with the constant vector.
  void probe_constant();

  const LeastValue& least_value();

  // Whether G is plain and its symbol winds round 0. G then has a tiny singular value, which may
  // not show in a solve.
  bool winds();

  // Whether that singular value may be smaller than the rough solves can detect.
  bool may_be_singular();

  // A lower estimate of |G| |G^-1|, from the dense factors in `pc` if it has any, or else from what
  // is known so far.
  std::optional<double> condition(PC pc);

 private:
  using Solve = std::function<void(const std::shared_ptr<Operator>& A, Span v, Span w)>;
  void probe_by(const Solve& solve);
  void probe_by(PC pc);
  void note_product_with(Vec v);
  std::optional<double> evident_condition();

  Mat G_;
  FunctionOfToeplitz problem_;
  FunctionMat* function_;
  PreciseResiduals::Residual precise_residual_;
  std::optional<double> norm_;
  std::optional<LeastValue> least_value_;
  double inverse_norm_ = 0;
  std::optional<bool> winds_;
  bool probe_failed_ = false, probed_ = false, probed_constant_ = false;
};

}  // namespace toepfun
