// The ways to a trace or determinant that a GridOperator's entries give.
#include <algorithm>

#include "core/parallel.hpp"
#include "grid/one_level.hpp"
#include "grid/sum_operator.hpp"
#include "operator/first_rank.hpp"
#include "systems/line_inverse.hpp"

namespace toepfun {
namespace {

Trace determinant_of_blocks(const Operator& A, Line& line, bool doubling) {
  const BlockColumn B = line.real_column();
  const auto n = static_cast<double>(B.cells * B.block);
  return trace_on_first_rank(A, [&](const StopPoll& poll) {
    Trace result{TOEPFUN_CONVERGED, 0, 0};
    for (int run = 0; run < 3; ++run) {
      const auto [column, factor] = line.perturbed(B, run);
      const std::optional<BlockSchurResult> found = block_schur(column, {doubling}, poll);
      if (!found) return no_trace(TOEPFUN_NOT_RUN, "the matrix is not definite");
      const double value = (found->log_det - n * std::log(factor)) / (line.real() ? 1 : 2);
      if (run == 0) result.value = value;
      result.error = std::max(result.error, perturbation_safety * std::abs(value - result.value));
    }
    result.error += 2 * epsilon * (4 * n + std::abs(result.value));
    for (Index p = 0; p < line.block(); ++p) {
      result.value -= 2 * static_cast<double>(B.cells) * std::log(line.scale(p));
    }
    result.definite = 1;
    result.method = doubling ? "direct, from the pivots of block doubling"
                             : "direct, from the pivots of block recursion";
    return result;
  });
}

// log det A = log det B + log det S + that of the factors, in the letters of line_inverse.hpp.
class LineDeterminant {
 public:
  LineDeterminant(GridOperator& A, Line line, const TraceTask& task)
      : A_(A), line_(std::move(line)), task_(task), of_whole_line_(task) {
    of_whole_line_.g = affine_function(line_.of_t());
  }

  // Those for B.
  std::vector<TraceMethod> methods() {
    if (line_.block() == 1) return line_.toeplitz()->trace_methods(of_whole_line_);
    std::vector<TraceMethod> found;
    for (const bool doubling : {true, false}) {
      found.push_back({"direct", "the blocks lie on a line, and may be definite",
                       cost_of_work(A_, 3 * line_.schur_operations(doubling)),
                       [this, doubling] { return determinant_of_blocks(A_, line_, doubling); }});
    }
    return found;
  }

  // The kept rows may be definite or well-conditioned though B is not. Other methods then follow.
  Trace run(const TraceMethod& method) {
    const bool masked = A_.entries().masked;
    if (indefinite_) return no_trace(TOEPFUN_NOT_RUN, "the whole line is not definite");
    Trace result = method.run();
    if (result.reason == TOEPFUN_NOT_RUN || result.reason == TOEPFUN_DIVERGED_STOPPED)
      return result;
    const double of_factors = line_.log_det_of_factors();
    result.value += of_factors;
    result.error += 4 * epsilon * std::abs(of_factors);
    if (!masked) return result;
    indefinite_ = result.definite <= 0;
    if (indefinite_) return run(method);
    const std::shared_ptr<LineInverse> Q = A_.line_inverse(task_.g.affine.value());
    if (Q && Q->status() == TOEPFUN_DIVERGED_STOPPED) return stopped_trace();
    const auto [value, error] =
        Q && Q->status() == TOEPFUN_CONVERGED ? Q->log_det_of_gaps(A_) : std::pair(0.0, infinity);
    result.value += value;
    result.error += error;
    result.method += ", with a Schur complement on the gaps";
    if (result.error <= task_.acceptable || task_.excess(A_.comm(), result) <= 1) return result;
    return no_trace(TOEPFUN_NOT_RUN, "the whole line is too ill-conditioned");
  }

 private:
  GridOperator& A_;
  Line line_;
  const TraceTask& task_;
  TraceTask of_whole_line_;
  bool indefinite_ = false;
};

std::vector<TraceMethod> methods_on_line(GridOperator& A, const TraceTask& task) {
  std::optional<Line> line = Line::of(A, task.g.affine.value());
  if (!line) return {};
  const double of_gaps = A.entries().masked ? cost_of_inverse(A, *line) : 0;
  const bool waits = gaps_take_long(A);
  const auto shared = std::make_shared<LineDeterminant>(A, std::move(*line), task);
  std::vector<TraceMethod> methods;
  for (const TraceMethod& method : shared->methods()) {
    if (method.cost + of_gaps == infinity) continue;
    methods.push_back({method.type, method.why, method.cost + of_gaps,
                       [shared, method] { return shared->run(method); }, waits});
  }
  return methods;
}

}  // namespace

// If A has one level and its mask keeps one interval, the plain Toeplitz matrix on that interval.
// Null otherwise.
std::shared_ptr<Toeplitz> GridOperator::toeplitz_on_mask() const {
  const GridEntries& A = *entries_;
  if (!is_toeplitz_line(A)) return nullptr;
  const Index start = A.box.rows().first;
  const Index first = global_min(comm(), A.kept.empty() ? n() : start + A.kept.front().first);
  const Index end = global_max(comm(), A.kept.empty() ? 0 : start + A.kept.back().end);
  if (end - first != unknowns_) return nullptr;
  Entries B = as_entries({A.a, A.warning, A.range, A.integrated},
                         slab_layout(comm(), {{unknowns_}}), A.source);
  return std::make_shared<Toeplitz>(std::make_shared<const Entries>(std::move(B)),
                                    inner_workspace());
}

std::vector<TraceMethod> GridOperator::trace_methods(const TraceTask& task) {
  if (!task.logarithm && task.g.affine) {
    return {by_diagonal(*this, task, [this] { return diagonal_in_rows({shared_from_this()}); })};
  }
  const std::shared_ptr<Toeplitz> stretch = task.diagonal ? nullptr : toeplitz_on_mask();
  if (!stretch) return task.g.affine ? methods_on_line(*this, task) : std::vector<TraceMethod>();
  std::vector<TraceMethod> methods = stretch->trace_methods(task);
  for (TraceMethod& method : methods) {
    method.cost *= cost_of_work(*this, 1) / cost_of_work(*stretch, 1);
    method.run = [stretch, run = method.run] { return run(); };  // keeps `stretch` alive
  }
  return methods;
}

std::vector<TraceMethod> SumOperator::trace_methods(const TraceTask& task) {
  if (task.logarithm || !task.g.affine) return {};
  return {by_diagonal(*this, task, [this] { return diagonal_in_rows(terms_); })};
}

}  // namespace toepfun
