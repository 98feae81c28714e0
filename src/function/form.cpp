#include "function/form.hpp"

#include "formula/evaluator.hpp"
#include "formula/tokens.hpp"
#include "function/named_functions.hpp"

namespace toepfun {
namespace {

// Every affine form has the base "identity" and t = 1.
Form line(Complex slope, Complex offset) { return {"identity", 1, {slope, offset}}; }
Form unknown() { return {}; }

bool is_constant(const Form& f) { return f.base == "identity" && f.outer.slope == 0.0; }
bool is_linear(const Form& f) { return f.base == "identity" && f.outer.offset == 0.0; }

Form scaled(Form f, Complex factor) {
  f.outer = {times(factor, f.outer.slope), times(factor, f.outer.offset)};
  return f;
}

Form sum(Form a, Form b) {
  if (is_constant(a)) std::swap(a, b);
  const bool alike = !a.base.empty() && a.base == b.base && a.t == b.t;
  if (!alike && !is_constant(b)) return unknown();
  a.outer = {a.outer.slope + b.outer.slope, a.outer.offset + b.outer.offset};
  return a;
}

Form product(const Form& a, const Form& b) {
  if (is_constant(a)) return scaled(b, a.outer.offset);
  if (is_constant(b)) return scaled(a, b.outer.offset);
  return unknown();
}

Form inverse(const Form& f) {
  if (is_constant(f)) return line(0, over(1, f.outer.offset));
  if (f.outer.offset != 0.0) return unknown();
  const Affine outer = {over(1, f.outer.slope), 0};
  if (f.base == "exp") return {"exp", -f.t, outer};
  if (f.base == "sqrt") return {"invsqrt", f.t, outer};
  if (f.base == "invsqrt") return {"sqrt", f.t, outer};
  return unknown();
}

Form composed(const std::string& name, const Form& inner) {
  if (!is_linear(inner) || !named_function(name)) return unknown();
  return {name, inner.outer.slope, {1, 0}};
}

Form power(const Form& base, const Form& exponent) {
  if (is_constant(base) && base.outer.offset != 0.0) {
    const Complex rate = std::log(without_signed_zeros(base.outer.offset));
    return composed("exp", scaled(exponent, rate));
  }
  if (!is_constant(exponent)) return unknown();
  const Complex p = exponent.outer.offset;
  if (p == 1.0) return base;
  if (p == -1.0) return inverse(base);
  if (p == 0.5 || p == -0.5) return composed(p == 0.5 ? "sqrt" : "invsqrt", base);
  return unknown();
}

Form combined(const Operation& operation, const Form* a) {
  const Op code = operation.code;
  if (code == Op::add) return sum(a[0], a[1]);
  if (code == Op::subtract) return sum(a[0], scaled(a[1], -1));
  if (code == Op::negate) return scaled(a[0], -1);
  if (code == Op::multiply) return product(a[0], a[1]);
  if (code == Op::divide) return product(a[0], inverse(a[1]));
  if (code == Op::pow) return power(a[0], a[1]);
  if (code == Op::conditional) return a[0].outer.offset != 0.0 ? a[1] : a[2];
  return composed(std::string(operation.name), a[0]);
}

// The rate of an exponential or phi function of t z, 0 for arithmetic, and nothing for other steps.
std::optional<Complex> rate_of(Op code, const Form* a, const Form& result) {
  if (code == Op::pow && result.base == "exp") return result.t;
  if (code == Op::pow) return is_constant(a[1]) ? std::optional(Complex()) : std::nullopt;
  if (is_one_of(code, {Op::add, Op::subtract, Op::negate, Op::multiply, Op::divide})) return 0;
  const bool exponential =
      is_one_of(code, {Op::exp, Op::expm1, Op::phi1, Op::phi2, Op::phi3, Op::phi4});
  return exponential && is_linear(a[0]) ? std::optional(a[0].outer.slope) : std::nullopt;
}

void require_analytic(const Expression::Step& step, const Form& first, const std::string& text) {
  const std::string name(step.operation->name);
  const bool conditional = applies(step, Op::conditional);
  if (conditional && is_constant(first)) return;
  if (step.operation->regularity == Regularity::not_analytic) {
    const std::string what = conditional ? "a conditional" : "'" + name + "'";
    throw syntax_error(text, step.offset,
                       "the function must be analytic in z, and " + what + " is not");
  }
  if (step.operation->regularity == Regularity::real_only) {
    throw syntax_error(text, step.offset,
                       "'" + name + "' takes real arguments only, and z is complex");
  }
}

}  // namespace

Form form_of(const Expression& expression, const std::string& text) {
  Complex rate = 0;
  bool one_way = true;
  const auto leaf = [](const Expression::Step& step) {
    return step.kind == Expression::Step::Kind::variable ? line(1, 0) : line(0, step.constant);
  };
  const auto apply = [&](const Expression::Step& step, const Form* a) {
    require_analytic(step, a[0], text);
    Form result = combined(*step.operation, a);
    if (const std::optional<Complex> next = rate_of(step.operation->code, a, result)) {
      const Complex turn = *next * std::conj(rate);
      one_way = one_way && turn.real() >= 0 && std::abs(turn.imag()) <= epsilon * turn.real();
      if (std::abs(*next) > std::abs(rate)) rate = *next;
    } else {
      one_way = false;
    }
    return result;
  };
  Form form = evaluate_as<Form>(expression, leaf, apply);
  if (one_way && rate != 0.0) form.rate = rate;
  return form;
}

}  // namespace toepfun
