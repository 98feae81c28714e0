#include "function/logarithm.hpp"

namespace toepfun {
namespace {

constexpr int most_steps = 1000;

// The change of arg g along the segment, summed over steps in which it changes by at most 1.
// `value` is g(from).
double phase_between(const ComplexMap& g, Complex from, Complex value, Complex to) {
  double phase = 0, done = 0, step = 0.125;
  for (int steps = 0; steps < most_steps; ++steps) {
    const double next = std::min(1.0, done + step);
    const Complex here = g(from + next * (to - from));
    const double turn = std::arg(here / value);
    if (std::abs(turn) > 1 && step > 1e-9) {
      step /= 2;
      continue;
    }
    phase += turn;
    if (next == 1) return phase;
    value = here;
    done = next;
    if (std::abs(turn) < 0.25) step = std::min(0.125, 2 * step);
  }
  return std::numeric_limits<double>::quiet_NaN();
}

Complex reciprocal_at(Complex z, const ScalarFunction& g) {
  const Complex value = g.value(z);
  return is_finite(value) ? 1.0 / value : 0;
}

}  // namespace

bool is_reciprocal_at(Complex z, const ScalarFunction& g, Affine map) {
  const double size = std::abs(map.slope * z) + std::abs(map.offset);
  return std::abs(reciprocal_at(z, g) - map.slope * z - map.offset) <= 8 * epsilon * size;
}

// Two values determine the affine map. It is then checked on a spiral from 2^-100 to 2^100 times
// the radius.
std::optional<Affine> reciprocal_map(const ScalarFunction& g, double radius) {
  if (g.entire || !(radius > 0)) return std::nullopt;
  const double far = std::ldexp(1.0, std::ilogb(radius) + 100);
  const Affine map{reciprocal_at(far, g) / far, reciprocal_at(0, g)};
  if (!is_finite(map.slope) || !is_finite(map.offset) || map.slope == 0.0) return std::nullopt;
  for (int j = -400; j <= 400; ++j) {
    const Complex z = std::polar(radius * std::exp2(j / 4.0), 2.399963229728653 * j);
    if (!is_reciprocal_at(z, g, map)) return std::nullopt;
  }
  return map;
}

std::vector<Complex> changes_of_sign(const ScalarFunction& g, double low, double high) {
  constexpr int samples = 1 << 14;
  const auto value = [&](double x) { return g.value(x).real(); };
  std::vector<Complex> zeros;
  for (int j = 0; j < samples; ++j) {
    double a = low + (high - low) * j / samples, b = low + (high - low) * (j + 1) / samples;
    const double first = value(a), last = value(b);
    if ((first < 0) == (last < 0)) continue;
    for (int halving = 0; halving < 64; ++halving) {
      const double middle = (a + b) / 2;
      ((value(middle) < 0) == (first < 0) ? a : b) = middle;
    }
    if (std::abs(g.value(b)) <= 1e-6 * std::abs(last - first)) zeros.emplace_back(b);
  }
  return zeros;
}

ScalarFunction one_plus_logarithm(const ScalarFunction& g, Complex centre) {
  if (g.affine && g.affine->offset == 0.0) {
    return with_value_mapped(with_argument_scaled(make_function("log"), 1.0 / centre), {1, 1});
  }
  ScalarFunction f;
  f.name = "log(" + g.name + ")";
  f.features = g.features;
  f.real = g.real && centre.imag() == 0;
  f.value = [value = g.value, centre, middle = g.value(centre),
             straight = g.affine.has_value()](Complex z) {
    const Complex principal = 1.0 + std::log(value(z) / middle);
    if (straight || !is_finite(principal)) return principal;
    const double rest = phase_between(value, centre, middle, z) - principal.imag();
    return principal + Complex(0, 2 * pi * std::round(rest / (2 * pi)));
  };
  return f;
}

}  // namespace toepfun
