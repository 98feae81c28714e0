// The operators and functions that a formula may use.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

// One for each row of the table in operations.cpp, in its order. A switch on these has no default,
// so that the compiler names every place that a new operation needs.
// clang-format off
enum class Op {
  add, subtract, negate, multiply, divide, pow,
  less, greater, less_equal, greater_equal, equal, not_equal,
  logical_not, logical_and, logical_or, conditional,
  exp, expm1, phi1, phi2, phi3, phi4, log, log1p, log2, log10, sqrt, invsqrt,
  sin, cos, tan, cot, sec, csc, one_minus_cos, one_plus_cos, sinc,
  sinh, cosh, tanh, sech, asin, acos, atan, asinh, acosh, atanh,
  abs, sign, arg, real, imag, conj, min, max, floor, ceil, round, mod, atan2,
  erf, erfc, gamma, lgamma, besselj, bessely, besseli, besselk,
};
// clang-format on

inline bool is_one_of(Op code, std::initializer_list<Op> codes) {
  return std::find(codes.begin(), codes.end(), code) != codes.end();
}

enum class Regularity {
  entire,
  analytic,   // but for poles and cuts
  real_only,  // analytic, but implemented on the real axis alone
  not_analytic
};

// How the errors of the arguments reach the result.
enum class Sensitivity {
  general,
  sum,
  difference,
  product,
  quotient,
  power,
  exponential,
  kept,     // the error passes through unchanged
  angular,  // it oscillates in its last argument
  stepped,  // it jumps
  comparison,
  logical,
  extreme
};

// The parity of a function of one argument. It must hold on the branch cuts too.
enum class Parity { unknown, even, odd };

struct Operation {
  Op code;
  std::string_view name;
  int arity;
  Regularity regularity;
  Complex (*apply)(const Complex* arguments);
  Sensitivity sensitivity = Sensitivity::general;
  Parity parity = Parity::unknown;
};

const Operation& operation_of(Op code);

// Whether the operation is piecewise constant, as a comparison or floor is.
bool is_decision(const Operation& operation);

// A function that is written in terms of others, with the arguments a and b.
struct DefinedFunction {
  std::string_view name;
  int arity;
  const char* text;
};

// By lower-case name or by sign. Null if there is none.
const Operation* find_operation(std::string_view name);

const DefinedFunction* find_definition(std::string_view name);

std::vector<std::string> function_names();

// Turns -0 into +0, so that a point on a cut always takes the principal value.
inline Complex without_signed_zeros(Complex z) { return {z.real() + 0.0, z.imag() + 0.0}; }

// Products and quotients in which a real operand stays real, even against Inf.
inline Complex times(Complex a, Complex b) {
  if (a.imag() == 0) return b.imag() == 0 ? Complex(a.real() * b.real()) : a.real() * b;
  return b.imag() == 0 ? a * b.real() : a * b;
}

inline Complex over(Complex a, Complex b) {
  if (b.imag() != 0) return a / b;
  return a.imag() == 0 ? Complex(a.real() / b.real()) : a / b.real();
}

}  // namespace toepfun
