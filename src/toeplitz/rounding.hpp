// When two lists of a matrix's entries differ only by rounding.
#pragma once

#include <array>

#include "core/parallel.hpp"
#include "formula/estimate.hpp"

namespace toepfun {

// Entries that come from an FFT have errors of a few epsilon in the 2-norm, however small a single
// one is. The transform behind a product changes them by as much.
inline constexpr double transform_noise = 8 * epsilon;

// Collective. for_each_pair(visit) calls visit(x_i, y_i) for this rank's entries. Each list may
// have that noise, or one rounding in the 1-norm.
template <class ForEachPair>
bool equal_to_rounding(MPI_Comm comm, ForEachPair for_each_pair) {
  std::array<double, 2> sums{}, squares{};  // of the entries, and of the differences
  for_each_pair([&](Complex x, Complex y) {
    sums[0] += size_of_value(x) + size_of_value(y);
    sums[1] += size_of_value(x - y);
  });
  reduce_in_place(comm, sums.data(), sums.size(), MPI_SUM);
  if (!std::isfinite(sums[0])) throw InputError("the norm of the matrix overflows: scale it down");
  if (sums[1] <= epsilon * sums[0]) return true;
  if (sums[1] > std::sqrt(epsilon) * sums[0]) return false;
  for_each_pair([&](Complex x, Complex y) {
    squares[0] += std::norm(x / sums[0]);
    squares[1] += std::norm((x - y) / sums[0]);
  });
  reduce_in_place(comm, squares.data(), squares.size(), MPI_SUM);
  return std::sqrt(squares[1]) <= 2 * transform_noise * std::sqrt(squares[0]);
}

}  // namespace toepfun
