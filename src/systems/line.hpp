// A matrix on one level as L B R within a mask, where B is a Toeplitz matrix on the whole line and
// may have blocks. The exact methods for gaps, factors and blocks start from this form.
#pragma once

#include "direct/block_schur.hpp"
#include "grid/grid_operator.hpp"
#include "grid/parts.hpp"

namespace toepfun {

// B = of_t.slope T + of_t.offset is Hermitian with a positive diagonal, and L = R^H. Functions are
// collective unless they are const.
class Line {
 public:
  // Collective. The form of map.slope A + map.offset, if it has one and no factor is zero.
  static std::optional<Line> of(GridOperator& A, Affine map);

  const GridEntries& entries() const { return *A_; }
  Index cells() const { return A_->a.shape.sides[0]; }
  Index block() const { return A_->a.shape.block; }
  bool real() const { return is_real(A_->a); }  // whether B is
  Affine of_t() const { return of_t_; }

  // The sum of log |r|^2 over the unknowns.
  double log_det_of_factors();

  // T alone, if it has no blocks. Its products count as A's.
  const std::shared_ptr<Toeplitz>& toeplitz();

  // What Schur's recursion takes, on rank 0: S B S for a diagonal S of powers of two that brings
  // the diagonal near 1, with each complex value as two real ones.
  BlockColumn real_column();
  Index real_block() const { return block() * (real() ? 1 : 2); }
  double scale(Index p) const { return scales_[p]; }  // S, for each unknown of a cell

  // About the 2-norm of a column of S B S.
  double scaled_norm();

  // The operations of that recursion, or infinity if the blocks or its memory are too large.
  double schur_operations(bool doubling);

  // The same matrix with errors of the size of its rounding, multiplied by `factor`. Run 0 has
  // neither, and the errors of runs 1 and 2 are of different kinds.
  struct Perturbed {
    BlockColumn column;
    double factor;
  };
  Perturbed perturbed(const BlockColumn& B, int run) const;

 private:
  Line() = default;

  std::shared_ptr<const GridEntries> A_;
  Affine of_t_;
  std::vector<double> scales_;
  std::shared_ptr<KernelWorkspace> workspace_;
  std::shared_ptr<Toeplitz> toeplitz_;
};

// The largest of two perturbed runs' changes falls short of the error by this factor about once in
// a thousand times.
inline constexpr double perturbation_safety = 16;

}  // namespace toepfun
