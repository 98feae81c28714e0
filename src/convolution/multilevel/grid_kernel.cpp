#include <algorithm>

#include "convolution/multilevel/kernels.hpp"

namespace toepfun {

bool is_real(const Coefficients& a) {
  return std::all_of(a.parts.begin(), a.parts.end(),
                     [](const Coefficients::Part& part) { return part.values->real; });
}

std::string_view best_grid_kernel(const Coefficients& /*a*/) { return "blocked"; }

std::unique_ptr<GridKernel> make_grid_kernel(const Coefficients& a, std::string_view name,
                                             int sharing) {
  if (a.shape.levels() == 1) return make_one_level_kernel(a, name == "fftw", sharing);
  return make_padded_kernel(a);
}

}  // namespace toepfun
