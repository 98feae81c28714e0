// Spectra: a row of whole spectra, and under it a row of zooms on the clusters of the last.
#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "plot/canvas.hpp"
#include "plot/plot.hpp"

namespace toepfun {
namespace {

using plot::Axis;
using plot::Box;
using plot::Page;
using plot::Panel;

constexpr double cell_width = 460, cell_height = 400;
constexpr const char* cluster_style = R"(fill="#009e73" fill-opacity="0.13")";

struct PlottedEigenvalue {
  Complex value;
  bool converged = true, outlier = false;
  double rank = 0;  // from 1, by real part
};

struct ValueRange {
  double low = infinity, high = -infinity;
  void include(double value) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
  double middle() const { return low / 2 + high / 2; }
  double half() const { return high / 2 - low / 2; }
};

struct Clusters {
  std::vector<double> centres;
  double radius = 0;
  bool hold(Complex value) const {
    return std::any_of(centres.begin(), centres.end(),
                       [&](double centre) { return std::abs(value - centre) <= radius; });
  }
};

std::vector<PlottedEigenvalue> points_of(const PlottedSpectrum& spectrum,
                                         const Clusters& clusters) {
  std::vector<PlottedEigenvalue> points;
  for (const bool converged : {true, false}) {
    for (const Complex value : converged ? spectrum.converged : spectrum.estimates) {
      const bool outlier = !clusters.centres.empty() && !clusters.hold(value);
      if (is_finite(value)) points.push_back({value, converged, outlier});
    }
  }
  std::sort(points.begin(), points.end(),
            [](const PlottedEigenvalue& a, const PlottedEigenvalue& b) {
              return a.value.real() < b.value.real();
            });
  for (std::size_t j = 0; j < points.size(); ++j) points[j].rank = static_cast<double>(j + 1);
  return points;
}

bool all_real(const std::vector<PlottedEigenvalue>& points) {
  return std::all_of(points.begin(), points.end(), [](const PlottedEigenvalue& point) {
    return std::abs(point.value.imag()) <= 1e-9 * std::abs(point.value.real());
  });
}

std::string number(double value) {
  return (value < 0 ? "\u2212" : "") + format("%.4g", std::abs(value));
}

Box cell(std::size_t column, std::size_t row) {
  return {cell_width * static_cast<double>(column) + 92,
          Page::header_height + cell_height * static_cast<double>(row) + 48, cell_width - 112,
          cell_height - 100};
}

void draw_marker(Page& page, double x, double y, const PlottedEigenvalue& point, bool crowded) {
  const char* colour = point.outlier ? plot::red : plot::blue;
  if (point.converged) {
    page.circle(x, y, crowded && !point.outlier ? 1.8 : 2.8, format(R"(fill="%s")", colour));
  } else {
    page.circle(x, y, 3.4, format(R"(fill="white" stroke="%s" stroke-width="1.4")", colour));
  }
}

void draw_points(Page& page, const Panel& panel, const std::vector<PlottedEigenvalue>& points,
                 bool real) {
  page.add(R"(<g class="eigenvalues">)");
  for (const PlottedEigenvalue& point : points) {
    const double x = real ? point.rank : point.value.real();
    const double y = real ? point.value.real() : point.value.imag();
    draw_marker(page, panel.pixel_x(x), panel.pixel_y(y), point, points.size() > 100);
  }
  page.add("</g>");
}

void draw_on_line(Page& page, const Box& box, const std::vector<PlottedEigenvalue>& points,
                  const ValueRange& range, const Clusters& clusters, bool logarithmic, bool whole) {
  const Panel panel = {
      box, points.empty() ? Axis() : Axis::counting(points.front().rank, points.back().rank),
      logarithmic ? Axis::logarithmic(range.low, range.high) : Axis::linear(range.low, range.high)};
  page.frame(panel, whole ? "index, in ascending order" : "index among those found", "eigenvalue");
  for (const double centre : clusters.centres) {
    const double top = panel.pixel_y(centre + clusters.radius);
    page.rectangle({box.left, top, box.width, panel.pixel_y(centre - clusters.radius) - top},
                   cluster_style);
  }
  draw_points(page, panel, points, true);
}

// Both axes have one scale, so that a disc is drawn as a disc.
void draw_in_plane(Page& page, const Box& box, const std::vector<PlottedEigenvalue>& points,
                   const ValueRange& re, const ValueRange& im, const Clusters& clusters) {
  const double aspect = box.width / box.height;
  const double size = std::max(std::abs(re.middle()), std::abs(im.middle()));
  const double half = std::max({re.half() / aspect, im.half(), 1e-3 * size});
  const Panel panel = {box, Axis::linear(re.middle() - half * aspect, re.middle() + half * aspect),
                       Axis::linear(im.middle() - half, im.middle() + half)};
  page.frame(panel, "real part", "imaginary part");
  for (const double centre : clusters.centres) {
    const double x = panel.pixel_x(centre);
    page.circle(x, panel.pixel_y(0), panel.pixel_x(centre + clusters.radius) - x, cluster_style);
  }
  draw_points(page, panel, points, false);
}

void draw_whole(Page& page, const Box& box, const std::string& label,
                const std::vector<PlottedEigenvalue>& points, const Clusters& clusters,
                Index order) {
  if (points.empty()) {
    page.caption(box, label, "");
    page.frame({box, Axis(), Axis()}, "", "");
    page.remark(box, "no eigenvalue was found");
    return;
  }
  ValueRange re, im, modulus;
  for (const PlottedEigenvalue& point : points) {
    re.include(point.value.real());
    im.include(point.value.imag());
    modulus.include(std::abs(point.value));
  }
  const bool real = all_real(points);
  const ValueRange& told = real ? re : modulus;
  std::string note = (real ? "from " : "modulus ") + number(told.low) + " to " + number(told.high);
  const bool whole = static_cast<Index>(points.size()) >= order;
  if (!whole) {
    note += format("; %zu of %lld shown", points.size(), static_cast<long long>(order));
  }
  page.caption(box, label, note);

  const bool one_sign = re.low > 0 || re.high < 0;
  const bool logarithmic = real && one_sign && modulus.high > 100 * modulus.low;
  for (const double centre : logarithmic ? std::vector<double>() : clusters.centres) {
    for (const double side : {-clusters.radius, clusters.radius}) {
      re.include(centre + side);
      im.include(side);
    }
  }
  if (real) {
    draw_on_line(page, box, points, re, clusters, logarithmic, whole);
  } else {
    draw_in_plane(page, box, points, re, im, clusters);
  }
}

void draw_zoom(Page& page, const Box& box, const std::vector<PlottedEigenvalue>& points,
               double centre, double radius, bool whole) {
  const Clusters cluster = {{centre}, radius};
  const double reach = 1.5 * radius;
  const bool real = all_real(points);
  const double reach_along = real ? reach : reach * box.width / box.height;
  std::vector<PlottedEigenvalue> near;
  std::size_t inside = 0;
  for (const PlottedEigenvalue& point : points) {
    const Complex offset = point.value - centre;
    if (std::abs(offset.real()) <= reach_along && std::abs(offset.imag()) <= reach) {
      near.push_back(point);
    }
    if (cluster.hold(point.value)) ++inside;
  }
  page.caption(box, "Zoom on the cluster at " + number(centre),
               whole ? format("%zu of %zu within %g", inside, points.size(), radius)
                     : "eigenvalues inside it were not sought");
  const ValueRange re = {centre - reach, centre + reach};
  if (real) {
    draw_on_line(page, box, near, re, cluster, false, whole);
  } else {
    draw_in_plane(page, box, near, re, {-reach, reach}, cluster);
  }
  if (near.empty()) page.remark(box, "no eigenvalue was computed here");
}

void draw_legend(Page& page, double y, const Clusters& clusters, std::size_t outliers,
                 bool estimates) {
  double x = 98;
  const auto entry = [&](const std::string& text) {
    page.text(x + 12, y + 4, text, "");
    x += 44 + 6.2 * static_cast<double>(text.size());
  };
  draw_marker(page, x, y, {0.0, true, false}, false);
  entry("eigenvalue");
  if (estimates) {
    draw_marker(page, x, y, {0.0, false, false}, false);
    entry("estimate, not converged");
  }
  if (clusters.centres.empty()) return;
  draw_marker(page, x, y, {0.0, true, true}, false);
  entry(format("outlier (%zu)", outliers));
  page.rectangle({x - 7, y - 6, 14, 12}, cluster_style);
  entry(format("cluster, of radius %g", clusters.radius));
}

}  // namespace

std::string to_svg(const SpectrumPlot& plot) {
  const std::size_t count = plot.spectra.size();
  const Clusters clusters = {count > 0 ? plot.centres : std::vector<double>(), plot.radius};
  const std::size_t zooms = clusters.centres.size();
  const auto columns = std::max<std::size_t>({count, zooms, 2});
  const double height = Page::header_height + cell_height * (zooms > 0 ? 2 : 1) + 32;
  Page page(cell_width * static_cast<double>(columns) + 8, height, plot.title, plot.subtitle);
  // A panel that is alone in its row takes the whole of it.
  const auto place = [&](std::size_t column, std::size_t row, std::size_t in_row) {
    Box box = cell(column, row);
    if (in_row == 1) box.width += cell_width * static_cast<double>(columns - 1);
    return box;
  };

  std::vector<PlottedEigenvalue> points;
  bool estimates = false;
  for (std::size_t j = 0; j < count; ++j) {
    const Clusters own = j + 1 == count ? clusters : Clusters();
    points = points_of(plot.spectra[j], own);
    estimates = estimates || !plot.spectra[j].estimates.empty();
    draw_whole(page, place(j, 0, count), plot.spectra[j].label, points, own, plot.order);
  }
  for (std::size_t j = 0; j < zooms; ++j) {
    draw_zoom(page, place(j, 1, zooms), points, clusters.centres[j], plot.radius,
              static_cast<Index>(points.size()) >= plot.order);
  }
  const auto outliers = std::count_if(points.begin(), points.end(),
                                      [](const PlottedEigenvalue& point) { return point.outlier; });
  draw_legend(page, height - 20, clusters, outliers, estimates);
  return page.finish();
}

}  // namespace toepfun
