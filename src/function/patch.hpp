// A Taylor series that stands in for a formula near a point where the formula cancels.
#pragma once

#include <optional>
#include <vector>

#include "sampling/contour.hpp"

namespace toepfun {

struct TaylorPatch {
  Complex centre;
  double radius = 0;
  std::vector<Complex> c;  // in powers of (z - centre) / radius; negligible first ones are 0
  double error = 0;        // relative to the leading term
  double cancellation_radius = 0;  // within this distance of the centre, the formula has few digits

  bool covers(Complex z) const {
    return std::abs(z.real() - centre.real()) < radius && std::norm((z - centre) / radius) < 0.8;
  }
  Complex operator()(Complex z) const;

  // Sets `cancellation_radius` for the formula f.
  void compare_with(const ComplexMap& f);

  // Returns the series at z, unless the formula is accurate there and its `value` disagrees. In
  // that case the samples on the circle missed a narrow feature, and `value` is returned.
  Complex value_or_series(Complex z, Complex value) const;
};

// The coefficients come from a circle that keeps clear of the cancellation: the widest one on which
// f is analytic and close to its leading term, or else the most accurate. A wide circle can hide a
// true singularity, so a patch must also pass `fits_inside`.
std::optional<TaylorPatch> find_patch(const ComplexMap& f, Complex centre,
                                      const std::function<bool(const TaylorPatch&)>& fits_inside);

// Whether the defect of the expansion is rounding noise. Noise is as strong at high frequencies as
// at low ones, whereas the coefficients that a singularity adds decay.
inline bool is_noise(const Expansion& series) {
  return series.defect < 8 * series.tail && series.tail < 1e-5 * series.peak;
}

// f, with a patch at 0 if it is 0/0 there or cancels near it. For an f known by its values alone.
ComplexMap patched_at_zero(const ComplexMap& f);

}  // namespace toepfun
