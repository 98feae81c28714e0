#include "operator/trace.hpp"

#include "core/parallel.hpp"

namespace toepfun {

double TraceTask::excess(MPI_Comm comm, const Trace& trace) const {
  if (!(trace.error < infinity)) return infinity;
  const bool logarithmic = logarithm || of_logarithm;
  const auto ratio = [&](double error, double size) {
    const double least = logarithmic ? 1 : trace.unit;
    if (!(size < infinity && least < infinity && error < infinity)) return infinity;
    return error == 0 ? 0 : error / std::max(relative * std::max(size, least), absolute);
  };
  double most =
      ratio(trace.error, std::abs(logarithmic ? (trace.value + known).real() : trace.value));
  if (diagonal) most = std::max(most, ratio(trace.diagonal_error, norm_of(comm, trace.diagonal)));
  return global_max(comm, most);
}

TraceMethod by_diagonal(Operator& A, const TraceTask& task, std::function<LocalVector()> diagonal) {
  const auto run = [&A, &task, diagonal = std::move(diagonal)] {
    const auto [slope, offset] = task.g.affine.value_or(Affine());
    const double root = std::sqrt(A.unknowns());
    Trace result{TOEPFUN_CONVERGED};
    LocalVector& d = result.diagonal = diagonal();
    A.clear_left_out(d);
    result.unit = std::abs(slope) * norm_of(A.comm(), d) / root + std::abs(offset);
    for (Index j = 0; j < d.size; ++j) d.set(j, slope * d[j] + offset);
    A.clear_left_out(d);
    result.value = sum_of(A.comm(), d);
    result.diagonal_error = 2 * epsilon * root * result.unit;
    result.error = root * result.diagonal_error;
    result.method = "closed form";
    return result;
  };
  return {"closed form", "g is linear", 0, run};
}

// Summing in blocks keeps the rounding error from growing with n.
Complex sum_of(MPI_Comm comm, Span x) {
  constexpr Index run = 1024;
  std::complex<long double> total = 0;
  for (Index first = 0; first < x.size; first += run) {
    std::complex<long double> sum = 0;
    for (Index j = first; j < std::min(first + run, x.size); ++j) sum += x[j];
    total += sum;
  }
  return global_sum(comm, Complex(total));
}

}  // namespace toepfun
