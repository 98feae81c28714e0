#include "symbol/panel.hpp"

#include <array>

#include "sampling/gauss.hpp"

namespace toepfun {
namespace {

struct Tables {
  std::array<double, panel_points> nodes{};
  std::array<std::array<long double, panel_points>, panel_points> transform{};
  // P_(n+1) = rise_n t P_n - fall_n P_(n-1)
  std::array<double, panel_points + 1> rise{}, fall{};
};

const Tables& tables() {
  static const Tables made = [] {
    Tables t;
    const std::vector<GaussPoint> rule = gauss_rule(panel_points);
    for (int j = 0; j < panel_points; ++j) {
      t.nodes[j] = static_cast<double>(rule[j].node);
      const std::vector<long double> P = legendre_values(panel_points - 1, rule[j].node);
      for (int n = 0; n < panel_points; ++n) t.transform[n][j] = (n + 0.5L) * rule[j].weight * P[n];
    }
    for (int n = 0; n <= panel_points; ++n) {
      t.rise[n] = (2 * n + 1.0) / (n + 1);
      t.fall[n] = n / (n + 1.0);
    }
    return t;
  }();
  return made;
}

}  // namespace

double Panel::node(int j) const { return (a + b) / 2 + half_width() * tables().nodes[j]; }

Complex Panel::operator()(double x) const {
  const Tables& table = tables();
  const double t = ((x - a) - (b - x)) / (b - a);
  Complex sum = 0, older = 0;
  for (auto n = static_cast<int>(legendre.size()) - 1; n >= 0; --n) {
    const Complex next = (legendre[n] - table.fall[n + 1] * older) + table.rise[n] * t * sum;
    older = sum;
    sum = next;
  }
  return sum;
}

std::vector<Complex> legendre_coefficients(const std::vector<Complex>& values) {
  // Taking out one value keeps a constant exact, whatever the precision of long double.
  const Complex base = values[panel_points / 2];
  std::vector<Complex> coefficients;
  for (const auto& row : tables().transform) {
    std::complex<long double> sum = coefficients.empty() ? base : 0;
    for (int j = 0; j < panel_points; ++j) {
      sum += row[j] * (std::complex<long double>(values[j]) - std::complex<long double>(base));
    }
    coefficients.emplace_back(sum);
  }
  return coefficients;
}

}  // namespace toepfun
