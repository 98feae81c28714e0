#include "formula/parity.hpp"

#include <algorithm>

#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

// f(-x) = sign f(x), or nothing is known if the sign is 0.
struct OperandParity {
  int sign = 0;
  const Complex* constant = nullptr;

  bool is_zero() const { return constant && *constant == 0.0; }
};

// The sign of a + b, or of a conditional that chooses between a and b.
int common_sign(const OperandParity& a, const OperandParity& b) {
  if (a.is_zero()) return b.sign;
  return b.is_zero() || a.sign == b.sign ? a.sign : 0;
}

int sign_of(const Operation& operation, const OperandParity* a) {
  if (std::all_of(a, a + operation.arity, [](const OperandParity& p) { return p.sign == 1; }))
    return 1;
  if (operation.parity == Parity::odd) return a[0].sign;
  if (operation.parity == Parity::even) return std::abs(a[0].sign);
  const Op code = operation.code;
  if (code == Op::multiply || code == Op::divide) return a[0].sign * a[1].sign;
  if (code == Op::add || code == Op::subtract) return common_sign(a[0], a[1]);
  if (code == Op::conditional) return a[0].sign != 0 ? common_sign(a[1], a[2]) : 0;
  if (operation.arity != 2 || !a[1].constant) return 0;
  if ((code == Op::equal || code == Op::not_equal) && a[1].is_zero()) return std::abs(a[0].sign);
  if (code != Op::pow || a[1].constant->imag() != 0) return 0;
  const double rest = std::abs(std::fmod(a[1].constant->real(), 2));
  return rest == 0 ? std::abs(a[0].sign) : (rest == 1 ? a[0].sign : 0);
}

}  // namespace

int plain_parity(const Expression& f, int variable) {
  const auto leaf = [&](const Expression::Step& step) -> OperandParity {
    if (step.kind == Expression::Step::Kind::variable) return {step.variable == variable ? -1 : 1};
    return {1, step.error == 0 ? &step.constant : nullptr};
  };
  const auto apply = [](const Expression::Step& step, const OperandParity* a) {
    return OperandParity{sign_of(*step.operation, a)};
  };
  return evaluate_as<OperandParity>(f, leaf, apply).sign;
}

}  // namespace toepfun
