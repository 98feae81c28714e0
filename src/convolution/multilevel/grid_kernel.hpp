// The product with a multilevel block Toeplitz matrix T, on vectors in slab_layout(shape).
#pragma once

#include <functional>
#include <string_view>

#include "convolution/multilevel/coefficients.hpp"
#include "core/update.hpp"

namespace toepfun {

// Whatever is not const is collective.
class GridKernel {
 public:
  GridKernel() = default;
  GridKernel(const GridKernel&) = delete;
  GridKernel& operator=(const GridKernel&) = delete;
  virtual ~GridKernel() = default;

  virtual std::string description() const = 0;

  // x is not y. All vectors are real, which needs a real T and costs half, or all are complex.
  virtual void apply(Span x, Span y, const Update& update) = 0;

  // Shows this rank's share of some P x P matrices, many at a time and each by rows. The convex
  // hull of all their fields of values holds that of T. If T is real, the conjugate of a matrix
  // that was shown may be left out.
  virtual void visit_spectrum(const std::function<void(Span blocks)>& visit) = 0;
};

// The kernel that "auto" stands for: "banded" or "blocked".
std::string_view best_grid_kernel(const Coefficients& a);

// Collective. "blocked" is the fused transform, "banded" exchanges only halos, and "fftw" is
// FFTW-MPI's padded transform. No side is 1, unless there is just one level. At most `sharing`
// ranks of a node exchange through shared memory.
std::unique_ptr<GridKernel> make_grid_kernel(const Coefficients& a, std::string_view name,
                                             int sharing);

}  // namespace toepfun
