// The circulant or the tau matrix near a matrix on a grid. On a mask, the inverse is that of the
// whole box, restricted.
#pragma once

#include "operator/approximation.hpp"
#include "precond/grid/balance.hpp"
#include "precond/grid/fast_transforms.hpp"

namespace toepfun {

// Whatever is not const is collective. A shared_ptr must own it.
class GridApproximation final : public Approximation,
                                public std::enable_shared_from_this<GridApproximation> {
 public:
  GridApproximation(std::shared_ptr<GridOperator> A, const std::string& type);

  std::unique_ptr<ApproximateInverse> invert(const ScalarFunction& g, Power power) override;

  // For tau: the greatest size of the symbol's odd parts relative to its even part.
  double relative_odd_part();

  // Whether most eigenvalues of C + shift lie near their mean, while others go round 0. So it is
  // for the integral equation of a wave.
  bool is_like_scattering(Complex shift);

  Span blocks() const { return blocks_; }
  FastTransforms& transforms();

 private:
  class Inverse;
  void choose_tau();
  void find_typical_sizes();
  LocalVector balanced_blocks(const Balance& means) const;
  LocalVector diagonals();

  std::shared_ptr<GridOperator> A_;
  Index P_;
  bool tau_;
  FastTransforms transforms_;
  LocalVector blocks_;           // of the matrix near T
  std::vector<double> typical_;  // the root mean square of each row and its column
};

}  // namespace toepfun
