// Normal random values that depend only on a seed and an index, so on no distribution of the work,
// and on no library's version. They come from the ziggurat of G. Marsaglia and W. W. Tsang, J.
// Stat. Softw. 5 (2000): layers of equal area that cover the density.
#pragma once

#include <array>

#include "core/types.hpp"

namespace toepfun {

// The half-widths of the layers from the bottom, and then 0.
extern const std::array<double, 257> ziggurat_widths;

// A random word picks a layer by its last bits, and a point across it by the others.
inline double point_in_layer(std::uint64_t word) {
  return static_cast<double>(static_cast<std::int64_t>(word)) * 0x1p-63 *
         ziggurat_widths[word % 256];
}

// For a word whose point lies beyond the layer above.
double normal_from_edge(std::uint64_t word);

// Standard normal value number `index` of the stream with this state.
inline double normal_value(std::uint64_t state, std::uint64_t index) {
  const std::uint64_t word = splitmix(state, index);
  const double x = point_in_layer(word);
  return std::abs(x) < ziggurat_widths[word % 256 + 1] ? x : normal_from_edge(word);
}

}  // namespace toepfun
