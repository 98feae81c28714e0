// One stage of a whitening: it turns the variables on a fine grid into rows of L x, and into the
// variables of the coarse grid.
//
// The grids are distributed by planes. A rank works on its own coarse planes, and on a halo as deep
// as the window. An array holds the components one after the other, each in C order, with `lanes`
// values side by side for as many vectors.
#pragma once

#include <list>

#include "core/ghosts.hpp"
#include "whitening/rows.hpp"

namespace toepfun {

// A rank's part of a grid.
struct StageVariables {
  StageGrid grid;
  Layout planes;
  LocalVector descriptions;  // for each own cell
};

// Where a rank's values on a grid lie: component p starts at data + p stride.
struct StageValues {
  double* data;
  Index stride;
};

// Whatever takes arrays of values is collective, as is the constructor.
class WhiteningStage {
 public:
  // Replaces the variables by those of the coarse grid. A row has up to `neighbours` of them.
  WhiteningStage(const Pairing& pairing, StageVariables& variables, Index neighbours);

  Index rows() const { return targets_ * components_; }
  Index distinct_targets() const { return distinct_; }
  const RowSummary& summary() const { return summary_; }  // of this rank's rows

  // The doubles in each work array, for one lane. A few beyond them may be read, or have zeros
  // added.
  static constexpr Index overrun = 16;
  Index work_size() const { return 2 * cells_ * components_; }

  // The coarse values within the work array `paired`.
  StageValues coarse_in(double* paired, Index lanes) const;

  // Computes z, and leaves the coarse values in `paired`. The fine ones may lie there at first.
  void apply(StageValues fine, Index lane_count, double* z, double* paired, double* work) const;

  // The transpose. `paired` must hold the coarse values, and zeros elsewhere. The fine values are
  // left in `work`, from where add_fine() sends them to their owners.
  void apply_transpose(const double* z, Index lane_count, double* paired, double* work) const;
  void add_fine(const double* work, Index lanes, StageValues fine) const;

  // Calls visit(the coarse cell, the component) for this rank's rows, in their order.
  void for_each_row(const std::function<void(const Sides&, Index)>& visit) const;

 private:
  // Targets in consecutive cells that have the same weights.
  struct Run {
    Index cell;
    std::int32_t length, terms;
    const std::uint16_t* columns;  // for each term, an index into offsets_
    const double* weights;         // for each component and term
  };
  class Builder;

  // Calls visit(coarse cell, its even fine cell, the step between those, count) for runs of cells.
  template <class Visit>
  void for_each_line(Visit visit) const;

  Index components_;
  int level_;
  Sides fine_counts_{}, counts_{};  // with the halo
  Index first_plane_ = 0, cells_ = 0, fine_cells_ = 0;
  Range own_;                           // the cells outside the halo
  Index odd_step_ = 0;                  // from an even fine cell to its odd one
  std::optional<GhostedRange> ghosts_;  // of the fine planes
  std::vector<PairCode> codes_;

  std::vector<Index> offsets_;  // in `paired`, from a target's cell
  std::vector<Run> runs_;
  std::list<std::vector<std::uint16_t>> columns_;
  std::list<std::vector<double>> weights_;
  Index targets_ = 0, distinct_ = 0;
  RowSummary summary_;
};

template <class Visit>
void WhiteningStage::for_each_line(Visit visit) const {
  Index inner = 1;
  for (int l = level_ + 1; l < most_levels; ++l) inner *= counts_[l];
  const Index along = counts_[level_];
  for (Index cell = 0, fine = 0; cell < cells_; fine += fine_counts_[level_] * inner) {
    if (inner == 1) visit(cell, fine, 2, along);
    for (Index j = 0; j < along && inner > 1; ++j) {
      visit(cell + j * inner, fine + 2 * j * inner, 1, inner);
    }
    cell += along * inner;
  }
}

}  // namespace toepfun
