// The first m coefficients of h(x) = g(a(x)) by Cauchy's formula on a circle |x| = r.
//
// The trapezoidal rule on 8n points gives c_k = h_k r^k but for the aliased c_(k+8n), and the
// rounding errors of c_k grow by r^-k on the way back to h_k (Lubich, 1988). The points are eight
// turned copies of the n-th roots of unity, each one a distributed DFT in A's row layout, and real
// data needs only four. A ninth copy lies off that grid: there the series must predict g(a(x)).
#pragma once

#include <optional>

#include "convolution/dft.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

// h_k = c_k exp(shift + rho k), with r = exp(-rho).
struct ScaledSeries {
  double rho = 0, shift = 0;
  LocalVector c;      // zero from index m on
  LocalVector noise;  // the error of the samples near x = r exp(-2 pi i j / n), in the units of c
  double size = 0;    // the root mean square of the samples, which takes in all c_k beyond m too
};

// Collective. a is distributed by the layout, and c is real if a and g are. Nothing unless g(a(x))
// is analytic within the circle, as continued from x = 0, and is resolved down to rounding.
std::optional<ScaledSeries> series_on_circle(const Layout& layout, Dft& dft, Span a,
                                             const ScalarFunction& g, Index m, double rho);

}  // namespace toepfun
