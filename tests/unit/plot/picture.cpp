// Vectors reduced to pictures, and the images read back with libpng.
#include <gtest/gtest.h>
#include <png.h>

#include <functional>

#include "core/parallel.hpp"
#include "plot/image.hpp"
#include "plot/plot.hpp"

namespace toepfun {
namespace {

using Entry = std::function<Complex(Index)>;

// The rows are shared out without regard to cells.
Picture reduce(const Shape& shape, const Entry& entry, bool real, const Entry& mask = {}) {
  const Range mine = even_share(shape.n(), rank_of(PETSC_COMM_WORLD), size_of(PETSC_COMM_WORLD));
  const LocalVector values(mine.size(), false), kept(mine.size(), true);
  for (Index i = 0; i < mine.size(); ++i) {
    values.set(i, entry(mine.first + i));
    kept.set(i, mask ? mask(mine.first + i) : 1);
  }
  return picture_of({PETSC_COMM_WORLD, mine.size()}, values, shape, real, kept);
}

std::string svg_of(const Picture& picture) { return to_svg(ResultPlot{"", "", {picture}, {}}); }

using Pixel = std::array<std::uint8_t, 4>;

Pixel shade(plot::ColourMap map, double fraction) {
  const plot::Colour colour = plot::colour_at(map, fraction);
  return {colour[0], colour[1], colour[2], 255};
}

std::vector<Pixel> pixels_of(const Picture& picture) {
  const std::string svg = svg_of(picture);
  const std::string digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string bytes;
  unsigned bits = 0, count = 0;
  for (auto at = svg.find("base64,") + 7; svg[at] != '"' && svg[at] != '='; ++at) {
    bits = bits << 6U | static_cast<unsigned>(digits.find(svg[at]));
    count += 6;
    if (count >= 8) bytes += static_cast<char>(bits >> (count -= 8));
  }
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  EXPECT_TRUE(png_image_begin_read_from_memory(&image, bytes.data(), bytes.size()));
  image.format = PNG_FORMAT_RGBA;
  std::vector<Pixel> pixels(std::size_t{image.width} * image.height);
  EXPECT_TRUE(png_image_finish_read(&image, nullptr, pixels.data(), 0, nullptr));
  return pixels;
}

TEST(Picture, TheShortestOfThreeLevelsIsCutInTheMiddle) {
  const Picture picture = reduce(
      {{4, 3, 5}}, [](Index i) { return Complex(i, 7); }, true);
  EXPECT_EQ(picture.slice, "j2 = 1");
  ASSERT_EQ(picture.sides.size(), 2U);
  EXPECT_EQ(picture.sides[0].name + picture.sides[1].name, "j1j3");
  ASSERT_EQ(picture.low.size(), 20U);
  for (int i = 0; i < 20; ++i) EXPECT_EQ(picture.low[i], i / 5 * 15 + 5 + i % 5);
  EXPECT_EQ(picture.high, picture.low);
  EXPECT_EQ(reduce(
                {{1, 9, 1}}, [](Index) { return 1; }, true)
                .sides.at(0)
                .name,
            "j2");
}

TEST(Picture, ABlockHasItsNormEvenIfRanksShareIt) {
  for (const Index cells : {1, 2, 5}) {
    const Picture picture = reduce(
        {{cells}, 4},
        [](Index i) { return Complex(3e200, -4e200) * (std::floor(double(i) / 4) + 1); }, false);
    ASSERT_EQ(static_cast<Index>(picture.low.size()), cells);
    for (Index j = 0; j < cells; ++j) EXPECT_NEAR(picture.low[j] / 1e201, j + 1, 1e-14);
  }
}

TEST(Picture, ALargeImageStaysSmallAndKeepsAPeakAndAPit) {
  const Index side = 2 * image_pixels, peak = 101 * side + 7, pit = 600 * side + 715;
  const Picture picture = reduce(
      {{side, side}}, [&](Index i) { return i == peak  ? 3
                                            : i == pit ? 1
                                                       : 2; }, true);
  EXPECT_LT(svg_of(picture).size(), 12000U);
  std::vector<Pixel> expected(image_pixels * image_pixels, shade(plot::ColourMap::sequential, 0.5));
  expected[50 * image_pixels + 3] = shade(plot::ColourMap::sequential, 1);
  expected[300 * image_pixels + 357] = shade(plot::ColourMap::sequential, 0);
  EXPECT_TRUE(pixels_of(picture) == expected);
}

TEST(Picture, ALongCurveStaysSmallAndKeepsItsSpike) {
  const Picture picture = reduce(
      {{128000}}, [](Index i) { return i == 70001 ? -5 : 1; }, true);
  EXPECT_EQ(std::count(picture.low.begin(), picture.low.end(), 1), 1279);
  EXPECT_EQ(picture.low.at(700), -5);
  EXPECT_LT(svg_of(picture).size(), 30000U);
}

TEST(Picture, SignedValuesDivergeFromZeroAndTheMaskIsBlank) {
  const auto diverging = [](double fraction) {
    return shade(plot::ColourMap::diverging, fraction);
  };
  const std::array<double, 4> values = {0, 127, 999, -27};
  const std::vector<Pixel> pixels = pixels_of(reduce(
      {{2, 2}}, [&](Index i) { return values.at(i); }, true, [](Index i) { return i != 2; }));
  ASSERT_EQ(static_cast<Index>(pixels.size()), image_pixels * image_pixels);
  const std::vector<Pixel> corners = {pixels.front(), pixels[image_pixels - 1],
                                      pixels.end()[-image_pixels], pixels.back()};
  EXPECT_EQ(corners,
            (std::vector<Pixel>{
                diverging(0.5), diverging(1), {255, 255, 255, 0}, diverging(100.0 / 254)}));
}

TEST(Picture, ExtremeValuesAndAnEmptySliceAreDrawn) {
  for (const Shape& shape : {Shape{{1}}, Shape{{7}}, Shape{{2, 3}}, Shape{{2, 1000}}}) {
    for (const double size : {0.0, 5e-324, 1.0, 1.7e308}) {
      for (const double other : {size, -size}) {
        std::string svg = svg_of(reduce(
            shape, [&](Index i) { return i % 2 ? other : size; }, true));
        for (std::size_t at = 0; (at = svg.find("base64,")) != std::string::npos;)
          svg.erase(at, svg.find('"', at) - at);
        EXPECT_TRUE(svg.find("nan") == std::string::npos && svg.find("inf") == std::string::npos);
      }
    }
  }
  const Picture empty = reduce(
      {{3, 3, 3}}, [](Index) { return 1; }, true, [](Index i) { return i == 0; });
  EXPECT_NE(svg_of(empty).find("keeps no cell"), std::string::npos);
}

// CIE's L*, which is not the model that the maps are built in.
double lightness(plot::ColourMap map, double fraction) {
  const plot::Colour colour = plot::colour_at(map, fraction);
  const auto linear = [&](int i) { return std::pow((colour.at(i) / 255.0 + 0.055) / 1.055, 2.4); };
  return 116 * std::cbrt(0.2126 * linear(0) + 0.7152 * linear(1) + 0.0722 * linear(2)) - 16;
}

TEST(Picture, LightnessChangesInEvenSteps) {
  using plot::ColourMap;
  for (int i = 0; i < 10; ++i) {
    const double from = i / 10.0, to = (i + 1) / 10.0;
    EXPECT_NEAR(lightness(ColourMap::sequential, to) - lightness(ColourMap::sequential, from), 7.5,
                1.5);
    EXPECT_NEAR(lightness(ColourMap::diverging, to) - lightness(ColourMap::diverging, from),
                i < 5 ? 12.5 : -12.5, 1.5);
  }
}

}  // namespace
}  // namespace toepfun
