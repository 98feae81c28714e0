// A = D + the sum of several L T R within one mask. Each term is a GridOperator, and the first has
// D.
#pragma once

#include "grid/grid_operator.hpp"

namespace toepfun {

using GridTerms = std::vector<std::shared_ptr<GridOperator>>;

// The known place for T's kernel, or a new one.
std::shared_ptr<KeptKernel> kernel_for(const std::vector<std::shared_ptr<KeptKernel>>& known,
                                       const ToeplitzFactor& T, const KernelWorkspace& workspace);

// Collective. One for each term of a definition that has been through simplified(). They take
// their kernels from the definition's if those fit, and leave theirs in it.
GridTerms operators_of_terms(MatrixDefinition& A,
                             const std::shared_ptr<KernelWorkspace>& workspace);

// Collective. The diagonal of the terms' sum, in the row layout.
LocalVector diagonal_in_rows(const GridTerms& terms);

// An operator that is made from such terms, and has their layouts. Only its own products count.
class OperatorOfTerms : public Operator, public EntryAccess, public Preconditioning {
 public:
  const GridTerms& terms() const { return terms_; }

  const Layout& layout() const final { return first().layout(); }
  Index unknowns() const final { return first().unknowns(); }
  void clear_left_out(Span rows) final { first().clear_left_out(rows); }
  KernelWorkspace& workspace() const final { return *workspace_; }
  std::optional<Triangular> triangular() const final { return std::nullopt; }
  Index own_size() final { return first().own_size(); }
  void from_rows(Span rows, Span own) final { first().from_rows(rows, own); }
  void to_rows(Span own, Span rows) final { first().to_rows(own, rows); }
  bool memory_is_short() const final { return true; }
  bool has_approximation(const std::string& type) const final {
    return type != "whitening" && first().has_approximation(type);
  }
  std::shared_ptr<GridOperator> on_grid() final { return nullptr; }

 protected:
  // Collective. A must have been through simplified().
  OperatorOfTerms(MatrixDefinition& A, std::shared_ptr<KernelWorkspace> workspace);

  GridOperator& first() const { return *terms_.front(); }

  std::shared_ptr<KernelWorkspace> workspace_;
  GridTerms terms_;

 private:
  void own_product(Span x, Span y, const Update& update) override = 0;
  void row_product(Span x, Span y) final;
};

class SharedTransforms;

// Whatever is not const is collective. A shared_ptr must own it.
class SumOperator final : public OperatorOfTerms,
                          public ShiftedSolves,
                          public std::enable_shared_from_this<SumOperator> {
 public:
  SumOperator(MatrixDefinition& A, const std::shared_ptr<KernelWorkspace>& workspace);

  bool real() const override { return real_; }
  bool hermitian() const override { return hermitian_; }
  bool symmetric() const override { return symmetric_; }
  const Enclosure& enclosure() override;
  std::shared_ptr<Operator> transposed() override;
  void view(PetscViewer viewer) override;

  WholeMatrix whole_matrix(bool balanced) override;
  std::vector<TraceMethod> trace_methods(const TraceTask& task) override;

  std::shared_ptr<Approximation> approximation(const std::string& type) override;
  std::vector<std::string> approximation_types(const ScalarFunction& g) override;

  std::unique_ptr<Resolvent> resolvent(const std::string& prefix) override;
  Index solve_cost() const override;

 private:
  void own_product(Span x, Span y, const Update& update) override;

  MatrixDefinition definition_;
  bool real_, hermitian_, symmetric_, is_transpose_ = false;
  std::optional<std::shared_ptr<SharedTransforms>> shared_;  // null if the terms share none
  std::optional<Enclosure> enclosure_;
  std::shared_ptr<SumOperator> transposed_;
  std::optional<std::vector<std::string>> types_;  // of the approximations, best first
};

}  // namespace toepfun
