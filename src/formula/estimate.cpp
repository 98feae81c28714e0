#include "formula/estimate.hpp"

#include <algorithm>
#include <array>

#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;
using Args = const Estimate*;

// A relative error up to this size is propagated to first order.
constexpr double small = 0x1p-20;

bool is_infinite(Complex z) { return std::isinf(z.real()) || std::isinf(z.imag()); }

// Unlike std::max, it keeps a NaN.
double worse(double a, double b) { return a > b || std::isnan(a) ? a : b; }

bool is_exact_integer(const Estimate& x) {
  const double v = x.value.real();
  return x.error == 0 && x.value.imag() == 0 && std::abs(v) < 0x1p53 &&
         static_cast<double>(static_cast<Index>(v)) == v;
}

bool is_two(const Estimate& x) { return x.value == 2.0 && x.error == 0; }

// The error assumed for a value v of a function of the C library.
double usual_error(Complex v) { return 2 * epsilon * size_of_value(v) + tiny; }

// The error of an argument, less a few roundings of `part` if those are excused. The allowance
// stops growing at |part| = 2^32, beyond which the rounding alone makes an angle too inaccurate.
double unexcused(double error, double part, Arguments rounding) {
  if (rounding == Arguments::counted) return error;
  return worse(error - 8 * epsilon * std::min(std::abs(part), 0x1p32), 0);
}

Complex value_of(const Operation& operation, Args a) {
  std::array<Complex, 3> x;
  for (int j = 0; j < operation.arity; ++j) x[j] = a[j].value;
  return operation.apply(x.data());
}

Complex moved(const Operation& operation, Args a, int which, double step) {
  std::array<Estimate, 3> b;
  std::copy_n(a, operation.arity, b.begin());
  b[which].value += step;
  return value_of(operation, b.data());
}

// Knuth's two-sum
double lost_in_sum(double a, double b, double sum) {
  const double from_b = sum - a;
  return std::abs((a - (sum - from_b)) + (b - from_b));
}

inline Estimate sum(const Estimate& a, Complex b, double b_error) {
  const Complex v = a.value + b;
  return {v, a.error + b_error + lost_in_sum(a.value.real(), b.real(), v.real()) +
                 lost_in_sum(a.value.imag(), b.imag(), v.imag())};
}

inline Estimate product(const Estimate& a, const Estimate& b) {
  const Complex v = times(a.value, b.value);
  const double x = size_of_value(a.value), y = size_of_value(b.value);
  const bool exact = x + a.error == 0 || y + b.error == 0 ||
                     (is_exact_integer(a) && is_exact_integer(b) && x * y < 0x1p53);
  return {v, (x + a.error) * b.error + y * a.error + (exact ? 0 : epsilon / 2 * x * y + tiny)};
}

inline Estimate quotient(const Estimate& a, const Estimate& b) {
  const Complex v = over(a.value, b.value);
  const double size = size_of_value(v), least = size_of_value(b.value) - b.error;
  if (!(least > 0)) return {v, infinity};
  return {v, (a.error + size * b.error) / least + (a.value == 0.0 ? 0 : epsilon / 2 * size + tiny)};
}

// The error of the value v, from how far it moves when each argument in turn moves by its error.
double by_differences(const Operation& operation, Args a, Complex v, Arguments rounding) {
  const bool stepped = operation.sensitivity == Sensitivity::stepped;
  const bool whole = operation.regularity == Regularity::not_analytic && is_exact_integer({v});
  double error = whole ? 0 : usual_error(v);
  for (int j = 0; j < operation.arity; ++j) {
    const bool angle = operation.sensitivity == Sensitivity::angular && j == operation.arity - 1;
    const double e =
        stepped || angle ? unexcused(a[j].error, a[j].value.real(), rounding) : a[j].error;
    if (e == 0) continue;
    const double size = size_of_value(a[j].value), h = 4 * worse(e, epsilon * size);
    const double change = size_of_value(moved(operation, a, j, h) - v);
    if (angle && !(e < 0.01)) return infinity;
    error += stepped || !(e <= small * size)
                 ? worse(change, size_of_value(moved(operation, a, j, -h) - v))
                 : change * (e / h);
  }
  return error;
}

double of_power(const Operation& operation, Args a, Complex v, Arguments rounding) {
  if (is_two(a[1])) return product(a[0], a[0]).error;
  const double base = size_of_value(a[0].value);
  double relative = a[0].error == 0 ? 0 : size_of_value(a[1].value) * a[0].error / base;
  if (a[1].error != 0) {
    relative += std::abs(std::log(std::abs(a[0].value))) * a[1].error;
    if (a[0].value != base) relative += pi * unexcused(a[1].error, a[1].value.real(), rounding);
  }
  if (!(relative <= small)) return by_differences(operation, a, v, rounding);
  return (relative + epsilon) * size_of_value(v) + (base == 0 ? 0 : tiny);
}

// The error of a comparison. It is 0 if a - b is clearly not zero, or if the errors of a and b are
// only excused roundings, and infinite otherwise.
double of_comparison(const Estimate& a, const Estimate& b, Arguments rounding) {
  const double error = a.error + b.error;
  return size_of_value(a.value - b.value) > error ||
                 unexcused(error, size_of_value(a.value) + size_of_value(b.value), rounding) == 0
             ? 0
             : infinity;
}

// For finite arguments and a finite value v.
double error_in_range(const Operation& operation, Args a, Complex v, Arguments rounding) {
  switch (operation.sensitivity) {
    case Sensitivity::sum:
      return sum(a[0], a[1].value, a[1].error).error;
    case Sensitivity::difference:
      return sum(a[0], -a[1].value, a[1].error).error;
    case Sensitivity::product:
      return product(a[0], a[1]).error;
    case Sensitivity::quotient:
      return quotient(a[0], a[1]).error;
    case Sensitivity::power:
      return of_power(operation, a, v, rounding);
    case Sensitivity::kept:
      return a[0].error + (a[0].value.imag() == 0 ? 0 : epsilon / 2 * size_of_value(v));
    case Sensitivity::comparison:
      return of_comparison(a[0], a[1], rounding);
    case Sensitivity::extreme:
      if (!(size_of_value(a[0].value - a[1].value) > a[0].error + a[1].error)) {
        return worse(a[0].error, a[1].error);
      }
      return v == a[0].value ? a[0].error : a[1].error;
    case Sensitivity::exponential: {
      const double relative = unexcused(a[0].error, a[0].value.imag(), rounding);
      if (relative <= small) return (relative + epsilon) * size_of_value(v) + tiny;
      return std::expm1(relative) * size_of_value(v) +
             std::exp(a[0].value.real() + relative) * (v == 0.0 ? 1 : epsilon) + tiny;
    }
    case Sensitivity::general:
    case Sensitivity::angular:
    case Sensitivity::stepped:
    case Sensitivity::logical:
      break;
  }
  return by_differences(operation, a, v, rounding);
}

// The bound on 1 / |exact value| for finite arguments and an infinite value.
double overflow_bound(const Operation& operation, Args a) {
  double bound = tiny;
  for (int j = 0; j < operation.arity; ++j) {
    if (a[j].error == 0) continue;
    const double h = worse(a[j].error, epsilon * size_of_value(a[j].value));
    for (const double step : {h, -h}) {
      const Complex beside = moved(operation, a, j, step);
      if (!is_infinite(beside)) bound = worse(bound, 2 / size_of_value(beside));
    }
  }
  return bound;
}

// An infinite argument stands for a number of modulus at least 1 / error. So the exact result lies
// between v and the result for an argument of that modulus.
double error_out_of_range(const Operation& operation, Args a, Complex v, Arguments rounding) {
  std::array<Estimate, 3> b;
  for (int j = 0; j < operation.arity; ++j) {
    const auto cut = [&](double x) { return std::isinf(x) ? std::copysign(1 / a[j].error, x) : 0; };
    const Complex x = a[j].value;
    b[j] = is_infinite(x) ? Estimate{{cut(x.real()), cut(x.imag())}} : a[j];
    if (!is_finite(b[j].value) || !(a[j].error < infinity)) return infinity;
  }
  const Complex w = value_of(operation, b.data());
  if (is_infinite(w)) return is_infinite(v) ? overflow_bound(operation, b.data()) : infinity;
  const double error = error_in_range(operation, b.data(), w, rounding);
  if (is_finite(v)) return size_of_value(v - w) + error;
  const bool same_side = !(v.real() * w.real() < 0 || v.imag() * w.imag() < 0);
  return same_side && 2 * error < size_of_value(w) ? std::max(4 / size_of_value(w), tiny)
                                                   : infinity;
}

bool is_decided(const Estimate& x) {
  return is_infinite(x.value) ? x.error < infinity : x.error == 0 || x.error < std::abs(x.value);
}

// The side not taken has no effect.
Estimate logical(const Operation& operation, Args a) {
  const Complex v = value_of(operation, a);
  if (!is_decided(a[0])) return {v, infinity};
  const bool holds = a[0].value != 0.0;
  if (operation.arity == 3) return {v, a[holds ? 1 : 2].error};
  const bool second_counts = operation.arity == 2 && holds == (operation.code == Op::logical_and);
  return {v, second_counts && !is_decided(a[1]) ? infinity : 0};
}

}  // namespace

// The commonest operations have loops of their own, for real numbers in range.
void apply_to_all(const Operation& operation, std::vector<Estimate>* x, Arguments rounding) {
  const std::vector<Estimate>& y = x[operation.arity - 1];
  const auto general = [&](std::size_t i) {
    std::array<Estimate, 3> a;
    for (int j = 0; j < operation.arity; ++j) a[j] = x[j][i];
    x[0][i] = estimate(operation, a.data(), rounding);
  };
  // Applies a rule for real numbers, and falls back on general() if its result is not finite.
  const auto each = [&](auto rule) {
    for (std::size_t i = 0; i < y.size(); ++i) {
      Estimate& a = x[0][i];
      if (a.value.imag() == 0 && y[i].value.imag() == 0) {
        const Estimate r = rule(Estimate{a.value.real(), a.error}, {y[i].value.real(), y[i].error});
        if (std::isfinite(r.value.real() + r.error + y[i].value.real())) {
          a.value.real(r.value.real());
          a.error = r.error;
          continue;
        }
      }
      general(i);
    }
  };
  const auto wave = [&](double angle, double error, double v) {
    return Estimate{v, unexcused(error, angle, rounding) == 0 ? usual_error(v) : infinity};
  };
  using E = const Estimate&;
  const Op code = operation.code;
  if (code == Op::add) return each([](E a, E b) { return sum(a, b.value, b.error); });
  if (code == Op::subtract) return each([](E a, E b) { return sum(a, -b.value.real(), b.error); });
  if (code == Op::multiply) return each([](E a, E b) { return product(a, b); });
  if (code == Op::divide) return each([](E a, E b) { return quotient(a, b); });
  if (code == Op::negate) {
    return each([](E a, E) { return Estimate{0 - a.value.real(), a.error}; });
  }
  if (code == Op::abs) {
    return each([](E a, E) { return Estimate{std::abs(a.value.real()), a.error}; });
  }
  if (code == Op::sin || code == Op::cos) {
    return each([&, sine = code == Op::sin](E a, E) {
      const double angle = a.value.real();
      return wave(angle, a.error, sine ? std::sin(angle) : std::cos(angle));
    });
  }
  if (code == Op::exp) {
    return each([](E a, E) {
      if (a.value.real() + a.error < -750) return Estimate{0, tiny};
      const double v = std::exp(a.value.real());
      return Estimate{v, a.error <= small ? (a.error + epsilon) * v + tiny : infinity};
    });
  }
  if (code == Op::pow && std::all_of(y.begin(), y.end(), is_two)) {
    return each([](E a, E) { return product(a, a); });
  }
  for (std::size_t i = 0; i < y.size(); ++i) {
    const Estimate& first = x[0][i];
    if (operation.arity == 3 && first.error == 0 && is_finite(first.value)) {
      x[0][i] = x[first.value != 0.0 ? 1 : 2][i];
    } else {
      general(i);
    }
  }
}

double envelope_of(const std::vector<Estimate>& values) {
  double largest = 0;
  for (const Estimate& e : values) {
    const double size = size_of_value(e.value) - e.error;
    if (size > largest && size < infinity) largest = size;
  }
  return largest;
}

Estimate estimate(const Operation& operation, const Estimate* arguments, Arguments rounding) {
  if (operation.sensitivity == Sensitivity::logical) return logical(operation, arguments);
  const Complex v = value_of(operation, arguments);
  double all = 0;
  for (int j = 0; j < operation.arity; ++j) all += size_of_value(arguments[j].value);
  if (std::isfinite(all + size_of_value(v))) {
    return {v, error_in_range(operation, arguments, v, rounding)};
  }
  if (std::isfinite(all) && is_infinite(v)) return {v, overflow_bound(operation, arguments)};
  if (!is_finite(v) && !is_infinite(v)) return {v, infinity};
  return {v, error_out_of_range(operation, arguments, v, rounding)};
}

Estimate estimate(const Expression& formula, Estimate x, Arguments rounding) {
  const auto leaf = [&](const Step& step) {
    return step.kind == Step::Kind::variable ? x : Estimate{step.constant, step.error};
  };
  const auto apply = [&](const Step& step, Args a) {
    return estimate(*step.operation, a, rounding);
  };
  const auto result = evaluate_as<Estimate>(formula, leaf, apply);
  return {without_signed_zeros(result.value), result.error};
}

std::vector<Estimate> estimates(const Expression& formula, const std::vector<double>& points,
                                Arguments rounding, const Observer& observer) {
  std::vector<std::vector<Estimate>> stack(formula.stack_size());
  run_steps({formula.steps()}, stack.data(), [&](const Step& step, std::vector<Estimate>* x) {
    if (step.operation) {
      apply_to_all(*step.operation, x, rounding);
    } else if (step.kind == Step::Kind::constant) {
      x->assign(points.size(), {step.constant, step.error});
    } else {
      x->resize(points.size());
      for (std::size_t i = 0; i < points.size(); ++i) (*x)[i] = {points[i]};
    }
    if (observer && step.kind != Step::Kind::constant) observer(step, *x);
  });
  for (Estimate& result : stack[0]) result.value = without_signed_zeros(result.value);
  return std::move(stack[0]);
}

}  // namespace toepfun
