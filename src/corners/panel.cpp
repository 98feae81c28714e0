#include "corners/panel.hpp"

#include <utility>

#include "dense/matrix.hpp"

namespace toepfun {

std::pair<Complex, Complex> Polynomials::sum(const PanelCoefficients& c, double s,
                                             int terms) const {
  double q = 1, before = 0, slope = 0, slope_before = 0;
  Complex f = 0, derivative = 0;
  for (int d = 1; d < terms; ++d) {
    slope_before = std::exchange(slope, q + s * slope - beta[d - 1] * slope_before);
    before = std::exchange(q, s * q - beta[d - 1] * before);
    f += q * c[d];
    derivative += slope * c[d];
  }
  return {c[0] + f, derivative};
}

Polynomials gram_polynomials(const FrequencyPanel& panel) {
  const auto N = static_cast<double>(panel.size);
  Polynomials q;
  q.norm[0] = std::sqrt(N);
  for (int d = 1; d < panel_terms; ++d) {
    q.beta[d] = (1 - d * d / (N * N)) / (1 - 0.25 / (d * d));
    q.norm[d] = q.norm[d - 1] * std::sqrt(q.beta[d]);
  }
  return q;
}

std::vector<Polynomials> gram_families(const std::vector<FrequencyPanel>& panels) {
  std::vector<Polynomials> families;
  families.reserve(panels.size());
  for (const FrequencyPanel& panel : panels) {
    families.push_back(panel.whole ? Polynomials() : gram_polynomials(panel));
  }
  return families;
}

// From the eigenvectors of the recurrence (Golub and Welsch, 1969).
PanelRule panel_rule(const FrequencyPanel& panel, int points) {
  const Polynomials q = gram_polynomials(panel);
  std::vector<double> subdiagonal;
  for (int d = 1; d < points; ++d) subdiagonal.push_back(std::sqrt(q.beta[d]));
  const HermitianEigen eigen = tridiagonal_eigen(std::vector<double>(points), subdiagonal);
  PanelRule rule{eigen.values, {}, {}};
  for (int i = 0; i < points; ++i) {
    const double first = eigen.Q(0, i).real();
    rule.weights.push_back(static_cast<double>(panel.size) * first * first);
    for (int d = 0; d < points; ++d) {
      rule.matrix.push_back(std::copysign(1, first) * eigen.Q(d, i).real());
    }
  }
  return rule;
}

PanelSamples::PanelSamples(const FrequencyPanel& panel) {
  constexpr int last = panel_samples - 1;
  for (int i = 0; 2 * i < last; ++i) {
    const double share = std::pow(std::sin(pi / 2 * i / last), 2);
    const Index inwards = i + std::llround(share * static_cast<double>(panel.size - panel_samples));
    k_[i] = panel.first + inwards;
    k_[last - i] = panel.end() - 1 - inwards;
  }
  values_[0].fill(1);
  q_.norm[0] = std::sqrt(panel_samples);
  for (int d = 1; d < panel_terms; ++d) {
    double sum = 0;
    for (int i = 0; i <= last; ++i) {
      values_[d][i] = panel.variable(k_[i]) * values_[d - 1][i];
      if (d > 1) values_[d][i] -= q_.beta[d - 1] * values_[d - 2][i];
      sum += values_[d][i] * values_[d][i];
    }
    q_.norm[d] = std::sqrt(sum);
    q_.beta[d] = std::pow(q_.norm[d] / q_.norm[d - 1], 2);
  }
}

PanelFit PanelSamples::fit(SampleValues f) const {
  // The root mean square of f per degree of freedom, once `terms` polynomials have been subtracted.
  // For pure noise it does not depend on `terms`.
  const auto spread = [&](int terms) {
    double sum = 0;
    for (const Complex z : f) sum += z.real() * z.real() + z.imag() * z.imag();
    return std::sqrt(sum / (panel_samples - terms));
  };
  const auto take_out = [&](int d) {
    Complex c = 0;
    for (int i = 0; i < panel_samples; ++i) c += values_[d][i] * f[i];
    c /= q_.norm[d] * q_.norm[d];
    for (int i = 0; i < panel_samples; ++i) f[i] -= values_[d][i] * c;
    return c;
  };
  PanelFit fit;
  fit.size = spread(0);
  for (int d = 0; d < panel_terms; ++d) {
    if (d == 1) fit.variation = spread(d);
    if (d == coarse_terms) fit.coarse_misfit = spread(d);
    fit.c[d] = take_out(d);
  }
  // The polynomials are orthogonal only to rounding, which the large first terms magnify.
  for (int d = 0; d < 4; ++d) fit.c[d] += take_out(d);
  fit.misfit = spread(panel_terms);
  return fit;
}

}  // namespace toepfun
