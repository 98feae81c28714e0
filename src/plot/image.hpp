// Colour maps, and images inside an SVG document.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "plot/canvas.hpp"

namespace toepfun::plot {

using Colour = std::array<std::uint8_t, 3>;  // sRGB

// Lightness is linear along the sequential map, and along each half of the diverging map, which is
// palest at 1/2.
enum class ColourMap { sequential, diverging };

Colour colour_at(ColourMap map, double fraction);

// An element that fills the box. It has a patch for each fraction, row by row; NaN is transparent.
std::string image_element(const Box& box, const char* name, ColourMap map,
                          const std::vector<double>& fractions, std::size_t width);

}  // namespace toepfun::plot
