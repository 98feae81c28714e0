// The kernels for a multilevel block Toeplitz matrix T. They keep vectors in slab_layout(shape).
#pragma once

#include <string_view>

#include "convolution/kernel.hpp"
#include "convolution/multilevel/coefficients.hpp"

namespace toepfun {

// The kernel that "auto" stands for: "banded" or "blocked".
std::string_view best_grid_kernel(const Coefficients& a);

// Collective. "blocked" is the fused transform, "banded" exchanges only halos, and "fftw" is
// FFTW-MPI's padded transform. No side is 1, unless there is just one level. At most `sharing`
// ranks of a node exchange through shared memory.
std::unique_ptr<Kernel> make_grid_kernel(const Coefficients& a, std::string_view name, int sharing);

}  // namespace toepfun
