#include "function/branches.hpp"

#include <utility>

namespace toepfun {
namespace {

using Args = const Complex*;

constexpr Complex turn(0, 2 * pi);

// cosh(w) times a positive factor that keeps it in range.
Complex scaled_cosh(Complex w) {
  return {std::cos(w.imag()), std::tanh(w.real()) * std::sin(w.imag())};
}

Complex scaled_cos(Complex w) { return scaled_cosh({-w.imag(), w.real()}); }

Complex scaled_sin(Complex w) {
  return {std::sin(w.real()), std::cos(w.real()) * std::tanh(w.imag())};
}

Complex one_plus(Complex w) { return 1.0 + w; }
Complex minus_one(Complex w) { return w - 1.0; }
Complex one_plus_square(Complex w) { return 1.0 + w * w; }
Complex one_minus_square(Complex w) { return (1.0 - w) * (1.0 + w); }

Complex other_root(Complex value, Args, double sheet) {
  return std::fmod(sheet, 2) == 0 ? value : -value;
}

Complex other_log(Complex value, Args, double sheet) { return value + sheet * turn; }
Complex other_log2(Complex value, Args, double sheet) { return value + sheet / M_LN2 * turn; }
Complex other_log10(Complex value, Args, double sheet) { return value + sheet / M_LN10 * turn; }

Complex other_power(Complex value, Args a, double sheet) {
  return value * std::exp(sheet * turn * (a[1] - std::round(a[1].real())));
}

}  // namespace

int crossing(Complex a, Complex b) {
  const bool above = a.imag() >= 0;
  if (above == (b.imag() >= 0)) return 0;
  if (!(a.real() / std::abs(a.imag()) + b.real() / std::abs(b.imag()) < 0)) return 0;
  return above ? 1 : -1;
}

Index Branches::follow(Complex w, bool cut) {
  if (next_ == windings_.size()) {
    windings_.push_back({cut, w, w, next_ < sheets_.size() ? sheets_[next_] : 0});
  }
  Winding& winding = windings_[next_++];
  winding.sheet += crossing(std::exchange(winding.last, w), w);
  winding.turns += static_cast<double>(winding.sheet) + (w.imag() >= 0 ? 0.25 : -0.25);
  winding.finite = winding.finite && is_finite(w);
  return cut ? winding.sheet : 0;
}

std::optional<Guard> guard_of(Op code) {
  // clang-format off
  switch (code) {
    case Op::divide: return Guard{1, false};
    case Op::tan: case Op::sec: return Guard{0, false, scaled_cos};
    case Op::cot: case Op::csc: return Guard{0, false, scaled_sin};
    case Op::tanh: case Op::sech: return Guard{0, false, scaled_cosh};
    case Op::pow: return Guard{0, true, nullptr, other_power};
    case Op::sqrt: case Op::invsqrt: return Guard{0, true, nullptr, other_root};
    case Op::log: return Guard{0, true, nullptr, other_log};
    case Op::log1p: return Guard{0, true, one_plus, other_log};
    case Op::log2: return Guard{0, true, nullptr, other_log2};
    case Op::log10: return Guard{0, true, nullptr, other_log10};
    case Op::asin: case Op::acos: case Op::atanh: return Guard{0, true, one_minus_square};
    case Op::atan: case Op::asinh: return Guard{0, true, one_plus_square};
    case Op::acosh: return Guard{0, true, minus_one};
    // Entire.
    case Op::add: case Op::subtract: case Op::negate: case Op::multiply:
    case Op::exp: case Op::expm1: case Op::phi1: case Op::phi2: case Op::phi3: case Op::phi4:
    case Op::sin: case Op::cos: case Op::one_minus_cos: case Op::one_plus_cos: case Op::sinc:
    case Op::sinh: case Op::cosh:
    // Not analytic, or for real arguments only.
    case Op::less: case Op::greater: case Op::less_equal: case Op::greater_equal:
    case Op::equal: case Op::not_equal:
    case Op::logical_not: case Op::logical_and: case Op::logical_or: case Op::conditional:
    case Op::abs: case Op::sign: case Op::arg: case Op::real: case Op::imag: case Op::conj:
    case Op::min: case Op::max: case Op::floor: case Op::ceil: case Op::round: case Op::mod:
    case Op::atan2: case Op::erf: case Op::erfc: case Op::gamma: case Op::lgamma:
    case Op::besselj: case Op::bessely: case Op::besseli: case Op::besselk:
      break;
  }
  // clang-format on
  return std::nullopt;
}

Complex on_sheet(const Operation& operation, const Guard& guard, const Complex* arguments,
                 Index sheet) {
  const Complex principal = operation.apply(arguments);
  if (sheet == 0) return principal;
  if (!guard.on_sheet) return std::numeric_limits<double>::quiet_NaN();
  return guard.on_sheet(principal, arguments, static_cast<double>(sheet));
}

std::vector<Winding> windings_round(const ScalarFunction& g, const Contour& contour) {
  if (!g.continued) return {};
  Branches branches;
  sample([&](Complex z) { return branches.advance(g, z); }, contour, 256);
  std::vector<Winding> windings;
  for (Winding w : branches.windings()) {
    w.sheet += crossing(w.last, w.first);
    if (w.finite) windings.push_back(w);
  }
  return windings;
}

}  // namespace toepfun
