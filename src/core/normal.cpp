#include "core/normal.hpp"

namespace toepfun {
namespace {

// Where the tail begins, for 256 layers.
constexpr double tail_start = 3.6541528853610088;

double density(double x) { return std::exp(-x * x / 2); }

// The bottom layer includes the tail, and is as wide as a rectangle of that area.
std::array<double, 257> layer_widths() noexcept {
  const double area =
      tail_start * density(tail_start) + std::sqrt(pi / 2) * std::erfc(tail_start / std::sqrt(2.0));
  std::array<double, 257> x{area / density(tail_start), tail_start};
  for (std::size_t i = 1; i < 255; ++i)
    x[i + 1] = std::sqrt(-2 * std::log(density(x[i]) + area / x[i]));
  return x;
}

}  // namespace

const std::array<double, 257> ziggurat_widths = layer_widths();

double normal_from_edge(std::uint64_t word) {
  const auto uniform = [word](std::uint64_t counter) {  // in (0, 1]
    return static_cast<double>((splitmix(word, counter) >> 11U) + 1) * 0x1p-53;
  };
  const double x = point_in_layer(word);
  const std::size_t layer = word % 256;
  for (std::uint64_t counter = 0; layer == 0; counter += 2) {
    const double beyond = -std::log(uniform(counter)) / tail_start;
    if (-2 * std::log(uniform(counter + 1)) > beyond * beyond)
      return std::copysign(tail_start + beyond, x);
  }
  const double low = density(ziggurat_widths[layer]), high = density(ziggurat_widths[layer + 1]);
  return low + uniform(0) * (high - low) < density(x) ? x : normal_value(word, 1);
}

}  // namespace toepfun
