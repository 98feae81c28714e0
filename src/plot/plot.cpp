#include "plot/plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/text.hpp"
#include "plot/result.hpp"

namespace toepfun {
namespace {

using plot::Page;
using plot::Panel;

constexpr std::array<const char*, 6> curve_colours = {plot::blue, plot::red, plot::green,
                                                      "#cc79a7",  "#e69f00", "#56b4e9"};

// Of a long curve, only the least and the greatest value in each half pixel can be seen.
std::vector<std::size_t> visible_steps(const std::vector<double>& curve, double steps_per_pixel) {
  const auto stride = static_cast<std::size_t>(std::max(steps_per_pixel / 2, 1.0));
  const auto count = static_cast<std::size_t>(
      std::find_if(curve.begin(), curve.end(), [](double r) { return !std::isfinite(r); }) -
      curve.begin());
  if (count == 0) return {};
  std::vector<std::size_t> steps = {0, count - 1};
  for (std::size_t first = 0; first < count; first += stride) {
    const double* data = curve.data();
    const auto [low, high] =
        std::minmax_element(data + first, data + std::min(first + stride, count));
    steps.push_back(low - data);
    steps.push_back(high - data);
  }
  std::sort(steps.begin(), steps.end());
  steps.erase(std::unique(steps.begin(), steps.end()), steps.end());
  return steps;
}

// A curve ends at its first value that is not finite. A zero lies on the lower edge.
void draw_curve(Page& page, const Panel& panel, const std::vector<double>& curve, double last_step,
                const char* colour) {
  std::string points;
  page.add(format(R"(<g class="history" fill="%s">)", colour));
  const std::vector<std::size_t> steps = visible_steps(curve, last_step / panel.box.width);
  for (const std::size_t step : steps) {
    const double x = panel.pixel_x(static_cast<double>(step)), y = panel.pixel_y(curve[step]);
    points += format("%.1f,%.1f ", x, y);
    if (last_step <= 100 || step == steps.back()) page.circle(x, y, 2.6);
    if (step == steps.back() && (curve[step] == 0 || step + 1 < curve.size())) {
      page.text(x - 7, y - 7, curve[step] == 0 ? "0" : "then not finite", R"(text-anchor="end")");
    }
  }
  page.add(format(R"(<polyline fill="none" stroke="%s" stroke-width="1.5" )"
                  R"(stroke-linejoin="round" points="%s"/>)",
                  colour, points.c_str()));
  page.add("</g>");
}

void draw_history(Page& page, const plot::Box& box, const History& history) {
  const bool has_tolerance = history.tolerance > 0 && std::isfinite(history.tolerance);
  double low = has_tolerance ? std::min(history.tolerance, 1.0) : 1.0, high = 1, last_step = 1;
  bool empty = true;
  for (const std::vector<double>& curve : history.curves) {
    last_step = std::max(last_step, static_cast<double>(curve.size()) - 1);
    empty = empty && (curve.empty() || !std::isfinite(curve[0]));
    for (const double residual : curve) {
      if (residual <= 0 || !std::isfinite(residual)) continue;
      low = std::min(low, residual);
      high = std::max(high, residual);
    }
  }

  const Panel panel = {box, plot::Axis::counting(0, last_step), plot::Axis::logarithmic(low, high)};
  page.caption(box, "Convergence", "");
  page.frame(panel, "iteration", "relative residual");
  if (has_tolerance && panel.y.holds(history.tolerance)) {
    const double y = panel.pixel_y(history.tolerance);
    page.line(box.left, y, box.left + box.width, y,
              format(R"(stroke="%s" stroke-dasharray="6 4")", plot::grey));
    page.text(box.left + 8, y - 6, format("tolerance %g", history.tolerance),
              format(R"(fill="%s")", plot::grey));
  }
  for (std::size_t j = 0; j < history.curves.size(); ++j) {
    const char* colour = curve_colours[j % curve_colours.size()];
    draw_curve(page, panel, history.curves[j], last_step, colour);
    if (history.curves.size() > 1 && history.curves.size() <= curve_colours.size()) {
      page.text(box.left + box.width - 10, box.top + 20 + 16 * static_cast<double>(j),
                format("right-hand side %zu", j + 1),
                format(R"(text-anchor="end" fill="%s")", colour));
    }
  }
  if (empty) page.remark(box, "no residual was recorded");
}

}  // namespace

void check_plot_name(const std::string& path) {
  if (!ends_with(lower_case(path), ".svg")) {
    throw InputError("plots are written as SVG, so the name '" + path + "' must end in .svg");
  }
}

std::string to_svg(const ResultPlot& plot) {
  const std::size_t panels = plot.pictures.size() + (plot.history ? 1 : 0);
  const std::size_t columns = panels > 1 ? 2 : 1, rows = (panels + 1) / 2;
  const double width = panels > 1 ? 560 : 760, height = image_pixels + 100;
  Page page(width * static_cast<double>(columns),
            Page::header_height + height * static_cast<double>(rows), plot.title, plot.subtitle);
  for (std::size_t i = 0; i < panels; ++i) {
    const std::size_t row = i / columns;
    const plot::Box box = {width * static_cast<double>(i % columns) + 92,
                           Page::header_height + height * static_cast<double>(row) + 48,
                           width - 120, image_pixels};
    if (i < plot.pictures.size()) {
      plot::draw_picture(page, box, plot.pictures[i]);
    } else if (plot.history) {
      draw_history(page, box, *plot.history);
    }
  }
  return page.finish();
}

}  // namespace toepfun
