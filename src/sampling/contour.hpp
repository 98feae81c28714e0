// Series expansions and tests of analyticity, from the values of a function on a circle or ellipse.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

using ComplexMap = std::function<Complex(Complex)>;

// Within a factor sqrt(2) of |z|, and much cheaper.
inline double magnitude(Complex z) { return std::max(std::abs(z.real()), std::abs(z.imag())); }

// The curve centre + w + q / w for |w| = radius: a circle if q = 0, else an ellipse with foci at
// centre +- 2 sqrt(q). It needs radius^2 >= |q|.
struct Contour {
  Complex centre;
  double radius;
  Complex q = 0;
};

inline constexpr int max_contour_points = 8192;

// g at arg w = 2 pi (j + 1/2) / points, which avoids the axes. `points` is a power of two.
std::vector<Complex> sample(const ComplexMap& g, const Contour& contour, int points);

// The Fourier coefficients of such samples; that of index -k is at points - k.
std::vector<Complex> fourier_coefficients(std::vector<Complex> samples);

struct Expansion {
  std::vector<Complex> coefficients;  // of index 0, 1, ...; later ones are no larger than `tail`
  double peak = infinity;             // max |g| on the curve; infinite if g is not finite there
  double rounding = 0;                // what rounding of g and of its argument can explain
  double tail = infinity;             // the size of the coefficients at the sampling limit
  double defect = infinity;           // the size of those that an analytic g would not have

  bool resolved() const { return tail <= rounding; }
  bool analytic() const { return resolved() && defect <= rounding; }
};

// Doubles the number of samples, up to `max_points`, until g is resolved or plainly singular.
Expansion expand(const ComplexMap& g, const Contour& contour, int max_points);

// g(z), or its limit if z is a removable singularity, as 0 is of sin(z) / z.
Complex value_or_limit(const ComplexMap& g, Complex z);

}  // namespace toepfun
