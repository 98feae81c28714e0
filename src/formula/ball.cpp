#include "formula/ball.hpp"

#include <algorithm>
#include <array>

namespace toepfun {
namespace {

using Unary = void (*)(acb_ptr, acb_srcptr, slong);
using RealValued = void (*)(arb_ptr, acb_srcptr, slong);
using RealBinary = void (*)(arb_ptr, arb_srcptr, arb_srcptr, slong);

void set(Ball& x, Complex z) {
  if (!is_finite(z)) return acb_indeterminate(x);
  acb_set_d_d(x, z.real(), z.imag());
}

// Sets the imaginary part to 0 if its ball contains 0. Otherwise makes x undefined and returns
// false.
bool make_real(Ball& x) {
  const bool real = acb_is_finite(x) && arb_contains_zero(x.im());
  if (real) {
    arb_zero(x.im());
  } else {
    acb_indeterminate(x);
  }
  return real;
}

// Makes x undefined unless both may be real.
bool make_both_real(Ball& x, Ball& y) {
  if (make_real(x) && make_real(y)) return true;
  acb_indeterminate(x);
  return false;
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

// floor, ceil and round are each s floor(s x + offset), with s = 1 or -1.
void to_integer(Op code, Ball& x, BallContext& context) {
  const bool mirrored = code == Op::ceil || (code == Op::round && arb_is_negative(x.re()));
  Ball offset;
  acb_set_d(offset, code == Op::round ? 0.5 : 0);
  if (mirrored) acb_neg(x, x);
  acb_add(x, x, offset, context.bits);
  round_down(x, context);
  if (mirrored) acb_neg(x, x);
}

void modulo(Ball& x, Ball& y, BallContext& context) {
  if (!make_both_real(x, y)) return;
  Ball whole;
  acb_div(whole, x, y, context.bits);
  round_down(whole, context);
  acb_submul(x, whole, y, context.bits);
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

// An integer power is applied to the numerator and the denominator separately.
void power(Fraction& a, Ball& p, slong bits) {
  if (!acb_is_int(p)) return power(a.divided(bits), p, bits);
  if (arb_is_negative(p.re())) acb_swap(a.numerator, a.denominator);
  arb_abs(p.re(), p.re());
  acb_pow(a.numerator, a.numerator, p, bits);
  acb_pow(a.denominator, a.denominator, p, bits);
}

void multiply(Fraction& a, Ball& numerator, Ball& denominator, slong bits) {
  acb_mul(a.numerator, a.numerator, numerator, bits);
  acb_mul(a.denominator, a.denominator, denominator, bits);
}

// Represents gamma as 1 / (1 / gamma), since the denominator is then entire.
void gamma_fraction(Fraction& a, slong bits) {
  if (make_real(a.numerator)) acb_rgamma(a.denominator, a.numerator, bits);
  if (acb_is_finite(a.numerator)) acb_one(a.numerator);
}

// log |gamma(x)|
void real_log_gamma(Ball& x, slong bits) {
  if (!make_real(x)) return;
  Ball y;
  acb_lgamma(y, x, bits);
  acb_set_arb(x, y.re());
}

void logarithm_to_base(ulong base, Ball& x, slong bits) {
  if (!acb_is_finite(x)) return acb_indeterminate(x);
  Ball divisor;
  arb_log_ui(divisor.re(), base, bits);
  acb_log(x, x, bits);
  acb_div(x, x, divisor, bits);
}

// 2 f(x / 2)^2
void half_angle(Unary f, Ball& x, slong bits) {
  acb_mul_2exp_si(x, x, -1);
  f(x, x, bits);
  acb_sqr(x, x, bits);
  acb_mul_2exp_si(x, x, 1);
}

// phi_k(z) = 1F1(1; k + 1; z) / k!
void phi(int k, Ball& z, slong bits) {
  Ball one, b;
  acb_one(one);
  acb_set_si(b, k + 1);
  acb_hypgeom_m(z, one, b, z, 1, bits);
}

// Sums the power series where the order is too high for the asymptotic one. Arb would use numerical
// integration there, which is slower.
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

// Limits the precision at a high order, where Arb may find I and K by numerical integration, which
// takes minutes with many bits.
slong affordable(Ball& order, slong bits) {
  return std::abs(order.rounded()) > 500 ? std::min<slong>(bits, 256) : bits;
}

void bessel(RealBinary f, bool regular, Ball& order, Ball& x, slong bits) {
  if (!make_both_real(order, x)) return;
  const bool mirrored = regular && arb_is_int(order.re()) && arb_is_negative(x.re());
  if (mirrored) acb_neg(x, x);
  const bool odd = mirrored && !arf_is_int_2exp_si(arb_midref(order.re()), 1);
  Ball result;
  if (arb_is_negative(x.re())) return acb_indeterminate(order);
  f(result.re(), order.re(), x.re(), bits);
  if (odd) acb_neg(result, result);
  acb_swap(order, result);
}

// On a branch cut, Arb may take the value from the other side than the C library does. The two
// values differ in the sign of the real or imaginary part, and C's sign is taken.
void apply_inverse(const Operation& operation, Unary f, Ball& x, slong bits) {
  const Complex z = x.rounded();
  f(x, x, bits);
  if (!(std::abs(z) > 1) || z.real() * z.imag() != 0) return;
  const Complex theirs = x.rounded(), ours = operation.apply(&z);
  if (theirs.real() * ours.real() < 0) arb_neg(x.re(), x.re());
  if (theirs.imag() * ours.imag() < 0) arb_neg(x.im(), x.im());
}

void apply_real_valued(RealValued f, Ball& x, slong bits) {
  Ball y;
  f(y.re(), x, bits);
  acb_swap(x, y);
}

void apply_to_real(Unary f, Ball& x, slong bits) {
  if (make_real(x)) f(x, x, bits);
}

void apply_to_reals(RealBinary f, Ball& x, Ball& y, slong bits) {
  if (make_both_real(x, y)) f(x.re(), x.re(), y.re(), bits);
}

void apply_sign(Ball& x, BallContext& context) {
  Ball y;
  if (signs_of(x, context) != 0.0) acb_sgn(y, x, context.bits);
  acb_swap(x, y);
}

void apply_logical(const Operation& operation, Fraction* a, BallContext& context) {
  std::array<Complex, 3> truths = {signs_of(a[0].divided(context.bits), context), 1, 2};
  if (operation.arity == 2) truths[1] = signs_of(a[1].numerator, context);
  const Complex result = operation.apply(truths.data());
  if (operation.arity < 3 || !is_finite(result)) return set(a[0].numerator, result);
  Fraction& taken = a[result == 1.0 ? 1 : 2];
  acb_swap(a[0].numerator, taken.numerator);
  acb_swap(a[0].denominator, taken.denominator);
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
  if (!acb_is_one(denominator)) acb_div(numerator, numerator, denominator, bits);
  acb_one(denominator);
  return numerator;
}

void apply_to_balls(const Operation& operation, Fraction* arguments, BallContext& context) {
  const slong bits = context.bits;
  const Op code = operation.code;
  if (!is_one_of(code, {Op::negate, Op::multiply, Op::divide, Op::pow, Op::conditional})) {
    for (int j = 0; j < operation.arity; ++j) arguments[j].divided(bits);
  }
  Fraction &a = arguments[0], &b = arguments[operation.arity - 1];
  Ball &x = a.numerator, &y = b.numerator;
  // Functions such as sign and imag could make something finite of an undefined argument.
  const bool rough = operation.arity == 1 && operation.regularity == Regularity::not_analytic;
  if (rough && !acb_is_finite(x)) return acb_indeterminate(x);

  // clang-format off
  switch (code) {
    case Op::add: return acb_add(x, x, y, bits);
    case Op::subtract: return acb_sub(x, x, y, bits);
    case Op::negate: return acb_neg(x, x);
    case Op::multiply: return multiply(a, b.numerator, b.denominator, bits);
    case Op::divide: return multiply(a, b.denominator, b.numerator, bits);
    case Op::pow: return power(a, b.divided(bits), bits);
    case Op::less: case Op::greater: case Op::less_equal: case Op::greater_equal:
    case Op::equal: case Op::not_equal:
      return set(x, compared(operation, x, y, context));
    case Op::logical_not: case Op::logical_and: case Op::logical_or: case Op::conditional:
      return apply_logical(operation, arguments, context);
    case Op::exp: return acb_exp(x, x, bits);
    case Op::expm1: return acb_expm1(x, x, bits);
    case Op::phi1: return phi(1, x, bits);
    case Op::phi2: return phi(2, x, bits);
    case Op::phi3: return phi(3, x, bits);
    case Op::phi4: return phi(4, x, bits);
    case Op::log: return acb_log(x, x, bits);
    case Op::log1p: return acb_log1p(x, x, bits);
    case Op::log2: return logarithm_to_base(2, x, bits);
    case Op::log10: return logarithm_to_base(10, x, bits);
    case Op::sqrt: return acb_sqrt(x, x, bits);
    case Op::invsqrt: return acb_rsqrt(x, x, bits);
    case Op::sin: return acb_sin(x, x, bits);
    case Op::cos: return acb_cos(x, x, bits);
    case Op::tan: return acb_tan(x, x, bits);
    case Op::cot: return acb_cot(x, x, bits);
    case Op::sec: return acb_sec(x, x, bits);
    case Op::csc: return acb_csc(x, x, bits);
    case Op::one_minus_cos: return half_angle(acb_sin, x, bits);
    case Op::one_plus_cos: return half_angle(acb_cos, x, bits);
    case Op::sinc: return acb_sinc_pi(x, x, bits);
    case Op::sinh: return acb_sinh(x, x, bits);
    case Op::cosh: return acb_cosh(x, x, bits);
    case Op::tanh: return acb_tanh(x, x, bits);
    case Op::sech: return acb_sech(x, x, bits);
    case Op::asin: return apply_inverse(operation, acb_asin, x, bits);
    case Op::acos: return apply_inverse(operation, acb_acos, x, bits);
    case Op::atan: return apply_inverse(operation, acb_atan, x, bits);
    case Op::asinh: return apply_inverse(operation, acb_asinh, x, bits);
    case Op::acosh: return apply_inverse(operation, acb_acosh, x, bits);
    case Op::atanh: return apply_inverse(operation, acb_atanh, x, bits);
    case Op::abs: return apply_real_valued(acb_abs, x, bits);
    case Op::sign: return apply_sign(x, context);
    case Op::arg: return apply_real_valued(acb_arg, x, bits);
    case Op::real: return acb_set_arb(x, x.re());
    case Op::imag: return acb_set_arb(x, x.im());
    case Op::conj: return acb_conj(x, x);
    case Op::min: return apply_to_reals(arb_min, x, y, bits);
    case Op::max: return apply_to_reals(arb_max, x, y, bits);
    case Op::floor: case Op::ceil: case Op::round: return to_integer(code, x, context);
    case Op::mod: return modulo(x, y, context);
    case Op::atan2: return apply_to_reals(arb_atan2, x, y, bits);
    case Op::erf: return apply_to_real(acb_hypgeom_erf, x, bits);
    case Op::erfc: return apply_to_real(acb_hypgeom_erfc, x, bits);
    case Op::gamma: return gamma_fraction(a, bits);
    case Op::lgamma: return real_log_gamma(x, bits);
    case Op::besselj: return bessel(arb_hypgeom_bessel_j, true, x, y, bits);
    case Op::bessely: return bessel(arb_hypgeom_bessel_y, false, x, y, bits);
    case Op::besseli: return bessel(bessel_i, true, x, y, affordable(x, bits));
    case Op::besselk: return bessel(arb_hypgeom_bessel_k, false, x, y, affordable(x, bits));
  }
  // clang-format on
}

}  // namespace toepfun
