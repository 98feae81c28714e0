#include "plot/plot.hpp"

#include <gtest/gtest.h>

#include <random>

#include "core/error.hpp"
#include "plot/canvas.hpp"

namespace toepfun {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

std::size_t occurrences(const std::string& text, const std::string& part) {
  std::size_t count = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

bool has_only_finite_numbers(const std::string& svg) {
  return occurrences(svg, "nan") == 0 && occurrences(svg, "inf") == 0;
}

std::string history_svg(const std::vector<double>& curve) {
  return to_svg(ResultPlot{"", "", {}, History{{curve}, 1e-7}});
}

TEST(Plot, EscapesMarkupAndKeepsUnicode) {
  EXPECT_EQ(plot::escape("</text><b>&θ𝜋\n"), "&lt;/text&gt;&lt;b&gt;&amp;θ𝜋 ");
  EXPECT_EQ(plot::escape("θ<θθ", 2), "θ&lt;…");
}

TEST(Plot, ReplacesEachByteThatXmlOrUtf8Forbids) {
  // A control, DEL, a C1 control, a lone tail, a cut sequence, an overlong form, a surrogate,
  // U+FFFF, and a code beyond Unicode.
  for (const std::string bad : {"\x01", "\x7f", "\xc2\x85", "\x80", "\xe2\x82", "\xc0\xbc",
                                "\xed\xa0\x80", "\xef\xbf\xbf", "\xf4\x90\x80\x80"}) {
    std::string expected;
    for (std::size_t j = 0; j < bad.size(); ++j) expected += "\ufffd";
    EXPECT_EQ(plot::escape("a" + bad), "a" + expected);
    EXPECT_EQ(plot::escape(bad + "a"), expected + "a");
  }
}

TEST(Plot, AnAxisHoldsItsRangeWithAFewDistinctTicks) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> size(-280, 300), width(-17, 6);
  for (int trial = 0; trial < 500; ++trial) {
    const double a = (trial % 2 == 0 ? 1 : -1) * std::pow(10.0, size(random));
    const double b = a * (1 + std::pow(10.0, width(random)));
    const double low = std::min(a, b), high = std::max(a, b);
    for (const auto& axis : {plot::Axis::linear(low, high), plot::Axis::logarithmic(low, high)}) {
      EXPECT_TRUE(axis.holds(low) && axis.holds(high)) << low << ' ' << high;
      ASSERT_GE(axis.ticks().size(), 2U) << low << ' ' << high;
      EXPECT_LE(axis.ticks().size(), 11U);
      for (std::size_t j = 1; j < axis.ticks().size(); ++j) {
        EXPECT_NE(axis.ticks()[j].label, axis.ticks()[j - 1].label);
      }
    }
  }
}

TEST(Plot, DegenerateDataGivesOnlyFiniteCoordinates) {
  const std::vector<std::vector<double>> cases = {{},
                                                  {0},
                                                  {1},
                                                  {1, 1},
                                                  {1, 0},
                                                  {not_a_number},
                                                  {1, infinity, 2},
                                                  {5e-324, 1.7e308},
                                                  {-1e308, 1e308}};
  for (const std::vector<double>& values : cases) {
    EXPECT_TRUE(has_only_finite_numbers(history_svg(values)));
    for (const Complex turn : {Complex(1), Complex(0.6, 0.8)}) {
      PlottedSpectrum spectrum;
      for (const double value : values) spectrum.converged.push_back(turn * value);
      EXPECT_TRUE(has_only_finite_numbers(to_svg(SpectrumPlot{"", "", {spectrum}, {-1, 1}})));
    }
  }
}

TEST(Plot, ALongHistoryStaysSmallAndKeepsItsSpikes) {
  std::vector<double> curve(1000000, 1e-3);
  curve.front() = 1;
  const std::string flat = history_svg(curve);
  EXPECT_LT(flat.size(), 100000U);
  curve[500001] = 0.5;
  EXPECT_NE(history_svg(curve), flat);
}

TEST(Plot, OnlyAnSvgNameIsTaken) {
  EXPECT_NO_THROW(check_plot_name("a.SVG"));
  for (const char* name : {"", "svg", "a.png"}) EXPECT_THROW(check_plot_name(name), InputError);
}

}  // namespace
}  // namespace toepfun
