#include "trace/toeplitz_traces.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "corners/graded_trace.hpp"
#include "operator/features.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

// The resolution of the first try, and the finer one that follows if it misses the tolerance.
constexpr std::array<Resolution, 2> resolutions{{{3e-13, 3}, {5e-15, 2}}};

Trace by_corners(Toeplitz& A, const TraceTask& task) {
  const double radius = A.enclosure().radius();
  if (!(radius > 1e-100 && radius < 1e100)) return no_trace(TOEPFUN_NOT_RUN, "A is out of range");
  const auto kernel = std::dynamic_pointer_cast<BlockedFft>(A.distributed_fft());
  if (!kernel) return no_trace(TOEPFUN_NOT_RUN, "it needs the blocked kernel");
  VectorPool& pool = A.workspace().vectors;
  const auto form = FourierForm::create(kernel, A.entries().diagonals(), radius, false,
                                        Borrowed(pool, kernel->own_size(), A.real()), pool, true);
  if (!form) return no_trace(TOEPFUN_NOT_RUN, "the entries are not smooth");
  Trace result = graded_trace(*form, A.enclosure(), task, resolutions[0]);
  if (result.finished() && task.excess(A.comm(), result) > 1 && !task.is_settled_by(result)) {
    Trace finer = graded_trace(*form, A.enclosure(), task, resolutions[1]);
    if (task.excess(A.comm(), finer) < task.excess(A.comm(), result)) result = std::move(finer);
  }
  if (!task.diagonal || !result.finished()) return result;
  const LocalVector own =
      std::exchange(result.diagonal, LocalVector(A.layout().local_size(), false));
  kernel->to_rows(own, result.diagonal);
  return result;
}

}  // namespace

std::vector<TraceMethod> Toeplitz::trace_methods(const TraceTask& task) {
  if (task.g.affine && !task.logarithm) {
    return {by_diagonal(*this, task, [this] {
      LocalVector d(layout().local_size(), false);
      std::fill_n(d.complex_data(), d.size, entries_->a0);
      return d;
    })};
  }
  std::vector<TraceMethod> methods;
  const auto offer = [&](const char* type, const char* why, double operations, auto run) {
    methods.push_back({type, why, cost_of_work(*this, operations), run});
  };
  const auto order = static_cast<double>(n());
  const double transform = order * std::log2(order + 1), sides = hermitian() ? 1 : 2;
  const std::optional<Affine> map = task.logarithm ? task.g.affine : reciprocal_map(*this, task.g);
  const double small_matrix = task.logarithm && map ? 3e7 : hermitian() ? 1e8 : 2e9;
  // The cost is capped, so that the methods that run on all ranks are never refused for a large n.
  const double shared = std::min(transform, 4e7);
  const double by_shifts = map ? 1e6 + 100 * shared : small_matrix + 1e8 + 1500 * shared;

  offer("corners", "the entries may be smooth", small_matrix + shared,
        [this, &task] { return by_corners(*this, task); });
  if (!task.logarithm) {
    offer("shifts", "a rational function may fit g", by_shifts,
          [this, &task] { return trace_by_shifts(*this, task); });
  }
  if (!task.logarithm && hermitian() && !task.g.exponentials.empty()) {
    // A section suits an oscillating exponential. The entries of a stiff exponential decay too
    // slowly, so shifts are tried first there.
    const bool oscillates =
        std::all_of(task.g.exponentials.begin(), task.g.exponentials.end(),
                    [](const Exponential& term) { return term.rate.real() == 0; });
    offer("section", "g(A) may fall off quickly from its diagonal",
          oscillates ? 5e7 : by_shifts + 1e7,
          [this, &task] { return trace_by_section(*this, task); });
  }
  const Index width = entries_->lower + entries_->upper;
  if (map && !task.diagonal && width <= threshold::widest_eliminated) {
    const Index rows = std::min(entries_->lower, entries_->upper) + 1;
    offer("banded", "A is a narrow band",
          15 * order * static_cast<double>(rows * (width + 1)) * (real() ? 1 : 4),
          [this, &task, map = *map] { return by_band(*this, map, task.logarithm); });
  }
  if (!map || !task.logarithm) return methods;

  const auto offer_pivots = [&](const DirectMethod& method, const char* why, double operations) {
    if (n() > method.largest_definite) return;
    offer("direct", why, operations,
          [this, &method, map = *map] { return determinant_by_pivots(*this, map, method); });
  };
  const auto& [doubling, recursion, pivoting] = direct_methods;
  const double by_doubling = 1e6 + 10 * sides * transform * std::log2(order + 1);
  const double by_recursion = 1e5 + sides * order * order;
  if (by_doubling <= by_recursion) {
    offer_pivots(doubling, "doubling is the fastest way to the pivots", by_doubling);
  }
  offer_pivots(recursion, "Schur's recursion is accurate if no leading block is singular",
               by_recursion);
  offer_pivots(pivoting, "pivoting asks nothing of the leading blocks", 2e6 + 20 * order * order);
  return methods;
}

}  // namespace toepfun
