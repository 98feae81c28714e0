// The ways to a trace or determinant that need a Toeplitz matrix's entries.
#include "operator/trace.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {
namespace {

Trace of_affine(const Toeplitz& A, const TraceTask& task) {
  const Affine map = *task.g.affine;
  const Complex entry = task.g.value(A.entries().a0);
  const auto n = static_cast<double>(A.n());
  const double size = std::abs(map.slope * A.entries().a0) + std::abs(map.offset);
  Trace result{TOEPFUN_CONVERGED, n * entry, 2 * epsilon * n * size, size};
  result.method = "closed form";
  if (!task.diagonal) return result;
  result.diagonal = Field(A.layout().local_size(), false);
  std::fill_n(result.diagonal.complex_data(), result.diagonal.size, entry);
  result.diagonal_error = result.error / std::sqrt(n);
  return result;
}

}  // namespace

std::vector<TraceMethod> Toeplitz::trace_methods(const TraceTask& task) {
  std::vector<TraceMethod> methods;
  if (task.g.affine && !task.logarithm) {
    methods.push_back({"auto", 0, [this, &task] { return of_affine(*this, task); }});
  }
  return methods;
}

}  // namespace toepfun
