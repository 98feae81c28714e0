// The circulant or the tau matrix near a matrix on a grid. On a mask, the inverse is that of the
// whole box, restricted.
#pragma once

#include "operator/approximation.hpp"
#include "precond/grid/balance.hpp"
#include "precond/grid/box_transform.hpp"

namespace toepfun {

// Whatever is not const is collective. A shared_ptr must own it.
class GridApproximation final : public Approximation,
                                public std::enable_shared_from_this<GridApproximation> {
 public:
  GridApproximation(std::shared_ptr<GridOperator> A, const std::string& type);

  std::unique_ptr<ApproximateInverse> invert(const ScalarFunction& g, Power power) override;

  // For tau: the greatest size of the symbol's odd parts relative to its even part.
  double relative_odd_part();

 private:
  class Inverse;
  void choose_tau();
  void find_typical_sizes();
  LocalVector balanced_blocks(const Balance& means) const;
  LocalVector diagonals();

  std::shared_ptr<GridOperator> A_;
  Index P_;
  BoxTransform transform_;
  BoxTransform::Maps forward_;
  std::optional<BoxTransform::Maps> backward_;  // unset if equal to forward_
  double gain_ = 1;                             // the factor that a round trip multiplies by
  LocalVector blocks_;                          // of the matrix near T
  std::vector<double> typical_;                 // the root mean square of each row and its column
};

}  // namespace toepfun
