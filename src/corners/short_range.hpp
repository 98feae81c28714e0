// g(A) v where the entries of both A and g(A) die out within L diagonals.
//
// Away from its first and last L rows, g(A) is then the band H whose symbol is g(f). So
//
//     g(A) v = H v + [g(B) - H] v at the ends,
//
// where B is A cut down to order 4L and acts on the first and last 2L entries of v. L is accepted
// if the bracket vanishes on the 2L rows in the middle.
#pragma once

#include "corners/graded_action.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Whatever is not const is collective.
class ShortRangeAction {
 public:
  // Null unless L is within the limit, and small beside n.
  static std::unique_ptr<ShortRangeAction> create(Toeplitz& A, const ScalarFunction& g,
                                                  const MethodMaker& iterative, Index longest,
                                                  bool other);

  Index order() const { return 4 * L_; }

  // In the row layout, with |v| = norm.
  CornerErrors apply(Span v, double norm, Span y);

 private:
  struct Bracket {
    LocalVector values;
    double middle, error;  // its norm on the middle rows, and its own error
  };

  explicit ShortRangeAction(Layout layout) : layout_(std::move(layout)) {}
  Bracket bracket(Span ends);

  Layout layout_;
  Index L_ = 0;
  std::unique_ptr<Kernel> H_, small_H_;
  Method of_small_;
  CornerErrors per_unit_;    // for a random v of norm 1
  double worst_change_ = 0;  // of g(f) under the rounding of A, relative to max |g(f)|
};

}  // namespace toepfun
