// N = B^H B + damping^2, for the B that has A's entries in some rows and in the columns of A's
// mask. N x = B^H b gives the x that minimises |B x - b|^2 + damping^2 |x|^2.
#pragma once

#include "grid/sum_operator.hpp"

namespace toepfun {

// Whatever is not const is collective.
class NormalOperator final : public OperatorOfTerms {
 public:
  // A is as the user gave it. Null rows stand for A's mask. If `size`, which is about the larger of
  // |A| and the damping, is far from 1, then A, b and the damping are divided by it, since their
  // squares could leave the range of numbers.
  static std::shared_ptr<NormalOperator> create(MatrixDefinition A, double size,
                                                const CellValues& rows, double damping,
                                                const std::shared_ptr<KernelWorkspace>& workspace);

  // `simple` is A's simplified() form.
  NormalOperator(const MatrixDefinition& A, MatrixDefinition& simple, const CellValues& rows,
                 double damping, const std::shared_ptr<KernelWorkspace>& workspace);

  // result = B^H b in the row layout. The other rows of b are ignored.
  void right_hand_side(Span b, Span result);

  bool real() const override { return B_->real(); }
  bool hermitian() const override { return true; }
  bool symmetric() const override { return real(); }
  const Enclosure& enclosure() override;

  WholeMatrix whole_matrix(bool balanced) override;
  Index whole_matrix_products() const override { return 2 * unknowns(); }
  std::vector<TraceMethod> trace_methods(const TraceTask& task) override;

  std::shared_ptr<Approximation> approximation(const std::string& type) override;
  std::vector<std::string> approximation_types(const ScalarFunction& g) override;

 private:
  void own_product(Span x, Span y, const Update& update) override;
  void clear_other_rows(Span box) const;

  std::shared_ptr<SumOperator> B_, adjoint_;  // on all cells, so their own layout is the box
  std::vector<Range> rows_;
  double damping_, factor_ = 1;  // the latter is for b
  std::optional<Enclosure> enclosure_;
  VectorPool boxes_;
};

}  // namespace toepfun
