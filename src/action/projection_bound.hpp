// A bound on the error of a Krylov approximation that does not depend on how its iterates change.
#pragma once

#include <vector>

#include "function/scalar_function.hpp"

namespace toepfun {

// In this space, the system (A - z) x = v / |v| is left with a residual of the size
// W(z) = exp(log_factor) prod (z - poles) / prod (z - Ritz values).
struct KrylovSpace {
  std::vector<Complex> vertices;  // of an enclosure of A's spectrum
  Features features;              // of g there
  std::vector<Complex> poles = {};
  double log_factor = 0;
  double subdiagonal = 0;  // the last one, for a polynomial space
};

// The largest |g| at the test points of error_bound(), which include points inside the enclosure.
double largest_within(const ScalarFunction& g, const std::vector<Complex>& vertices);

// Relative errors below this are lost in the rounding of the bound.
inline constexpr double bound_resolution = 256 * epsilon;

// For a unit vector v. `ends` may be empty, as in Projected.
double error_bound(const ScalarFunction& g, const KrylovSpace& space,
                   const std::vector<Complex>& ritz, const std::vector<Complex>& ends);

}  // namespace toepfun
