// K = B^-1 for a Line, on all its cells and in the layout of the box.
#pragma once

#include "systems/direct_inverse.hpp"
#include "systems/line.hpp"

namespace toepfun {

// Everything here is collective. Vectors may be real if B is.
class WholeLineInverse {
 public:
  // A is the matrix that the line comes from.
  WholeLineInverse(const Operator& A, Line& line);

  // CONVERGED if it can be applied. NOT_RUN if B has turned out not to be definite, or STOPPED.
  ToepfunReason status() const { return status_; }

  void apply(Span x);  // in place

  // K - Z K Z^T = X X^H - Y Y^H, where Z shifts by one cell. Rank 0 gets these rows of [X Y], one
  // after the other.
  LocalVector generators_at(const std::vector<Index>& rows);

  // Without blocks, the whole of X.
  void first_generator(Span X) const {
    copy(first_column_, X);
    divide(X, std::sqrt(corner_));
  }

 private:
  void invert_toeplitz(const Operator& A);
  void invert_blocks(const Operator& A);

  Line& line_;
  const Layout& box_ = line_.entries().box;
  Layout on_first_{box_.comm(), box_.rank() == 0 ? box_.n() : 0};
  ToepfunReason status_ = TOEPFUN_NOT_RUN;

  // Without blocks.
  std::unique_ptr<DirectInverse> scalar_;
  LocalVector first_column_;
  double corner_ = 0;  // its first entry

  // With blocks, on rank 0.
  PolynomialMatrix generators_;
  std::optional<BlockInverse> blocks_;
};

}  // namespace toepfun
