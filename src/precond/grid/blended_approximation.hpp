// An approximation of D + sum L T R whose coefficients vary, by circulants or tau matrices C_k
// whose coefficients are frozen (J. Pan, R. Ke, M. K. Ng and H.-W. Sun, SIAM J. Sci. Comput. 36,
// 2014).
//
// The rows are scaled to one size by S^-1. Each cell then joins the class k whose symbol is nearest
// to its own, and the inverse is the sum of C_k^-1 E_k S^-1, where E_k keeps that class. If only
// the factors R vary, it is the mirror image of that. A Hermitian matrix, a block matrix and a
// nonlinear g have a single class, with the mean coefficients.
#pragma once

#include "grid/sum_operator.hpp"
#include "precond/grid/grid_approximation.hpp"

namespace toepfun {

// Whatever is not const is collective. A shared_ptr must own it.
class BlendedApproximation final : public Approximation,
                                   public std::enable_shared_from_this<BlendedApproximation> {
 public:
  // With a damping, the approximation is of A^H A + damping^2.
  BlendedApproximation(GridTerms terms, bool hermitian, const std::string& type,
                       std::optional<double> damping = {});

  std::unique_ptr<ApproximateInverse> invert(const ScalarFunction& g, Power power) override;

  bool is_transpose = false;  // as for classify_coefficients()

 private:
  class Inverse;

  GridTerms terms_;
  bool hermitian_;
  std::optional<double> damping_;
  std::shared_ptr<GridApproximation> first_;
  std::vector<LocalVector> others_;  // the blocks of the later terms
  std::vector<Span> symbols_;        // those of all terms
};

}  // namespace toepfun
