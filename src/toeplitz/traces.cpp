#include "toeplitz/traces.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "corners/graded_trace.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

// The first try, and the one after a miss.
constexpr std::array<Resolution, 2> resolutions{{{3e-13, 3}, {5e-15, 2}}};

// Diagonals beside the main one.
constexpr Index widest_eliminated = 128;

Trace by_corners(Toeplitz& A, const TraceTask& task) {
  const double radius = A.enclosure().radius();
  if (!(radius > 1e-100 && radius < 1e100)) return no_trace(TOEPFUN_NOT_RUN, "A is out of range");
  const auto kernel = std::dynamic_pointer_cast<BlockedFft>(A.fft_kernel());
  if (!kernel) return no_trace(TOEPFUN_NOT_RUN, "it needs the blocked kernel");
  FieldPool& pool = A.workspace().vectors;
  const auto form = FourierForm::create(kernel, A.entries().diagonals(), radius, false,
                                        Borrowed(pool, kernel->own_size(), A.real()), pool, true);
  if (!form) return no_trace(TOEPFUN_NOT_RUN, "the entries are not smooth");
  Trace result = graded_trace(*form, A.enclosure(), task, resolutions[0]);
  if (result.finished() && task.excess(A.comm(), result) > 1 && !task.is_settled_by(result)) {
    Trace finer = graded_trace(*form, A.enclosure(), task, resolutions[1]);
    if (task.excess(A.comm(), finer) < task.excess(A.comm(), result)) result = std::move(finer);
  }
  if (!task.diagonal || !result.finished()) return result;
  const Field own = std::exchange(result.diagonal, Field(A.layout().local_size(), false));
  kernel->give(own, result.diagonal);
  return result;
}

}  // namespace

std::vector<TraceMethod> Toeplitz::trace_methods(const TraceTask& task) {
  if (task.g.affine && !task.logarithm) {
    return {by_diagonal(*this, task, [this] {
      Field d(layout().local_size(), false);
      std::fill_n(d.complex_data(), d.size, entries_->a0);
      return d;
    })};
  }
  const auto order = static_cast<double>(n());
  const double transform = 1e-9 * order * std::log2(order + 1), sides = hermitian() ? 1 : 2;
  const std::optional<Affine> map = task.logarithm ? task.g.affine : reciprocal_map(*this, task.g);
  const double dense_work = task.logarithm && map ? 0.03 : hermitian() ? 0.1 : 2;
  // No order is too large for the methods whose work all ranks share.
  const double shared = std::min(transform, 0.04);
  std::vector<TraceMethod> methods{{"corners", "the entries may be smooth", dense_work + shared,
                                    [this, &task] { return by_corners(*this, task); }}};
  if (!task.logarithm) {
    methods.push_back({"shifts", "a rational function may fit g",
                       map ? 0.001 + 100 * shared : dense_work + 0.1 + 1500 * shared,
                       [this, &task] { return trace_by_shifts(*this, task); }});
  }
  if (!task.logarithm && hermitian() && !task.g.exponentials.empty()) {
    // Stiff exponentials reach far and suit the shifts, and oscillating ones do neither.
    const bool oscillates =
        std::all_of(task.g.exponentials.begin(), task.g.exponentials.end(),
                    [](const Exponential& term) { return term.rate.real() == 0; });
    methods.push_back({"section", "g(A) may fall off quickly from its diagonal",
                       oscillates ? 0.05 : methods[1].cost + 0.01,
                       [this, &task] { return trace_by_section(*this, task); }});
  }
  if (map && !task.diagonal && entries_->lower + entries_->upper <= widest_eliminated) {
    const auto width = static_cast<double>(entries_->lower + entries_->upper + 1);
    const auto rows = static_cast<double>(std::min(entries_->lower, entries_->upper) + 1);
    methods.push_back({"banded", "A is a narrow band",
                       1.5e-8 * order * rows * width * (real() ? 1 : 4),
                       [this, &task, map = *map] { return by_band(*this, map, task.logarithm); }});
  }
  if (!map || !task.logarithm) return methods;
  const std::array costs{0.001 + 10 * sides * transform * std::log2(order + 1),
                         1e-4 + 1e-9 * sides * order * order, 0.002 + 2e-8 * order * order};
  constexpr std::array whys{"doubling is the fastest way to the pivots",
                            "Schur's recursion is accurate if no leading block is singular",
                            "pivoting asks nothing of the leading blocks"};
  for (std::size_t i = 0; i < costs.size(); ++i) {
    const DirectMethod& method = direct_methods[i];
    if (n() > method.largest_definite || (i == 0 && costs[1] < costs[0])) continue;
    methods.push_back({"direct", whys[i], costs[i], [this, &method, map = *map] {
                         return determinant_by_pivots(*this, map, method);
                       }});
  }
  return methods;
}

}  // namespace toepfun
