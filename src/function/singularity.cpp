// g is analytic inside a circle if its Fourier series there has no negative indices.
#include <algorithm>

#include "function/branches.hpp"
#include "function/patch.hpp"

namespace toepfun {
namespace {

bool is_clean(const Expansion& series) {
  const double allowed = std::max(4 * series.rounding, 1e-10 * series.peak);
  return series.tail <= allowed && series.defect <= allowed;
}

// Cancellation, as in (exp(z) - 1) / z, can mimic any singularity on a small circle, and disappears
// on larger ones. A weak singularity disappears too. The two are distinguished on the last circle
// that has a defect, which looks like noise only in the case of cancellation.
bool is_cancellation(const ComplexMap& g, Contour circle, Expansion inner) {
  const double farthest = 1e15 * std::max(1.0, std::abs(circle.centre));
  while (circle.radius < farthest) {
    circle.radius *= 8;
    Expansion series = expand(g, circle, 128);
    if (!(series.peak <= 1e6 * inner.peak)) return false;
    if (is_clean(series) && series.peak > 0) return is_noise(inner);
    if (series.peak > 0) inner = std::move(series);
  }
  return false;
}

// The number of places where the samples jump; high differences remove the smooth part.
int count_jumps(std::vector<Complex> values) {
  const std::size_t n = values.size();
  for (int order = 0; order < 4; ++order) {
    const Complex first = values[0];
    for (std::size_t j = 0; j < n; ++j) values[j] = (j + 1 < n ? values[j + 1] : first) - values[j];
  }
  double largest = 0;
  for (const Complex v : values) largest = std::max(largest, std::abs(v));
  const auto rough = [&](std::size_t j) { return std::abs(values[j % n]) > 0.05 * largest; };
  int jumps = 0;
  for (std::size_t j = 0; j < n; ++j) jumps += !rough(j) && rough(j + 1) ? 1 : 0;
  return jumps;
}

bool spans_many_magnitudes(const std::vector<Complex>& values) {
  const auto [least, most] = std::minmax_element(
      values.begin(), values.end(), [](Complex a, Complex b) { return std::abs(a) < std::abs(b); });
  return std::abs(*most) > 1e30 * std::abs(*least);
}

}  // namespace

Singularity singularity_near(const ScalarFunction& g, Complex z, double radius) {
  if (g.entire || !is_finite(z)) return Singularity::none;
  const double least = z == 0.0 ? 1e-30 : 64 * epsilon * std::abs(z);
  const Contour circle{z, std::max({1.5 * radius, least, 1e-290})};
  const Expansion series = expand(g.value, circle, 1024);
  // Where g overflows nothing can be told.
  if (series.peak == infinity) return Singularity::none;
  if (is_clean(series) || is_cancellation(g.value, circle, series)) {
    // The branch point of 1 + z^2.5 is too faint to show in the samples.
    for (const Winding& w : windings_round(g, circle)) {
      if (w.cut && w.sheet != 0) return Singularity::branch_point;
    }
    return Singularity::none;
  }
  const std::vector<Complex> values = sample(g.value, circle, 256);
  if (spans_many_magnitudes(values)) return Singularity::none;
  if (series.tail < 1e-6 * series.defect) return Singularity::pole;
  // The singular part of an unbounded g does not shrink with the circle; log is the border case.
  // A cut keeps its jump too, but crosses the circle twice.
  const double near = expand(g.value, {z, 64 * circle.radius}, 64).defect;
  const double far = expand(g.value, {z, 4096 * circle.radius}, 64).defect;
  if (near < 0.1 * series.defect) return Singularity::pole;
  if (count_jumps(values) >= 2) return Singularity::cut;
  return near >= 0.9 * far ? Singularity::pole : Singularity::branch_point;
}

}  // namespace toepfun
