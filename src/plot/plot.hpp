// Plots as SVG documents. Titles and labels may hold any bytes. Nothing here communicates.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "plot/picture.hpp"

namespace toepfun {

// Throws InputError unless `path` ends in .svg, in either case.
void check_plot_name(const std::string& path);

struct History {
  // One curve per solve: the relative residual before the first iteration and after each.
  std::vector<std::vector<double>> curves;
  double tolerance = 0;  // drawn as a line if positive
};

struct ResultPlot {
  std::string title, subtitle;
  std::vector<Picture> pictures;
  std::optional<History> history;
};

// A panel for each picture, and then one for the residuals, on a logarithmic axis.
std::string to_svg(const ResultPlot& plot);

struct PlottedSpectrum {
  std::string label;
  std::vector<Complex> converged, estimates;
};

struct SpectrumPlot {
  std::string title, subtitle;
  std::vector<PlottedSpectrum> spectra;  // one panel each; the last is the one to zoom in on
  std::vector<double> centres;           // one zoom panel each
  double radius = 0.1;                   // of a cluster
  Index order = 0;                       // n, to say so when a panel shows only some eigenvalues
};

// A real spectrum is drawn in ascending order, any other in the complex plane.
std::string to_svg(const SpectrumPlot& plot);

}  // namespace toepfun
