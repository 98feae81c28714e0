#include "formula/cosines.hpp"

#include <algorithm>
#include <array>

#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;
using Steps = std::vector<Step>;

constexpr std::size_t most_steps = 1000;  // of an operand that is taken apart

Steps applied(Op code, Steps a, const Steps& b = {}) {
  a.insert(a.end(), b.begin(), b.end());
  a.push_back(step_for(code, 0));
  return a;
}

Steps number(double value) { return {{Step::Kind::constant, value, nullptr, 0}}; }

// An operand split as whole = fixed + rest. `fixed` is a constant, which includes the 1 from each
// cos(x) = 1 - 2 sin(x/2)^2. For a constant operand, `rest` is empty.
struct Operand {
  Steps whole, fixed, rest;
  Complex value;  // of `fixed`, roughly
  bool cosines = false;
};

Operand opaque(const Steps& whole) { return {whole, number(0), whole, 0}; }

Operand leaf(const Step& step) {
  if (step.kind == Step::Kind::variable) return opaque({step});
  return {{step}, {step}, {}, step.constant};
}

// The rest of a op b, or nothing if that cannot be taken apart.
Steps rest_of(Op code, const Operand& a, const Operand& b) {
  const bool sum = code == Op::add || code == Op::subtract;
  if (code == Op::negate) return applied(code, a.rest);
  if (b.rest.empty() && sum) return a.rest;
  if (b.rest.empty() && (code == Op::multiply || code == Op::divide)) {
    return applied(code, a.rest, b.whole);
  }
  if (sum) return applied(code, a.rest.empty() ? number(0) : a.rest, b.rest);
  if (code != Op::multiply) return {};
  if (a.rest.empty()) return applied(code, a.whole, b.rest);
  if (!a.cosines || !b.cosines) return {};
  return applied(Op::add, applied(code, a.fixed, b.rest), applied(code, a.rest, b.whole));
}

Operand combined(const Step& step, const Operand* a) {
  const Operation& operation = *step.operation;
  const Operand& last = a[operation.arity - 1];
  Operand result;
  std::array<Complex, 3> values;
  for (int j = 0; j < operation.arity; ++j) {
    result.whole.insert(result.whole.end(), a[j].whole.begin(), a[j].whole.end());
    result.fixed.insert(result.fixed.end(), a[j].fixed.begin(), a[j].fixed.end());
    result.cosines = result.cosines || a[j].cosines;
    values[j] = a[j].value;
  }
  result.whole.push_back(step);
  result.fixed.push_back(step);
  result.value = operation.apply(values.data());
  if (std::all_of(a, &last + 1, [](const Operand& o) { return o.rest.empty(); })) return result;
  if (operation.code == Op::cos) {
    const Steps rest = applied(Op::negate, applied(Op::one_minus_cos, a->whole));
    return {result.whole, number(1), rest, 1, true};
  }
  result.rest = rest_of(operation.code, *a, last);
  if (result.rest.empty() || result.rest.size() > most_steps) return opaque(result.whole);
  const bool sum = operation.code == Op::add || operation.code == Op::subtract;
  if (sum && result.cosines && std::abs(result.value) < 0.01 * std::abs(a->value)) {
    result.whole = applied(Op::add, result.fixed, result.rest);
  }
  return result;
}

}  // namespace

Steps with_cosines_gathered(const Steps& written) {
  if (written.size() > most_steps) return written;
  return evaluate_as<Operand>({written}, stack_size_of(written), leaf, combined).whole;
}

}  // namespace toepfun
