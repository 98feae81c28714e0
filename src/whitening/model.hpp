// The covariance that the stages of a whitening see.
//
// A Hermitian B = slope (D + c R^H T R) + offset is R^H (slope c T + E) R for a diagonal E, the
// noise. The stages work on the values u x / conj(r), where the weight u of a cell is the smaller
// the noisier it is. A complex value counts as two real ones, so all that follows is real.
#pragma once

#include "grid/grid_operator.hpp"
#include "grid/lags.hpp"

namespace toepfun {

// The squared distance of a lag k is k^T Q k. The entries have few digits, so that equal distances
// compare as equal.
using Metric = std::array<std::array<double, most_levels>, most_levels>;

struct CovarianceModel {
  // Collective.
  CovarianceModel(const GridOperator& matrix, Affine of_a);

  // Of one of this rank's unknowns in the box.
  Complex right_factor(Index i) const;
  double noise(Index i) const;

  // Of the cell whose first unknown that is.
  double weight(Index i) const;

  // Collective. A rough one: the peak of T's symbol over what a neighbour leaves unknown of a
  // value. It is small for a differential operator.
  double condition() const;

  std::shared_ptr<const GridEntries> A;
  Affine map;
  Sides sides;
  int levels;
  Index components;  // the real values of a cell

  // The stored levels in the user's order. Ties are broken in this order, since that of storage
  // depends on the number of ranks.
  std::array<int, most_levels> order{0, 1, 2};

  // The model is of sign B / unit, which has variances of about 1.
  int sign = 1;
  double unit = 1;
  Complex factor;  // of T
  double slope, offset;
  double variance = 0;      // factor a_0
  bool correlated = false;  // whether factor a_k is positive at some lag of 1
  double least_noise = 0, typical_noise = 0;
  Metric metric{};

 private:
  double roughness() const;

  double size_ = 0;     // at least that of every factor a_k, if there is an R
  double nearest_ = 0;  // the largest |a_k| at a lag of 1
};

}  // namespace toepfun
