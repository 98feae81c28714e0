// The approximation is r(A) v, where r has the poles of the space and interpolates g at the Ritz
// values. With W(z) = sum_j rho_j / (z - theta_j), its error is phi(A) u for a unit vector u and
//
//     phi(z) = W(z) (g(z) - r(z)) = sum_j rho_j (g(z) - g(theta_j)) / (z - theta_j).
//
// So the greatest |phi| on the enclosure bounds the error. This tells an iteration that has
// converged from one that converges slowly, or that stagnates because g's features lie beyond its
// Ritz values.
#include "action/projection_bound.hpp"

#include <algorithm>
#include <utility>

#include "action/faber_series.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

constexpr int even = 256;

// The logarithm of prod (z - point), without the point `skipped`.
Complex log_product(Complex z, const std::vector<Complex>& points, const Complex* skipped = {}) {
  Complex logarithm = 0, product = 1;
  for (const Complex& point : points) {
    if (&point == skipped) continue;
    const Complex next = product * (z - point);
    if (magnitude(next) > 1e-100 && magnitude(next) < 1e100) {
      product = next;
    } else {
      logarithm += std::log(std::exchange(product, 1)) + std::log(z - point);
    }
  }
  return logarithm + std::log(product);
}

// The vertices, and points that cluster towards the origin, where most functions have their
// features. An interval also gets equally spaced points, and the midpoints between Ritz values.
std::vector<Complex> test_points(const std::vector<Complex>& vertices,
                                 const std::vector<Complex>& ritz) {
  std::vector<Complex> points = vertices;
  double radius = 0;
  for (const Complex z : vertices) radius = std::max(radius, std::abs(z));
  for (int j = 0; j < 52; ++j) {
    for (const Complex direction : {Complex(1), Complex(-1), Complex(0, 1), Complex(0, -1)}) {
      const Complex z = std::ldexp(radius, -j) * direction;
      if (encloses(vertices, z)) points.push_back(z);
    }
  }
  if (vertices.size() != 2) return points;
  for (int j = 0; j < even; ++j) {
    points.push_back(vertices[0] + (j + 0.381966) / even * (vertices[1] - vertices[0]));
  }
  for (std::size_t j = 1; j < ritz.size(); ++j) {
    const bool repeated = std::abs(ritz[j] - ritz[j - 1]) <= 1e-8 * std::abs(ritz[j]);
    if (!repeated) points.push_back(0.5 * (ritz[j - 1] + ritz[j]));
  }
  return points;
}

}  // namespace

double largest_within(const ScalarFunction& g, const std::vector<Complex>& vertices) {
  double largest = 0;
  for (const Complex z : test_points(vertices, {})) {
    largest = std::max(largest, std::abs(g.value(z)));
  }
  return largest;
}

double error_bound(const ScalarFunction& g, const KrylovSpace& space,
                   const std::vector<Complex>& ritz, const std::vector<Complex>& ends) {
  const auto log_residual = [&](Complex z, const Complex* skipped = {}) {
    return space.log_factor + log_product(z, space.poles) - log_product(z, ritz, skipped);
  };
  // Lanczos's method repeats Ritz values, and then only its eigenvectors tell the rho_j.
  const bool by_ends = !ends.empty() && space.subdiagonal > 0;
  std::vector<Complex> rho, values;
  double largest = 0, nearest = infinity, radius = 0;
  for (std::size_t j = 0; j < ritz.size(); ++j) {
    rho.push_back(by_ends ? space.subdiagonal * ends[j]
                          : std::exp(log_residual(ritz[j], &ritz[j])));
    values.push_back(g.value(ritz[j]));
    largest = std::max(largest, std::abs(values.back()));
    nearest = std::min(nearest, std::abs(ritz[j]));
    radius = std::max(radius, std::abs(ritz[j]));
  }

  const double rounding = bound_resolution + 4 * epsilon * static_cast<double>(ritz.size());
  const bool pole_at_origin = !g.entire && !is_finite(g.value(0));
  double bound = 0;
  std::vector<Complex> points = test_points(space.vertices, ritz);
  for (const Feature& feature : space.features) points.push_back(feature.z);
  for (const Complex z : points) {
    Complex value = g.value(z);
    if (!is_finite(value) && !g.entire) continue;
    // Close to a pole the bound would demand a residual at rounding level, whatever the tolerance.
    // So |g| is capped there.
    if (pole_at_origin && std::abs(value) > 100 * largest && std::abs(z) < nearest) {
      value *= 100 * largest / std::abs(value);
    }
    Complex phi = 0;
    double weights = 0, terms = 0, closeness = 0;
    for (std::size_t j = 0; j < ritz.size(); ++j) {
      const Complex weight = rho[j] / (z - ritz[j]);
      phi += weight * (value - values[j]);
      weights += magnitude(weight);
      closeness += 1 / magnitude(z - ritz[j]);
      terms += magnitude(weight) * magnitude(values[j]);
    }
    // The component of v at z is at most 1, so the bound is divided by |W(z)| where that exceeds 1.
    const double log_weight = log_residual(z).real();
    const double size = std::min(1e308, std::abs(value));
    double seen = std::abs(phi) - rounding * (weights * size + terms);
    // The last entries of the eigenvectors have absolute errors, which a large g(z) would magnify.
    if (by_ends && size > 2 * largest) seen -= 8 * epsilon * space.subdiagonal * closeness * size;
    // Where g(z) is so large that rounding spoils the sum, the term W(z) g(z) is computed directly.
    // But W has no correct digits within rounding of a Ritz value.
    const bool blurred = closeness * epsilon * radius > 0.01 && size <= 2 * largest;
    if ((g.entire && !blurred) || size > 1e17 * largest) {
      const double first = std::exp(log_weight + std::log(size));
      if (first > 4 * terms && !(seen > first)) seen = first / 2;
    }
    bound = std::max(bound, seen / std::exp(std::max(0.0, log_weight)));
  }
  return bound;
}

}  // namespace toepfun
