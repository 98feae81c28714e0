#include "formula/ball.hpp"

#include <algorithm>
#include <array>
#include <unordered_map>

namespace toepfun {
namespace {

using Unary = void (*)(acb_ptr, acb_srcptr, slong);
using RealBessel = void (*)(arb_ptr, arb_srcptr, arb_srcptr, slong);

void set(Ball& x, Complex z) {
  if (!is_finite(z)) return acb_indeterminate(x);
  acb_set_d_d(x, z.real(), z.imag());
}

// Drops an imaginary part that may be 0. Any other makes x undefined.
bool make_real(Ball& x) {
  const bool real = acb_is_finite(x) && arb_contains_zero(x.im());
  if (real) {
    arb_zero(x.im());
  } else {
    acb_indeterminate(x);
  }
  return real;
}

// A double with the signs of x's parts, on which a comparison with 0 can be made.
Complex signs_of(Ball& x, BallContext& context) {
  if (!acb_is_finite(x)) return std::numeric_limits<double>::quiet_NaN();
  if (acb_contains_zero(x) && !acb_is_zero(x)) context.tied = true;
  return Complex(arb_sgn_nonzero(x.re()), arb_sgn_nonzero(x.im()));
}

Complex compared(const Operation& operation, Ball& a, Ball& b, BallContext& context) {
  Ball difference;
  acb_sub(difference, a, b, context.bits);
  const std::array<Complex, 2> sides = {signs_of(difference, context), 0};
  return operation.apply(sides.data());
}

void round_down(Ball& x, BallContext& context) {
  if (!make_real(x)) return;
  if (arb_contains_int(x.re()) && !arb_is_exact(x.re())) {
    context.tied = true;
    if (mag_cmp_2exp_si(arb_radref(x.re()), -8) > 0) return acb_indeterminate(x);
    Ball half;
    acb_set_d(half, 0.5);
    acb_add(x, x, half, context.bits);
  }
  arb_floor(x.re(), x.re(), context.bits);
}

void power(Ball& x, Ball& p, slong bits) {
  if (!acb_is_finite(x) || !acb_contains_zero(x) || acb_is_int(p)) return acb_pow(x, x, p, bits);
  if (!arb_is_positive(p.re())) return acb_indeterminate(x);
  if (acb_is_zero(x)) return;
  Ball edge;
  acb_get_abs_ubound_arf(arb_midref(edge.re()), x, bits);
  acb_pow(edge, edge, p, bits);
  acb_zero(x);
  arb_add_error(x.re(), edge.re());
}

template <int k>
void phi(acb_ptr result, acb_srcptr z, slong bits) {
  Ball one, b;
  acb_one(one);
  acb_set_si(b, k + 1);
  acb_hypgeom_m(result, one, b, z, 1, bits);
}

// Where the order is too high for the asymptotic series, Arb would integrate, which takes longer.
void bessel_i(arb_ptr result, arb_srcptr order, arb_srcptr x, slong bits) {
  Ball nu, z;
  acb_set_arb(nu, order);
  acb_set_arb(z, x);
  if (acb_is_int(nu)) arb_abs(nu.re(), nu.re());
  const double high = nu.rounded().real(), size = z.rounded().real();
  if (!(high > 0 && size > 0 && size < std::min(high * high / 4, 1e4))) {
    return arb_hypgeom_bessel_i(result, nu.re(), x, bits);
  }
  acb_hypgeom_bessel_i_0f1(z, nu, z, 0, bits);
  arb_swap(result, z.re());
}

// Arb may integrate for I and K, which at a high order and many bits takes minutes.
slong affordable(Ball& order, slong bits) {
  return std::abs(order.rounded()) > 500 ? std::min<slong>(bits, 256) : bits;
}

void bessel(RealBessel f, bool regular, Ball& order, Ball& x, slong bits) {
  if (!make_real(order) || !make_real(x)) return acb_indeterminate(order);
  const bool mirrored = regular && arb_is_int(order.re()) && arb_is_negative(x.re());
  if (mirrored) acb_neg(x, x);
  const bool odd = mirrored && !arf_is_int_2exp_si(arb_midref(order.re()), 1);
  Ball result;
  if (arb_is_negative(x.re())) return acb_indeterminate(order);
  f(result.re(), order.re(), x.re(), bits);
  if (odd) acb_neg(result, result);
  acb_swap(order, result);
}

// clang-format off
const std::unordered_map<std::string_view, Unary>& unary_functions() {
  static const std::unordered_map<std::string_view, Unary> table = {
      {"exp", acb_exp}, {"expm1", acb_expm1}, {"log", acb_log}, {"log1p", acb_log1p},
      {"phi1", phi<1>}, {"phi2", phi<2>}, {"phi3", phi<3>}, {"phi4", phi<4>},
      {"sqrt", acb_sqrt}, {"invsqrt", acb_rsqrt},
      {"sin", acb_sin}, {"cos", acb_cos}, {"tan", acb_tan}, {"cot", acb_cot},
      {"sec", acb_sec}, {"csc", acb_csc}, {"sinc", acb_sinc_pi},
      {"sinh", acb_sinh}, {"cosh", acb_cosh}, {"tanh", acb_tanh}, {"sech", acb_sech},
      {"asin", acb_asin}, {"acos", acb_acos}, {"atan", acb_atan},
      {"asinh", acb_asinh}, {"acosh", acb_acosh}, {"atanh", acb_atanh},
      {"erf", acb_hypgeom_erf}, {"erfc", acb_hypgeom_erfc},
  };
  return table;
}
// clang-format on

// On a cut, Arb may take the other side than C does. The sides differ in the sign of one part.
void apply_unary(const Operation& operation, Unary f, Ball& x, slong bits) {
  if (operation.regularity == Regularity::real_only && !make_real(x)) return;
  const Complex z = x.rounded();
  f(x, x, bits);
  if (operation.name[0] != 'a' || !(std::abs(z) > 1) || z.real() * z.imag() != 0) return;
  const Complex theirs = x.rounded(), ours = operation.apply(&z);
  if (theirs.real() * ours.real() < 0) arb_neg(x.re(), x.re());
  if (theirs.imag() * ours.imag() < 0) arb_neg(x.im(), x.im());
}

void apply_to_one(const Operation& operation, Ball& x, BallContext& context) {
  const std::string_view name = operation.name;
  const slong bits = context.bits;
  Ball y;
  if (const auto f = unary_functions().find(name); f != unary_functions().end()) {
    return apply_unary(operation, f->second, x, bits);
  }
  if (!acb_is_finite(x)) return acb_indeterminate(x);
  if (name == "conj") return acb_conj(x, x);
  if (name == "abs") {
    acb_abs(y.re(), x, bits);
  } else if (name == "arg") {
    acb_arg(y.re(), x, bits);
  } else if (name == "real" || name == "imag") {
    arb_set(y.re(), name == "real" ? x.re() : x.im());
  } else if (name == "sign") {
    if (signs_of(x, context) != 0.0) acb_sgn(y, x, bits);
  } else if (name == "log2" || name == "log10") {
    arb_log_ui(y.re(), name == "log2" ? 2 : 10, bits);
    acb_log(x, x, bits);
    acb_div(y, x, y, bits);
  } else if (name == "lgamma") {
    if (!make_real(x)) return;
    acb_lgamma(y, x, bits);
    arb_zero(y.im());
  } else {  // floor, ceil and round, each as s floor(s x + y)
    const bool turned = name == "ceil" || (name == "round" && arb_is_negative(x.re()));
    acb_set_d(y, name == "round" ? 0.5 : 0);
    if (turned) acb_neg(x, x);
    acb_add(y, x, y, bits);
    round_down(y, context);
    if (turned) acb_neg(y, y);
  }
  acb_swap(x, y);
}

void apply_to_two(const Operation& operation, Ball& x, Ball& y, BallContext& context) {
  const std::string_view name = operation.name;
  const slong bits = context.bits;
  if (name == "+") return acb_add(x, x, y, bits);
  if (name == "-") return acb_sub(x, x, y, bits);
  if (name == "pow") return power(x, y, bits);
  if (name == "besselj") return bessel(arb_hypgeom_bessel_j, true, x, y, bits);
  if (name == "bessely") return bessel(arb_hypgeom_bessel_y, false, x, y, bits);
  if (name == "besseli") return bessel(bessel_i, true, x, y, affordable(x, bits));
  if (name == "besselk") return bessel(arb_hypgeom_bessel_k, false, x, y, affordable(x, bits));
  if (operation.sensitivity == Sensitivity::comparison) {
    return set(x, compared(operation, x, y, context));
  }
  if (!make_real(x) || !make_real(y)) return acb_indeterminate(x);
  if (name == "min") return arb_min(x.re(), x.re(), y.re(), bits);
  if (name == "max") return arb_max(x.re(), x.re(), y.re(), bits);
  if (name == "atan2") return arb_atan2(x.re(), x.re(), y.re(), bits);
  Ball whole;  // mod
  acb_div(whole, x, y, bits);
  round_down(whole, context);
  acb_submul(x, whole, y, bits);
}

void apply_logical(const Operation& operation, Fraction* a, BallContext& context) {
  std::array<Complex, 3> truths = {signs_of(a[0].divided(context.bits), context), 1, 2};
  if (operation.arity == 2) truths[1] = signs_of(a[1].divided(context.bits), context);
  const Complex result = operation.apply(truths.data());
  if (operation.arity < 3 || !is_finite(result)) return set(a[0].above, result);
  Fraction& taken = a[result == 1.0 ? 1 : 2];
  acb_swap(a[0].above, taken.above);
  acb_swap(a[0].below, taken.below);
}

}  // namespace

Complex Ball::rounded() {
  if (!acb_is_finite(z_)) return std::numeric_limits<double>::quiet_NaN();
  const auto part = [](arb_ptr x) {
    return arb_contains_zero(x) ? 0 : arf_get_d(arb_midref(x), ARF_RND_NEAR);
  };
  return {part(re()), part(im())};
}

Ball& Fraction::divided(slong bits) {
  if (!acb_is_one(below)) acb_div(above, above, below, bits);
  acb_one(below);
  return above;
}

void apply_to_balls(const Operation& operation, Fraction* arguments, BallContext& context) {
  Fraction& a = arguments[0];
  const slong bits = context.bits;
  if (operation.sensitivity == Sensitivity::logical) {
    return apply_logical(operation, arguments, context);
  }
  if (operation.name == "0-") return acb_neg(a.above, a.above);
  if (operation.name == "gamma") {
    if (make_real(a.divided(bits))) acb_rgamma(a.below, a.above, bits);
    if (acb_is_finite(a.above)) acb_one(a.above);
    return;
  }
  if (operation.arity == 1) return apply_to_one(operation, a.divided(bits), context);

  Fraction& b = arguments[1];
  if (operation.name == "/") acb_swap(b.above, b.below);
  if (operation.name == "*" || operation.name == "/") {
    acb_mul(a.above, a.above, b.above, bits);
    return acb_mul(a.below, a.below, b.below, bits);
  }
  Ball& y = b.divided(bits);
  if (operation.name == "pow" && acb_is_int(y)) {
    if (arb_is_negative(y.re())) acb_swap(a.above, a.below);
    arb_abs(y.re(), y.re());
    acb_pow(a.above, a.above, y, bits);
    return acb_pow(a.below, a.below, y, bits);
  }
  apply_to_two(operation, a.divided(bits), y, context);
}

}  // namespace toepfun
