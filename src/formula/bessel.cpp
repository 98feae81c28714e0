// The values come from Boost.Math, in long double. Its work grows with the order, so values far
// outside the range of a double are detected beforehand, from the exponent in Debye's expansions.
#include "formula/bessel.hpp"

#include <boost/math/special_functions/bessel.hpp>
#include <cmath>
#include <limits>

namespace toepfun {
namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
constexpr double unbounded = std::numeric_limits<double>::infinity();
constexpr double highest_order = 1e6;

// About log J or log I, and -log |Y| or -log K.
double exponent(bool modified, double nu, double x) {
  if (x == 0) return nu > 0 ? -unbounded : 0;
  if (modified) return std::hypot(nu, x) - nu * std::asinh(nu / x);
  return nu > x ? std::sqrt(nu - x) * std::sqrt(nu + x) - nu * std::acosh(nu / x) : 0;
}

double by_library(Bessel kind, double nu, double x) {
  // The C library has these, and is twenty times as fast.
  if (kind == Bessel::J && (nu == 0 || nu == 1)) return nu == 0 ? ::j0(x) : ::j1(x);
  try {
    if (kind == Bessel::J) return boost::math::cyl_bessel_j(nu, x);
    if (kind == Bessel::Y) return boost::math::cyl_neumann(nu, x);
    // Boost's recurrences for I and K start from exp(-x), which must not underflow.
    if (x > 0.6 * std::numeric_limits<long double>::max_exponent) return undefined;
    return kind == Bessel::I ? boost::math::cyl_bessel_i(nu, x) : boost::math::cyl_bessel_k(nu, x);
  } catch (const std::exception&) {
    return undefined;
  }
}

}  // namespace

double bessel(Bessel kind, double order, double x) {
  const bool modified = kind == Bessel::I || kind == Bessel::K;
  const bool regular = kind == Bessel::J || kind == Bessel::I;
  const bool whole = order == std::floor(order);
  if (!std::isfinite(order) || std::isnan(x) || (x < 0 && !(regular && whole))) return undefined;
  const bool turned = (x < 0) != (order < 0 && !modified);
  const double sign = whole && turned && std::fmod(order, 2) != 0 ? -1 : 1;
  const double nu = whole || kind == Bessel::K ? std::abs(order) : order;
  x = std::abs(x);

  if (nu >= 0) {
    const double growth = exponent(modified, nu, x);
    const double large = sign * (kind == Bessel::Y ? -unbounded : unbounded);
    if (std::abs(growth) > 800) return (growth > 0) == regular ? large : 0;
    if (x == 0 && !regular) return large;
  }
  return std::abs(nu) > highest_order || std::isinf(x) ? undefined : sign * by_library(kind, nu, x);
}

}  // namespace toepfun
