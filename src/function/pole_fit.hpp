// A rational function close to g on a convex region, with complex poles outside it:
//
//     r(z) = line(z) + sum_j weight_j / (z - pole_j).
#pragma once

#include "function/scalar_function.hpp"

namespace toepfun {

struct PoleFit {
  struct Pole {
    Complex at, weight, mirrored_weight;  // mirrored_weight belongs to the pole at conj(at)
  };
  Affine line{0, 0};
  std::vector<Pole> poles;
  double error = infinity;  // the greatest on the edge of the region, as measured

  Complex value(Complex z) const;
};

// The region is the polygon with these vertices, or the interval between two. If `mirrored`, poles
// come in conjugate pairs. The fit aims at `tolerance` times the greatest |g|, and is measured at
// many points and at the features. Its error is infinite if it finds none.
PoleFit fit_poles(const ComplexMap& g, const std::vector<Complex>& vertices, bool mirrored,
                  double tolerance, const Features& features);

}  // namespace toepfun
