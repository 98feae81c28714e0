// The kernels among which make_grid_kernel chooses. Making one is collective.
#pragma once

#include "convolution/multilevel/grid_kernel.hpp"

namespace toepfun {

// Whether all parts are real. The same on every rank.
bool is_real(const Coefficients& a);

// For one level, on the blocked kernel of a plain Toeplitz matrix or on FFTW-MPI's.
std::unique_ptr<GridKernel> make_one_level_kernel(const Coefficients& a, bool by_fftw, int sharing);

// For two or three levels.
std::unique_ptr<GridKernel> make_padded_kernel(const Coefficients& a);

}  // namespace toepfun
