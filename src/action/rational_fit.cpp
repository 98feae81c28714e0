// The AAA algorithm places the poles, in real arithmetic and for a small relative error. Least
// squares then gives the weights.
#include "action/rational_fit.hpp"

#include <algorithm>

#include "dense/aaa.hpp"
#include "dense/tall_matrix.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_poles = 64, most_attempts = 4;

// As shares of the interval's length: how near a singularity may come, and how far poles are
// sought.
constexpr double nearest_share = 0x1p-38, furthest_share = 0x1p+20;

using Sample = Aaa<double>::Sample;
using RealSamples = std::vector<Sample>;

// Points that are equally spaced in the middle, and cluster towards each end until g is nearly
// linear between them.
std::vector<double> graded_points(const ScalarFunction& g, double low, double high, int density) {
  std::vector<double> points{low, high};
  for (int j = 0; j < 16 * density; ++j) {
    points.push_back(low + (j + 0.381966) / (16 * density) * (high - low));
  }
  for (const auto& [end, other] : {std::pair{low, high}, {high, low}}) {
    for (int j = density; j < 48 * density; ++j) {
      const double step = (other - end) * std::exp2(-(j + 0.381966) / density);
      const Complex first = g.value(end), middle = g.value(end + step / 2),
                    last = g.value(end + step);
      points.push_back(end + step);
      if (j > 10 * density &&
          std::abs(first - 2.0 * middle + last) <= 1e-6 * std::abs(last - first))
        break;
    }
  }
  std::sort(points.begin(), points.end());
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

// Empty unless g is real and finite at them all.
RealSamples samples_of(const ScalarFunction& g, const std::vector<double>& points) {
  RealSamples samples;
  for (const double z : points) {
    const Complex value = g.value(z);
    if (!(std::abs(value) < 1e150 && std::abs(value.imag()) <= 8 * epsilon * std::abs(value))) {
      return {};
    }
    samples.push_back({z, value.real()});
  }
  return samples;
}

// The sum cancels near a pole, so it is taken in long double.
bool is_denominator_positive(const Barycentric<double>& r, double z) {
  long double d = 0;
  for (std::size_t j = 0; j < r.z.size(); ++j) d += r.w[j] / (static_cast<long double>(z) - r.z[j]);
  return d > 0;
}

// Adds the real poles of r beyond `end`, on the side to which `length` points. They span too many
// scales for an eigenvalue problem, so they are found by bisection.
void add_poles(const Barycentric<double>& r, double end, double length,
               std::vector<RationalFit::Fraction>& fractions) {
  const auto positive = [&](double share) {
    return is_denominator_positive(r, end + share * length);
  };
  constexpr double ratio = 1.05;
  const int steps = static_cast<int>(std::log(furthest_share / nearest_share) / std::log(ratio));
  for (int step = 0; step < steps; ++step) {
    double near = nearest_share * std::pow(ratio, step), far = ratio * near;
    if (positive(near) == positive(far)) continue;
    for (int halving = 0; halving < 50; ++halving) {
      const double middle = (near + far) / 2;
      (positive(middle) == positive(near) ? near : far) = middle;
    }
    fractions.push_back({end + near * length, 0});
  }
}

// Corrects the coefficients, so a second call removes the rounding errors of the first.
void fit_weights(RationalFit& r, const RealSamples& samples) {
  std::vector<double> misfit;
  for (const Sample& s : samples) misfit.push_back((s.value - r.value(s.z)) / s.allowed);
  TallMatrix<double> basis;
  basis.add_column(samples, [](const Sample& s) { return 1 / s.allowed; });
  basis.add_column(samples, [&](const Sample& s) { return (s.z - r.anchor) / s.allowed; });
  for (const RationalFit::Fraction& fraction : r.fractions) {
    basis.add_column(samples, [&](const Sample& s) {
      return (s.z - r.anchor) / (s.z - fraction.pole) / s.allowed;
    });
  }
  const std::vector<double> c = basis.least_squares(misfit, 0);
  r.constant += c[0];
  r.slope += c[1];
  for (std::size_t j = 0; j < r.fractions.size(); ++j) r.fractions[j].weight += c[j + 2];
}

// Sets the errors that are allowed, and returns their absolute part.
double allow_errors(RealSamples& samples, double tolerance) {
  const auto [least, greatest] = std::minmax_element(
      samples.begin(), samples.end(), [](Sample a, Sample b) { return a.value < b.value; });
  const double largest = std::max(-least->value, greatest->value);
  const bool has_zero = least->value <= 0 && greatest->value >= 0;
  const double absolute = std::max(16 * epsilon, has_zero ? tolerance / 16 : 0) * largest;
  for (Sample& s : samples) s.allowed = tolerance * std::abs(s.value) + absolute;
  return absolute;
}

}  // namespace

double RationalFit::value(double z) const {
  double sum = slope;
  for (const auto [pole, weight] : fractions) sum += weight / (z - pole);
  return constant + (z - anchor) * sum;
}

std::optional<RationalFit> fit_rational(const ScalarFunction& g, double low, double high,
                                        const Features& features, double tolerance) {
  const double length = high - low, radius = std::max(-low, high), near = nearest_share * radius;
  if (!g.real || !(length > 1e-3 * radius) || !(radius > 1e-100 && radius < 1e100)) return {};
  for (const double end : {low, high}) {
    if (singularity_near(g, end, 4 * near) != Singularity::none) return {};
  }
  RealSamples samples = samples_of(g, graded_points(g, low, high, 8));
  std::vector<double> checks = graded_points(g, low, high, 61);
  for (const Feature& feature : features) checks.push_back(feature.z.real());
  RealSamples others = samples_of(g, checks);
  if (samples.empty() || others.empty()) return {};
  allow_errors(samples, tolerance);
  const double absolute = allow_errors(others, tolerance);
  if (!(absolute > 1e-150)) return {};

  const auto change = [&](double end, double step) {
    return std::abs(g.value(end + step) - g.value(end));
  };
  if (change(high, -1e-6 * length) > change(low, 1e-6 * length)) std::swap(low, high);

  Aaa<double> aaa(samples);
  for (std::size_t m = 0, attempts = 0; m <= most_poles && attempts < most_attempts; ++m) {
    if (aaa.step() > 2) continue;
    ++attempts;
    RationalFit r{low, high, 0, 0, {}};
    add_poles(aaa.approximant(), low, low - high, r.fractions);
    add_poles(aaa.approximant(), high, high - low, r.fractions);
    if (r.fractions.size() > m) continue;
    fit_weights(r, samples);
    fit_weights(r, samples);
    double excess = 0;
    for (const Sample& s : others) {
      const double error = std::abs(r.value(s.z) - s.value) / s.allowed;
      excess = std::isnan(error) ? infinity : std::max(excess, error);
    }
    r.relative = excess * tolerance;
    r.absolute = excess * absolute;
    if (excess <= 2) return r;
  }
  return {};
}

}  // namespace toepfun
