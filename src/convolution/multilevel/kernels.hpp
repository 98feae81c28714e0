// The kernels among which make_grid_kernel chooses. Making one is collective.
#pragma once

#include "convolution/multilevel/grid_kernel.hpp"

namespace toepfun {

// Whether all parts are real. The same on every rank.
bool is_real(const Coefficients& a);

// A bit for each level in which the frequencies theta and -theta may give blocks with different
// fields of values. If T is real, the level `spared` is left out, since it would only add the
// conjugates.
unsigned levels_with_two_signs(const Coefficients& a, int spared);

// For one level, on the blocked kernel of a plain Toeplitz matrix or on FFTW-MPI's.
std::unique_ptr<Kernel> make_one_level_kernel(const Coefficients& a, bool by_fftw, int sharing);

// For any number of levels.
std::unique_ptr<Kernel> make_stencil_kernel(const Coefficients& a, int sharing);

// For two or three levels.
std::unique_ptr<Kernel> make_fused_kernel(const Coefficients& a, int sharing);
std::unique_ptr<Kernel> make_rod_kernel(const Coefficients& a, int sharing);
std::unique_ptr<Kernel> make_padded_kernel(const Coefficients& a);

}  // namespace toepfun
