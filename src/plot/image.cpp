#include "plot/image.hpp"

#include <png.h>

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/types.hpp"

namespace toepfun::plot {
namespace {

// The number is odd, so that one shade lies in the middle. The palette's last entry is for
// transparent pixels.
constexpr int shades = 255;

// From lightness, chroma and hue in B. Ottosson's Oklab, where equal steps look equal.
Colour from_oklab(double lightness, double chroma, double degrees) {
  const double a = chroma * std::cos(degrees * pi / 180), b = chroma * std::sin(degrees * pi / 180);
  const double l = std::pow(lightness + 0.3963377774 * a + 0.2158037573 * b, 3);
  const double m = std::pow(lightness - 0.1055613458 * a - 0.0638541728 * b, 3);
  const double s = std::pow(lightness - 0.0894841775 * a - 1.2914855480 * b, 3);
  const auto encoded = [](double linear) {
    linear = std::clamp(linear, 0.0, 1.0);
    const double value =
        linear <= 0.0031308 ? 12.92 * linear : 1.055 * std::pow(linear, 1 / 2.4) - 0.055;
    return static_cast<std::uint8_t>(std::lround(255 * value));
  };
  return {encoded(4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s),
          encoded(-1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s),
          encoded(-0.0041960863 * l - 0.7034186147 * m + 1.7076147010 * s)};
}

// Each fraction becomes as many pixels as the box has room for, since some viewers blur what they
// enlarge.
std::string to_png(const Box& box, ColourMap map, const std::vector<double>& fractions,
                   std::size_t columns) {
  const std::size_t rows = fractions.size() / columns;
  const std::size_t wide = std::max<std::size_t>(static_cast<std::size_t>(box.width) / columns, 1);
  const std::size_t tall = std::max<std::size_t>(static_cast<std::size_t>(box.height) / rows, 1);
  std::vector<std::uint8_t> palette, pixels;
  for (int shade = 0; shade < shades; ++shade) {
    const Colour colour = colour_at(map, shade / (shades - 1.0));
    palette.insert(palette.end(), {colour[0], colour[1], colour[2], 255});
  }
  palette.insert(palette.end(), {255, 255, 255, 0});
  for (std::size_t y = 0; y < rows * tall; ++y) {
    for (std::size_t column = 0; column < columns; ++column) {
      const double fraction = fractions[y / tall * columns + column];
      const long shade = std::isnan(fraction) ? shades : std::lround(fraction * (shades - 1));
      pixels.insert(pixels.end(), wide, static_cast<std::uint8_t>(shade));
    }
  }
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = static_cast<png_uint_32>(columns * wide);
  image.height = static_cast<png_uint_32>(rows * tall);
  image.format = PNG_FORMAT_RGBA_COLORMAP;
  image.colormap_entries = shades + 1;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  if (!png_image_write_to_memory(&image, bytes.data(), &size, 0, pixels.data(), 0,
                                 palette.data())) {
    throw Error(PETSC_ERR_LIB, format("libpng failed: %s", image.message));
  }
  bytes.resize(size);
  return bytes;
}

std::string to_base64(const std::string& bytes) {
  constexpr const char* digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t first = 0; first < bytes.size(); first += 3) {
    const std::size_t count = std::min<std::size_t>(bytes.size() - first, 3);
    std::uint32_t group = 0;
    for (std::size_t i = 0; i < 3; ++i) {
      group = group << 8U | (i < count ? static_cast<std::uint8_t>(bytes[first + i]) : 0U);
    }
    for (std::size_t i = 0; i < 4; ++i)
      text += i <= count ? digits[group >> (18 - 6 * i) & 63U] : '=';
  }
  return text;
}

}  // namespace

Colour colour_at(ColourMap map, double fraction) {
  if (map == ColourMap::sequential) {
    // From violet by blue and green to yellow. The chroma dips in the middle, where a screen can
    // show the least.
    const double chroma = 0.088 + 0.25 * std::pow(fraction - 0.38, 2);
    return from_oklab(0.28 + 0.64 * fraction, chroma, 305 - 203 * fraction);
  }
  const double away = std::abs(2 * fraction - 1);
  return from_oklab(0.94 - 0.54 * away, 0.15 * std::sin(0.6 * pi * away),
                    fraction < 0.5 ? 245 + 15 * away : 48 - 24 * away);
}

std::string image_element(const Box& box, const char* name, ColourMap map,
                          const std::vector<double>& fractions, std::size_t width) {
  return format(R"(<image class="%s" x="%.1f" y="%.1f" width="%.1f" height="%.1f" )"
                R"(preserveAspectRatio="none" )"
                R"(style="image-rendering:pixelated" xmlns:xlink="http://www.w3.org/1999/xlink" )",
                name, box.left, box.top, box.width, box.height) +
         R"(xlink:href="data:image/png;base64,)" + to_base64(to_png(box, map, fractions, width)) +
         R"("/>)";
}

}  // namespace toepfun::plot
