// The fused kernel's transforms along the first of its levels: between a rank's planes and its
// outbox. Nothing here communicates.
#pragma once

#include "convolution/multilevel/fused_plan.hpp"
#include "core/update.hpp"

namespace toepfun {

// The planes are taken in batches: one at a time if the units are planes, and otherwise eight side
// by side.
class SlabStage {
 public:
  SlabStage(const FusedPlan& plan, const Shape& shape, int rank, int ranks);

  Index batches() const { return (box_.rows.size() + batch_ - 1) / batch_; }

  void transform(Index batch, Span x, bool negative, double* outbox) const;

  // Transforms the outbox back, and does the update with the result as T x. A real y gets its real
  // part.
  void restore(Index batch, double* outbox, bool negative, const Update& update, Span x,
               Span y) const;

 private:
  Index rows_in(Index batch) const { return std::min(batch_, box_.rows.size() - batch * batch_); }

  template <bool Backward>
  void pass(Index batch, Span values, bool negative, double* outbox) const;
  template <bool Backward>
  void move_line(double* line, double* first_unit, Index rows) const;

  const FusedPlan& plan_;
  OutboxLayout box_;
  Index batch_, plane_, side_, stride_;  // the last two are those of the level `along`
  std::vector<Index> starts_;            // of the lines in a plane
  std::vector<Index> places_;            // in `lines_`, of the values that a lane reads
  LocalVector lines_, products_;
};

}  // namespace toepfun
