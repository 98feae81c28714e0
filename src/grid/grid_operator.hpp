// The distributed matrix on a grid. Its own layout is that of the box without the masked-out cells.
#pragma once

#include <map>

#include "convolution/multilevel/grid_kernel.hpp"
#include "grid/box_map.hpp"
#include "grid/grid_entries.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

class GridApproximation;
class LineInverse;
class Whitening;

// Whatever is not const is collective. A shared_ptr must own it.
class GridOperator final : public KernelOperator,
                           public EntryAccess,
                           public Preconditioning,
                           public ShiftedSolves,
                           public DiagonalSimilarity,
                           public std::enable_shared_from_this<GridOperator> {
 public:
  GridOperator(std::shared_ptr<const GridEntries> entries, std::shared_ptr<BoxMap> map,
               std::shared_ptr<KernelWorkspace> workspace);

  const GridEntries& entries() const { return *entries_; }
  const std::shared_ptr<const GridEntries>& shared_entries() const { return entries_; }
  const BoxMap& map() const { return *map_; }

  // Another operator with A's rows, mask and workspace.
  std::shared_ptr<GridOperator> with_entries(GridEntries other) const {
    return std::make_shared<GridOperator>(std::make_shared<GridEntries>(std::move(other)), map_,
                                          workspace_);
  }

  // That of the Hermitian matrix map.slope A + map.offset. The last one is kept.
  std::shared_ptr<Whitening> whitening(Affine map);

  // The circulant or tau matrix with the mean coefficients. approximation() may blend several.
  std::shared_ptr<GridApproximation> unblended(const std::string& type);

  // The exact inverse of map.slope A + map.offset on a line, or null if it has no such form or is
  // too large. The last one is kept.
  std::shared_ptr<LineInverse> line_inverse(Affine map);
  bool has_line_inverse(Affine map) const {
    const auto& [last, inverse] = line_inverse_;
    return inverse && last.slope == map.slope && last.offset == map.offset;
  }

  std::shared_ptr<Toeplitz> same_on_line;  // the same matrix, if A was made from that

  // For an operator of another layout that works for A. It stops and counts its products as A does.
  std::shared_ptr<KernelWorkspace> inner_workspace() const;

  // From the own layout to the box, with zeros outside the mask, and back. Not collective.
  void expand(Span own, Span box) const;
  void compress(Span box, Span own) const;

  const Layout& layout() const override { return map_->rows(); }
  Index unknowns() const override { return unknowns_; }
  void clear_left_out(Span rows) override;
  bool real() const override { return entries_->real; }
  bool hermitian() const override { return entries_->hermitian; }
  bool symmetric() const override { return entries_->symmetric; }
  std::optional<Triangular> triangular() const override;
  const Enclosure& enclosure() override;
  Index own_size() override { return own_size_; }
  void from_rows(Span rows, Span own) override;
  void to_rows(Span own, Span rows) override;
  std::shared_ptr<Operator> transposed() override;
  bool memory_is_short() const override { return true; }
  void view(PetscViewer viewer) override;

  WholeMatrix whole_matrix(bool balanced) override;
  std::vector<TraceMethod> trace_methods(const TraceTask& task) override;

  bool has_approximation(const std::string& type) const override;
  std::shared_ptr<Approximation> approximation(const std::string& type) override;
  std::vector<std::string> approximation_types(const ScalarFunction& g) override;
  std::shared_ptr<GridOperator> on_grid() override;

  std::unique_ptr<Resolvent> resolvent(const std::string& prefix) override;
  Index solve_cost() const override;

  std::shared_ptr<const Similar> similar() override;

 private:
  void own_product(Span x, Span y, const Update& update) override;
  void row_product(Span x, Span y) override;
  std::string_view best_kernel() const override;
  std::unique_ptr<Kernel> make_kernel() override;
  void box_product(Span x, Span y);
  Borrowed borrow_box(bool real);
  std::shared_ptr<Toeplitz> toeplitz_on_mask() const;

  std::shared_ptr<const GridEntries> entries_;
  std::shared_ptr<BoxMap> map_;
  std::optional<Complex> scalar_;  // if A is that multiple of the identity
  VectorPool boxes_;
  Index own_size_ = 0, unknowns_ = 0;
  std::optional<Enclosure> enclosure_;
  std::shared_ptr<Operator> transposed_;
  std::optional<std::shared_ptr<const Similar>> similar_;
  std::map<std::string, std::weak_ptr<GridApproximation>> approximations_;  // those in use, by type
  std::optional<std::vector<std::string>> types_;  // of the transforms, best first
  std::shared_ptr<Whitening> whitening_;
  std::pair<Affine, std::shared_ptr<LineInverse>> line_inverse_;
};

}  // namespace toepfun
