// Legendre polynomials and Gauss's rule on [-1, 1], in extended precision where there is one.
#pragma once

#include <vector>

namespace toepfun {

// P_0(x), ..., P_degree(x)
std::vector<long double> legendre_values(int degree, long double x);

struct GaussPoint {
  long double node, weight;
};

// Ascending.
std::vector<GaussPoint> gauss_rule(int points);

}  // namespace toepfun
