#include "sampling/contour.hpp"

#include <algorithm>

namespace toepfun {
namespace {

// exp(i pi j / points) for 0 <= j < 2 points
Complex half_turn(std::size_t j, std::size_t points) {
  constexpr std::size_t quarter = max_contour_points / 2;
  static const std::vector<Complex> table = [] {
    std::vector<Complex> roots(4 * quarter);
    for (std::size_t m = 0; m <= quarter / 2; ++m) {
      roots[m] = std::polar(1.0, pi * static_cast<double>(m) / max_contour_points);
      roots[quarter - m] = {roots[m].imag(), roots[m].real()};
    }
    for (std::size_t m = quarter; m < roots.size(); ++m) {
      roots[m] = {-roots[m - quarter].imag(), roots[m - quarter].real()};
    }
    return roots;
  }();
  return table[j * (max_contour_points / points)];
}

Complex point_on(const Contour& contour, Complex unit) {
  return contour.centre + (contour.radius * unit + contour.q / contour.radius * std::conj(unit));
}

Expansion expand_once(const ComplexMap& g, const Contour& contour, int points) {
  std::vector<Complex> values = sample(g, contour, points);
  Expansion result;
  const auto in_range = [](Complex v) { return is_finite(v) && magnitude(v) < 1e300; };
  if (!std::all_of(values.begin(), values.end(), in_range)) return result;
  result.peak = result.tail = result.defect = 0;
  double variation = 0;
  int highest = 0;
  for (int j = 0; j < points; ++j) {
    if (magnitude(values[j]) > result.peak) highest = j;
    result.peak = std::max(result.peak, magnitude(values[j]));
    variation += magnitude(values[j] - values[(j + 1) % points]);
  }
  // The last term allows for gradual underflow.
  const double sensitivity = (std::abs(contour.centre) / contour.radius + 1) / (2 * pi);
  result.rounding = 2 * epsilon * result.peak + epsilon * sensitivity * variation + 1e-305;

  // On an ellipse, an analytic g has c_(-k) = c_k (q / radius^2)^k.
  std::vector<Complex> c = fourier_coefficients(std::move(values));
  const int kept = 3 * points / 8;
  const Complex ratio = contour.q / contour.radius / contour.radius;
  Complex power = 1;
  for (int k = 1; k < kept; ++k) {
    power = magnitude(power) < 1e-30 ? 0 : power * ratio;
    result.defect = std::max(result.defect, magnitude(c[points - k] - power * c[k]));
  }
  for (int k = kept; k <= points - kept; ++k) result.tail = std::max(result.tail, magnitude(c[k]));
  // A high power can alias onto a low one and leave no tail; a point off the grid shows it.
  const Complex unit = std::polar(1.0, 2 * pi * (highest + 0.118034) / points);
  Complex rising = 0, falling = 0;
  for (int k = kept - 1; k > 0; --k) {
    rising = (rising + c[k]) * unit;
    falling = (falling + c[points - k]) * std::conj(unit);
  }
  const Complex mismatch = g(point_on(contour, unit)) - (c[0] + rising + falling);
  if (is_finite(mismatch)) result.tail = std::max(result.tail, magnitude(mismatch) / points);
  c.resize(kept);
  result.coefficients = std::move(c);
  return result;
}

}  // namespace

std::vector<Complex> sample(const ComplexMap& g, const Contour& contour, int points) {
  std::vector<Complex> values(points);
  for (int j = 0; j < points; ++j) values[j] = g(point_on(contour, half_turn(2 * j + 1, points)));
  return values;
}

// A radix-2 transform in Stockham's order: these are too short to repay a plan.
std::vector<Complex> fourier_coefficients(std::vector<Complex> samples) {
  const std::size_t n = samples.size();
  std::vector<Complex> other(n);
  for (std::size_t half = n / 2, stride = 1; half > 0; half /= 2, stride *= 2) {
    for (std::size_t p = 0; p < half; ++p) {
      const Complex twiddle = std::conj(half_turn(p, half));
      for (std::size_t s = 0; s < stride; ++s) {
        const Complex a = samples[s + stride * p], b = samples[s + stride * (p + half)];
        other[s + stride * 2 * p] = a + b;
        other[s + stride * (2 * p + 1)] = (a - b) * twiddle;
      }
    }
    samples.swap(other);
  }
  for (std::size_t k = 0; k < n; ++k) {
    samples[k] *= std::conj(half_turn(k, n)) / (2 * k < n ? 1.0 : -1.0) / static_cast<double>(n);
  }
  return samples;
}

Expansion expand(const ComplexMap& g, const Contour& contour, int max_points) {
  double last_defect = 0;
  for (int points = 64;; points *= 2) {
    Expansion result = expand_once(g, contour, points);
    // A defect that stands out and stays put is a singularity: more samples will not remove it.
    const bool singular = points >= 256 && result.defect > 20 * result.tail &&
                          std::abs(result.defect - last_defect) < 0.1 * last_defect;
    if (result.resolved() || singular || result.peak == infinity ||
        2 * points > std::min(max_points, max_contour_points)) {
      return result;
    }
    last_defect = result.defect;
  }
}

Complex value_or_limit(const ComplexMap& g, Complex z) {
  const Complex value = g(z);
  if (!std::isnan(value.real()) && !std::isnan(value.imag())) return value;
  Contour circle{z, std::max(1.0, std::abs(z))};
  for (int attempt = 0; attempt < 16; ++attempt, circle.radius /= 4) {
    const Expansion series = expand(g, circle, 128);
    if (!series.analytic()) continue;
    const Complex mean = series.coefficients[0];
    if (series.peak <= 10 * std::abs(mean) || std::abs(mean) <= series.rounding) return mean;
  }
  return value;
}

}  // namespace toepfun
