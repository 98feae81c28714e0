// The ways to a trace or determinant that a GridOperator's entries give.
#include "core/parallel.hpp"
#include "grid/grid_operator.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"
#include "operator/trace.hpp"

namespace toepfun {

// If A has one level and its mask keeps one interval, the plain Toeplitz matrix on that interval.
// Null otherwise.
std::shared_ptr<Toeplitz> GridOperator::toeplitz_on_mask() const {
  const GridEntries& A = *entries_;
  if (!is_toeplitz_line(A)) return nullptr;
  const Index start = A.box.rows().first;
  const Index first = global_min(comm(), A.kept.empty() ? n() : start + A.kept.front().first);
  const Index end = global_max(comm(), A.kept.empty() ? 0 : start + A.kept.back().end);
  if (end - first != unknowns_) return nullptr;
  const auto workspace = std::make_shared<KernelWorkspace>();
  workspace->shared_memory = workspace_->shared_memory;
  workspace->stop = [outer = workspace_] { return outer->stop && outer->stop(); };
  Entries B = as_entries({A.a, A.warning, A.range, A.integrated},
                         slab_layout(comm(), {{unknowns_}}), A.source);
  return std::make_shared<Toeplitz>(std::make_shared<const Entries>(std::move(B)), workspace);
}

std::vector<TraceMethod> GridOperator::trace_methods(const TraceTask& task) {
  if (!task.logarithm && task.g.affine) {
    return {by_diagonal(*this, task, [this] {
      LocalVector rows(layout().local_size(), false);
      map_->to_rows(diagonal_of(*entries_), rows);
      return rows;
    })};
  }
  const std::shared_ptr<Toeplitz> stretch = task.diagonal ? nullptr : toeplitz_on_mask();
  if (!stretch) return {};
  std::vector<TraceMethod> methods = stretch->trace_methods(task);
  for (TraceMethod& method : methods) {
    method.cost *= cost_of_work(*this, 1) / cost_of_work(*stretch, 1);
    method.run = [stretch, run = method.run] { return run(); };  // keeps `stretch` alive
  }
  return methods;
}

}  // namespace toepfun
