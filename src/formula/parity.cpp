#include "formula/parity.hpp"

#include <algorithm>

#include "formula/operations.hpp"

namespace toepfun {
namespace {

// f(-x) = sign f(x), or nothing is known if the sign is 0.
struct Part {
  int sign;
  const Complex* constant = nullptr;
};

int sign_of(const Operation& operation, const Part* a) {
  if (std::all_of(a, a + operation.arity, [](const Part& p) { return p.sign == 1; })) return 1;
  const auto is = [&](std::initializer_list<std::string_view> names) {
    return std::find(names.begin(), names.end(), operation.name) != names.end();
  };
  if (is({"*", "/"})) return a[0].sign * a[1].sign;
  if (is({"+", "-"})) return a[0].sign == a[1].sign ? a[0].sign : 0;
  if (is({"if"})) return a[0].sign != 0 && a[1].sign == a[2].sign ? a[1].sign : 0;
  if (is({"0-", "sin", "tan", "sinh", "tanh", "erf", "sign"})) return a[0].sign;
  if (is({"abs", "cos", "cosh", "sech", "sinc", "!"})) return std::abs(a[0].sign);
  if (operation.arity != 2 || !a[1].constant) return 0;
  const bool even = (is({"==", "!="}) && *a[1].constant == 0.0) ||
                    (is({"pow"}) && (*a[1].constant == 2.0 || *a[1].constant == 4.0));
  return even ? std::abs(a[0].sign) : 0;
}

}  // namespace

bool is_plainly_even(const Expression& f) {
  std::vector<Part> stack;
  for (const Expression::Step& step : f.steps()) {
    if (step.operation) {
      const std::size_t first = stack.size() - step.operation->arity;
      stack[first] = {sign_of(*step.operation, &stack[first])};
      stack.resize(first + 1);
    } else if (step.kind == Expression::Step::Kind::variable) {
      stack.push_back({-1});
    } else {
      stack.push_back({1, step.error == 0 ? &step.constant : nullptr});
    }
  }
  return stack[0].sign == 1;
}

}  // namespace toepfun
