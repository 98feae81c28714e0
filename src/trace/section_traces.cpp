// If the entries of g(A) decay away from the diagonal, the diagonal is constant except near its
// ends, and a leading block of A has the same ends. The block is large enough if the middle half of
// its diagonal is constant.
#include <algorithm>

#include "operator/first_rank.hpp"
#include "operator/spectral_sum.hpp"
#include "trace/toeplitz_traces.hpp"

namespace toepfun {
namespace {

constexpr Index shortest_section = 256, longest_section = 4096;

// The result's diagonal_error is the error of a single entry, in the section or in the rest of A.
Trace of_section(const Band& a, Index order, const SpectralSum& f) {
  DenseMatrix B(order);
  for (Index k = 0; k < order; ++k) {
    for (Index j = k; j < std::min(order, k + a.lower + 1); ++j) B(j, k) = a(j - k);
  }
  const HermitianEigen eigen = hermitian_eigen(std::move(B));
  const DenseSum sum = f.over(std::vector<Complex>(eigen.values.begin(), eigen.values.end()));
  if (sum.reason != TOEPFUN_CONVERGED) return no_trace(TOEPFUN_NOT_RUN, "g overflows");
  const double root = std::sqrt(order);
  Trace result{TOEPFUN_CONVERGED, sum.value, 0, sum.size / root, f.diagonal(eigen)};
  double spread = 0;
  for (Index j = order / 4; j <= order / 2; ++j) {
    spread = std::max(spread, std::abs(result.diagonal[j] - result.diagonal[order / 2]));
  }
  const double rounding = sum.error / static_cast<double>(order) + 8 * epsilon * sum.size;
  if (!(spread <= 4 * rounding)) return no_trace(TOEPFUN_NOT_RUN, "g(A) reaches too far");
  result.diagonal_error = rounding + 2 * spread;
  return result;
}

}  // namespace

Trace trace_by_section(Toeplitz& A, const TraceTask& task) {
  const double delta = epsilon * A.enclosure().radius();
  const std::optional<Band> a = A.band_within(delta, longest_section / 16);
  if (!a) return no_trace(TOEPFUN_NOT_RUN, "the entries do not die out");
  const SpectralSum f(task, true, 4 * delta);
  Index order = shortest_section;
  Trace result = trace_on_first_rank(A, [&](const StopPoll& poll) {
    Trace found = no_trace(TOEPFUN_NOT_RUN, "A is too small");
    for (; order <= std::min(longest_section, A.n() / 2) && !poll(); order *= 2) {
      if (order >= 16 * a->lower) found = of_section(*a, order, f);
      if (found.finished()) break;
    }
    return found;
  });
  if (!result.finished()) return result;
  share_bytes(A.comm(), order);
  const LocalVector ends =
      A.layout().rank() == 0 ? std::move(result.diagonal) : LocalVector(order, false);
  check_mpi(MPI_Bcast(ends.data, static_cast<int>(2 * order), MPI_DOUBLE, 0, A.comm()));

  const auto n = static_cast<double>(A.n());
  result.value += static_cast<double>(A.n() - order) * ends[order / 2];
  result.error = n * result.diagonal_error;
  result.diagonal_error *= std::sqrt(n);
  result.method = "section, of order " + std::to_string(order);
  result.diagonal = LocalVector(task.diagonal ? A.layout().local_size() : 0, false);
  for (Index i = 0; i < result.diagonal.size; ++i) {
    const Index j = A.layout().rows().first + i;
    result.diagonal.set(i, ends[std::min({j, A.n() - 1 - j, order / 2})]);
  }
  return result;
}

}  // namespace toepfun
