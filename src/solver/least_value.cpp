#include "solver/least_value.hpp"

#include <algorithm>

#include "action/faber_series.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

constexpr int samples_across = 256, zeros_sought = 96;
constexpr double notch_depth = 1e-3;

// The point of the polygon that is nearest to z.
Complex nearest_point(const Enclosure& range, Complex z) {
  if (range.real()) return std::clamp(z.real(), range.lower().real(), range.upper().real());
  const std::vector<Complex> corners = range.vertices();
  if (encloses(corners, z)) return z;
  Complex nearest = corners[0];
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const Complex a = corners[i], side = corners[(i + 1) % corners.size()] - a;
    if (side == 0.0) continue;
    const Complex foot = a + std::clamp(((z - a) / side).real(), 0.0, 1.0) * side;
    if (std::abs(z - foot) < std::abs(z - nearest)) nearest = foot;
  }
  return nearest;
}

// The points where |g| may be least: its zeros and, by the minimum modulus principle, the boundary.
std::vector<Complex> candidates(const Enclosure& range, const ScalarFunction& g, double width) {
  const std::vector<Complex> corners =
      range.real() ? std::vector{range.lower(), range.upper()} : range.vertices();
  std::vector<Complex> points;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const Complex a = corners[i], side = corners[(i + 1) % corners.size()] - a;
    const int count = 1 + static_cast<int>(samples_across * std::abs(side) / width);
    for (int j = 0; j < count; ++j) points.push_back(a + side * (static_cast<double>(j) / count));
  }
  const auto zeros = zeros_within(g, range.centre(), 0.55 * width, zeros_sought);
  for (const Complex z : zeros.value_or(std::vector<Complex>())) {
    points.push_back(nearest_point(range, z));
  }
  return points;
}

}  // namespace

LeastValue least_value(const FunctionOfToeplitz& G) {
  const Enclosure& range = G.A->enclosure();
  const ScalarFunction& g = G.g;
  const double width = std::abs(range.upper() - range.lower());
  if (width == 0 || (g.affine && g.affine->slope == 0.0)) {
    return {std::abs(g.value(range.centre())), g.affine.has_value()};
  }
  if (g.affine) {
    const Complex zero = -g.affine->offset / g.affine->slope;
    return {std::abs(g.affine->slope * (nearest_point(range, zero) - zero)), true};
  }

  LeastValue least;
  const auto n = static_cast<double>(G.A->unknowns());
  const double step = width / samples_across;
  // Eigenvalues lie about width / n apart, and width / n^2 at the ends.
  const auto at_eigenvalue_near = [&](Complex z) {
    const double to_end = std::min(std::abs(z - range.lower()), std::abs(z - range.upper()));
    const double gap = width / n / (to_end < width / n ? n : 1);
    const double beside = std::min(std::abs(g.value(z - gap)), std::abs(g.value(z + gap)));
    return std::max(std::abs(g.value(z)), beside);
  };
  for (const Complex z : candidates(range, g, width)) {
    const Complex value = g.value(z);
    least.modulus = std::min(least.modulus, at_eigenvalue_near(z));
    // Near a zero, g changes by more than its value on both sides. A merely steep g does not.
    least.has_zero = least.has_zero || (std::abs(value) < std::abs(g.value(z - step) - value) &&
                                        std::abs(value) < std::abs(g.value(z + step) - value));
  }
  const double broadly = least.modulus;
  for (const Feature& feature : features_on(*G.A, g)) {
    least.modulus = std::min(least.modulus, at_eigenvalue_near(feature.z));
  }
  least.in_notch = G.A->hermitian() && least.modulus < notch_depth * broadly;
  least.has_zero = least.has_zero || least.modulus < 4 * epsilon * broadly;
  return least;
}

}  // namespace toepfun
