#include "symbol/source.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "formula/precise.hpp"
#include "formula/subdivision.hpp"
#include "sampling/roughness.hpp"

namespace toepfun {
namespace {

// The limit on the number of cells times the number of steps, at which the fit takes about a
// minute.
constexpr std::size_t most_work = 300000000;

// pi (anchor + u). The rounding error of the double `pi` is corrected, since it would shift the
// phase of a fast oscillation.
double theta_at(const ExactPosition& anchor, double u) {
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

// f on a coarse grid.
std::vector<Estimate> survey(const Expression& f) {
  std::vector<double> grid = {-pi};
  for (int j = 0; j < scan_points; j += 4) grid.push_back(pi * scan_point(j));
  grid.push_back(pi);
  return estimates(f, grid, Arguments::excused);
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

double distance(const ExactPosition& place, double x) {
  return std::accumulate(place.begin(), place.end(), -x);
}

std::string name_of(double x) {
  return format("theta = %.9g", std::round(pi * x * 1e9) / 1e9 + 0.0);
}

double scan_point(int j) { return (2 * j + 0.7548776662466927) / scan_points - 1; }

SymbolSource source_of(std::function<Complex(double)> f, Index n, MPI_Comm comm) {
  const auto at = [f](const ExactPosition& anchor, double u) { return f(theta_at(anchor, u)); };
  SymbolSource source{at, std::move(f), false, usual_probes()};
  if (2 * n <= scan_points) return source;
  const auto point = [n](Index j) {
    return (static_cast<double>(j) + 0.381966) / static_cast<double>(n) - 1;
  };
  for (const Index j : roughest_samples([&](Index k) { return at({}, point(k)); }, 2 * n, comm)) {
    for (const Index k : {j - 1, j, j + 1}) source.probes.push_back(point(k));
  }
  std::sort(source.probes.begin(), source.probes.end());
  return source;
}

SymbolSource source_of(const Expression& f) {
  const double size = usual_size(survey(f));

  const auto is_good = [size](const Estimate& e) {
    return e.is_within(32 * epsilon * (size_of_value(e.value) + size) + tiny);
  };
  // Gives NaN if even ball arithmetic cannot find the value accurately.
  const auto precise = [f, size](const ExactPoint& x, const Estimate& rough) -> Complex {
    const Estimate e = refined(f.written(), x, rough, epsilon * epsilon * size);
    const bool known = e.is_within(1e-12 * (size_of_value(e.value) + size) + tiny);
    return known ? e.value : std::numeric_limits<double>::quiet_NaN();
  };
  const auto at = [=](const ExactPosition& anchor, double u) {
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
  const std::vector<Cell> cells = subdivide_terms(f, {{{0}, {pi}}}, epsilon);
  if (cells.size() * f.steps().size() > most_work) {
    throw InputError(
        "the symbol is too long for its many kinks, jumps or peaks: give -coefficient instead");
  }
  for (const Cell& cell : cells) {
    if (cell.half[0].real() < 16 * pi / scan_points)
      source.probes.push_back(cell.centre[0].real() / pi);
  }
  std::sort(source.probes.begin(), source.probes.end());
  return source;
}

}  // namespace toepfun
