#include <algorithm>
#include <array>

#include "convolution/multilevel/kernels.hpp"

namespace toepfun {
namespace {

// Direct sums are the faster up to about so many terms for each double, on 1, 2 and 3 levels.
constexpr std::array<double, most_levels> most_taps{200, 81, 81};

// One level without blocks allows a wider band, since its kernel can use overlap-save.
constexpr Index always_banded = 64;

// The banded kernel keeps all lags on every rank, which limits their number.
constexpr Index most_lags = 1 << 16;

// Whether the grid is long, and so narrow that most ranks or lanes of the fused kernel would idle.
bool is_rod(const Shape& shape, int ranks) {
  const Index width = *std::max_element(shape.sides.begin() + 1, shape.sides.end());
  return shape.sides[0] >= 4096 && shape.plane() <= 32 && width <= Index{4} * ranks;
}

// Whether there are signs d_p such that d_p d_q = -1 for just the parts that are odd in this level.
// A reflection then only turns a block B into D B D, as it does for a vector field.
bool reflects(const Coefficients& a, int level) {
  std::vector<int> d(a.shape.block, 0);
  for (Index root = 0; root < a.shape.block; ++root) {
    if (d[root] != 0) continue;
    d[root] = 1;
    for (bool spreading = true; std::exchange(spreading, false);) {
      for (const Coefficients::Part& part : a.parts) {
        const int sign = (part.odd >> level & 1U) ? -1 : 1;
        int &of_p = d[part.p], &of_q = d[part.q];
        if (of_p * of_q == -sign) return false;
        if ((of_p == 0) == (of_q == 0)) continue;
        (of_p == 0 ? of_p : of_q) = sign * (of_p + of_q);
        spreading = true;
      }
    }
  }
  return true;
}

}  // namespace

unsigned levels_with_two_signs(const Coefficients& a, int spared) {
  unsigned levels = 0;
  for (int l = 0; l < a.shape.levels(); ++l) {
    if (!reflects(a, l) && (l != spared || !is_real(a))) levels |= 1U << l;
  }
  return levels;
}

bool is_real(const Coefficients& a) {
  return std::all_of(a.parts.begin(), a.parts.end(),
                     [](const Coefficients::Part& part) { return part.values->real; });
}

// Zero coefficients make direct sums cheaper, but they are not counted: no rank knows them all.
std::string_view best_grid_kernel(const Coefficients& a) {
  if (a.shape.plane() == 1) return a.lags.n() <= always_banded + 1 ? "banded" : "blocked";
  double taps = is_real(a) ? 1 : 3;
  if (a.shape.block > 1) taps *= static_cast<double>(2 * a.shape.block - 1);
  for (const Index lags : a.lags.sides) taps *= static_cast<double>(2 * lags - 1);
  return taps <= most_taps[a.shape.levels() - 1] ? "banded" : "blocked";
}

std::unique_ptr<Kernel> make_grid_kernel(const Coefficients& a, std::string_view name,
                                         int sharing) {
  if (name == "banded") {
    if (a.lags.n() <= most_lags) return make_stencil_kernel(a, sharing);
    throw InputError("the banded kernel takes at most " + std::to_string(most_lags) +
                     " lags from 0 up, and this matrix has " + to_text(a.lags.sides) +
                     ": use the blocked kernel");
  }
  if (a.shape.levels() == 1) return make_one_level_kernel(a, name == "fftw", sharing);
  if (name == "fftw") return make_padded_kernel(a);
  return is_rod(a.shape, a.layout.ranks()) ? make_rod_kernel(a, sharing)
                                           : make_fused_kernel(a, sharing);
}

}  // namespace toepfun
