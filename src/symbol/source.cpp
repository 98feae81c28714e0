#include "symbol/source.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "formula/precise.hpp"

namespace toepfun {
namespace {

// With the rest of pi, whose absence would detune a fast oscillation.
double theta_at(const Place& anchor, double u) {
  const double high = anchor.empty() || anchor[0] == 0 ? u : anchor[0];
  const double low = distance(anchor, high) + u;
  return std::fma(pi, high, pi * low + 1.2246467991473532e-16 * high);
}

// A fine grid, and the round numbers where people put narrow features.
std::vector<double> usual_probes() {
  std::vector<double> probes(scan_points);
  for (int j = 0; j < scan_points; ++j) probes[j] = scan_point(j);
  for (int j = -314; j <= 314; ++j) probes.push_back(j / 100.0 / pi);
  for (int j = -59; j <= 59; ++j) probes.push_back(j / 60.0);
  std::sort(probes.begin(), probes.end());
  return probes;
}

int sign_of(const Estimate& e) {
  const double height = e.value.real() + 0.7 * e.value.imag();
  return height > 0 ? 1 : (height < 0 ? -1 : 0);
}

// A part of a formula changes its sign between two values of theta.
struct Crossing {
  const Expression::Step* step;
  double left, right;
  int sign;  // on the left
};

std::vector<double> located(const Expression& f, std::vector<Crossing> crossings) {
  std::vector<double> middles(crossings.size());
  const auto narrow = [&](const Expression::Step& step, const std::vector<Estimate>& values) {
    for (std::size_t j = 0; j < crossings.size(); ++j) {
      Crossing& c = crossings[j];
      if (c.step == &step) (sign_of(values[j]) == c.sign ? c.left : c.right) = middles[j];
    }
  };
  for (int round = 0; round < 48; ++round) {
    std::transform(crossings.begin(), crossings.end(), middles.begin(),
                   [](const Crossing& c) { return (c.left + c.right) / 2; });
    estimates(f, middles, Arguments::excused, narrow);
  }
  return middles;
}

// f on a coarse grid, and the crossings between its points.
std::vector<Estimate> survey(const Expression& f, std::vector<Crossing>& crossings) {
  std::vector<double> grid = {-pi};
  for (int j = 0; j < scan_points; j += 4) grid.push_back(pi * scan_point(j));
  grid.push_back(pi);
  const std::size_t most = std::min<std::size_t>(8192, 2000000 / f.steps().size());
  const auto find = [&](const Expression::Step& step, const std::vector<Estimate>& values) {
    for (std::size_t j = 1; j < grid.size() && crossings.size() < most; ++j) {
      const int sign = sign_of(values[j - 1]);
      if (sign != sign_of(values[j])) crossings.push_back({&step, grid[j - 1], grid[j], sign});
    }
  };
  return estimates(f, grid, Arguments::excused, find);
}

// The mean of |f| without its highest hundredth, as far as double precision is sure of it.
double usual_size(const std::vector<Estimate>& values) {
  std::vector<double> sizes;
  for (const Estimate& e : values) {
    const double size = size_of_value(e.value) - e.error;
    sizes.push_back(size > 0 && size < infinity ? size / static_cast<double>(values.size()) : 0);
  }
  const auto end = sizes.end() - static_cast<std::ptrdiff_t>(sizes.size() / 100);
  std::nth_element(sizes.begin(), end, sizes.end());
  return std::accumulate(sizes.begin(), end, 0.0);
}

}  // namespace

double distance(const Place& place, double x) {
  return std::accumulate(place.begin(), place.end(), -x);
}

std::string name_of(double x) {
  return format("theta = %.9g", std::round(pi * x * 1e9) / 1e9 + 0.0);
}

double scan_point(int j) { return (2 * j + 0.7548776662466927) / scan_points - 1; }

std::vector<double> sign_changes(const Expression& f) {
  std::vector<Crossing> crossings;
  survey(f, crossings);
  return located(f, std::move(crossings));
}

SymbolSource source_of(std::function<Complex(double)> f) {
  const auto at = [f](const Place& anchor, double u) { return f(theta_at(anchor, u)); };
  return {at, std::move(f), false, usual_probes()};
}

SymbolSource source_of(const Expression& f) {
  std::vector<Crossing> crossings;
  const double size = usual_size(survey(f, crossings));

  const auto is_good = [size](const Estimate& e) {
    return e.is_within(32 * epsilon * (size_of_value(e.value) + size) + tiny);
  };
  // A value that no precision can find is not passed off as one.
  const auto precise = [f, size](const ExactPoint& x, const Estimate& rough) -> Complex {
    const Estimate e = refined(f.written(), x, rough, epsilon * epsilon * size);
    const bool known = e.is_within(1e-12 * (size_of_value(e.value) + size) + tiny);
    return known ? e.value : std::numeric_limits<double>::quiet_NaN();
  };
  const auto at = [=](const Place& anchor, double u) {
    const double theta = theta_at(anchor, u);
    const Estimate rough =
        anchor.empty() ? estimate(f, {theta}, Arguments::excused)
                       : estimate(f, {theta, epsilon * std::abs(theta)}, Arguments::counted);
    if (is_good(rough)) return rough.value;
    ExactPoint x{anchor, true};
    x.parts.push_back(u);
    return precise(x, rough);
  };
  const auto at_theta = [=](double theta) {
    const Estimate rough = estimate(f, {theta}, Arguments::excused);
    return is_good(rough) ? rough.value : precise({{theta}}, rough);
  };
  SymbolSource source{at, at_theta, true, usual_probes()};
  for (const double theta : located(f, std::move(crossings))) {
    for (const double step : {-4 * epsilon, 0.0, 4 * epsilon})
      source.probes.push_back(theta / pi + step);
  }
  std::sort(source.probes.begin(), source.probes.end());
  return source;
}

}  // namespace toepfun
