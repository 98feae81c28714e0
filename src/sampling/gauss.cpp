#include "sampling/gauss.hpp"

#include "core/types.hpp"

namespace toepfun {

std::vector<long double> legendre_values(int degree, long double x) {
  std::vector<long double> P(degree + 1, 1);
  if (degree > 0) P[1] = x;
  for (int n = 1; n < degree; ++n) P[n + 1] = ((2 * n + 1) * x * P[n] - n * P[n - 1]) / (n + 1);
  return P;
}

std::vector<GaussPoint> gauss_rule(int points) {
  std::vector<GaussPoint> rule;
  for (int j = 0; j < points; ++j) {
    long double x = -std::cos(pi * (j + 0.75) / (points + 0.5)), slope = 1;
    for (int newton_step = 0; newton_step < 6; ++newton_step) {
      const std::vector<long double> P = legendre_values(points, x);
      slope = points * (P[points - 1] - x * P[points]) / ((1 - x) * (1 + x));
      x -= P[points] / slope;
    }
    rule.push_back({x, 2 / ((1 - x) * (1 + x) * slope * slope)});
  }
  return rule;
}

}  // namespace toepfun
