#include "function/branches.hpp"

#include <utility>

namespace toepfun {
namespace {

using Args = const Complex*;

constexpr Complex turn(0, 2 * pi);

// cosh(w) times a positive factor that keeps it in range.
Complex tame_cosh(Complex w) {
  return {std::cos(w.imag()), std::tanh(w.real()) * std::sin(w.imag())};
}

Complex tame_cos(Complex w) { return tame_cosh({-w.imag(), w.real()}); }

Complex tame_sin(Complex w) {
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

constexpr std::pair<std::string_view, Guard> guards[] = {
    {"/", {1, false}},
    {"1/", {0, false}},
    {"tan", {0, false, tame_cos}},
    {"sec", {0, false, tame_cos}},
    {"cot", {0, false, tame_sin}},
    {"csc", {0, false, tame_sin}},
    {"tanh", {0, false, tame_cosh}},
    {"sech", {0, false, tame_cosh}},
    {"pow", {0, true, nullptr, other_power}},
    {"sqrt", {0, true, nullptr, other_root}},
    {"invsqrt", {0, true, nullptr, other_root}},
    {"log", {0, true, nullptr, other_log}},
    {"log1p", {0, true, one_plus, other_log}},
    {"log2", {0, true, nullptr, other_log2}},
    {"log10", {0, true, nullptr, other_log10}},
    {"asin", {0, true, one_minus_square}},
    {"acos", {0, true, one_minus_square}},
    {"atanh", {0, true, one_minus_square}},
    {"atan", {0, true, one_plus_square}},
    {"asinh", {0, true, one_plus_square}},
    {"acosh", {0, true, minus_one}},
};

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

const Guard* find_guard(std::string_view operation) {
  for (const auto& [name, guard] : guards) {
    if (name == operation) return &guard;
  }
  return nullptr;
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
