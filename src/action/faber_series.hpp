// The Chebyshev (Faber) series of g on an ellipse round the field of values.
//
// The ellipse is z = centre + r (w + q / w) for |w| = 1: an interval if |q| = 1, a disc if q = 0.
// With s = (z - centre) / r, its polynomials are F_1 = s, F_2 = s F_1 - 2q and
// F_(k+1) = s F_k - q F_(k-1). On the ellipse F_k = w^k + (q / w)^k, so the coefficients of
// g = c_0 + sum c_k F_k are Fourier coefficients. |F_k(A)| <= 2 for any A whose field of values
// lies inside (Beckermann, 2005), so the tail of the series bounds the error however non-normal A
// is.
#pragma once

#include <optional>
#include <vector>

#include "function/scalar_function.hpp"
#include "operator/operator.hpp"

namespace toepfun {

struct Ellipse {
  Complex centre;
  double r = 0;
  Complex q;

  Complex point(Complex w) const { return centre + r * (w + q * std::conj(w)); }

  // The greatest Re(rate (z - centre)).
  double reach(Complex rate) const { return r * std::abs(rate + std::conj(rate * q)); }

  // |w| of a point: at most 1 inside, and the rate of convergence that a pole there would allow.
  double level(Complex z) const;
};

// Collective. About the smallest ellipse round A's enclosure. It is symmetric about the real axis
// if A is real.
Ellipse enclosing_ellipse(Operator& A);

// Whether z lies in the enclosure with these vertices.
bool encloses(const std::vector<Complex>& vertices, Complex z);

// About the greatest |g| on the edge of the polygon; infinite if g is not finite there.
double largest_on_edge(const ScalarFunction& g, const std::vector<Complex>& vertices);

// Collective. Whether |g| varies as widely round the enclosure as only an exponential does.
bool is_steep(Operator& A, const ScalarFunction& g);

struct FaberSeries {
  Ellipse ellipse;
  std::vector<Complex> c;               // down to the level of rounding
  std::vector<double> tail;             // tail[d] bounds the error of stopping at degree d
  double smallest = 0, largest = 0;     // |g| on the ellipse
  double noise_rms = 0, noise_max = 0;  // g's error there, when z and g(z) are rounded

  Index degree() const { return static_cast<Index>(c.size()) - 1; }
  Index degree_for(double error) const;
};

// Why there is no series.
enum class SeriesFault { none, not_finite, not_analytic, too_long };

struct FaberExpansion {
  FaberSeries series;
  SeriesFault fault = SeriesFault::none;
};

// Independent products use the other grid, whose different sample counts alias differently.
enum class SampleGrid { usual, other };

// The features lie on or in the ellipse.
FaberExpansion expand(const ScalarFunction& g, const Ellipse& ellipse, const Features& features,
                      Index max_degree, SampleGrid grid = SampleGrid::usual);

// About the degree that exp(rate z) needs.
double exponential_degree(const Ellipse& ellipse, Complex rate);

}  // namespace toepfun
