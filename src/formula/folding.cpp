#include "formula/folding.hpp"

#include <algorithm>
#include <array>

#include "formula/evaluator.hpp"
#include "formula/precise.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;

bool is_constant(const Step& step) { return step.kind == Step::Kind::constant; }

// Replaces the constants at the end of the steps by the result of the operation on them.
void fold(std::vector<Step>& steps, const Step& step) {
  const int arity = step.operation->arity;
  std::array<Estimate, 3> arguments;
  std::transform(steps.end() - arity, steps.end(), arguments.begin(), [](const Step& s) {
    return Estimate{s.constant, s.error};
  });
  const Estimate e = estimate(*step.operation, arguments.data(), Arguments::excused);
  steps.resize(steps.size() - arity);
  steps.push_back({Step::Kind::constant, e.value, nullptr, step.offset, e.error});
}

// Recomputes a folded constant in ball arithmetic if double precision was not enough. Its written
// steps end before `end`. The constant then counts as exact, unless it is out of range or still
// inaccurate.
void settle(Step& constant, const std::vector<Step>& written, std::size_t end) {
  const auto is_accurate = [](const Estimate& e) {
    return e.is_within(8 * epsilon * size_of_value(e.value));
  };
  Estimate e{constant.constant, constant.error};
  if (!is_accurate(e)) {
    const auto start = static_cast<std::ptrdiff_t>(operand_start(written, end));
    e = refined({written.begin() + start, written.begin() + static_cast<std::ptrdiff_t>(end)}, {},
                e, 0);
  }
  constant.constant = e.value;
  constant.error = is_accurate(e) ? 0 : e.error;
}

// The next three functions get steps that end with the operands of an operation. Each either
// rewrites the steps to include that operation, or leaves them alone and returns false.

// A conditional whose condition is constant becomes the side that it takes.
bool keep_side_taken(std::vector<Step>& steps) {
  const auto at = [&](std::size_t j) { return steps.begin() + static_cast<std::ptrdiff_t>(j); };
  const std::size_t no = operand_start(steps, steps.size()), yes = operand_start(steps, no);
  const Step condition = steps[yes - 1];
  if (!is_constant(condition) || condition.error != 0) return false;
  if (condition.constant != 0.0) steps.erase(at(no), steps.end());
  steps.erase(at(yes - 1), at(condition.constant != 0.0 ? yes : no));
  return true;
}

// c - c cos(x) and c + c cos(x) are common in symbols, often under a fractional power or in a
// quotient, where their cancellation would show.
bool add_half_angle(std::vector<Step>& steps, const Step& sign) {
  const Op code = sign.operation->code;
  if (code != Op::subtract && code != Op::add) return false;
  const std::size_t right = operand_start(steps, steps.size());
  const bool has_factor = applies(steps.back(), Op::multiply) && is_constant(steps[right]);
  const std::size_t end = steps.size() - (has_factor ? 1 : 0);
  if (!applies(steps[end - 1], Op::cos) || !is_constant(steps[right - 1]) ||
      steps[right - 1].constant != (has_factor ? steps[right].constant : 1) ||
      (has_factor && operand_start(steps, end) != right + 1)) {
    return false;
  }
  steps.resize(end - 1);
  if (has_factor) steps.erase(steps.begin() + static_cast<std::ptrdiff_t>(right));
  steps.push_back(step_for(code == Op::add ? Op::one_plus_cos : Op::one_minus_cos, sign.offset));
  steps.push_back(step_for(Op::multiply, sign.offset));
  return true;
}

// r^2 and r*r become the sum of squares itself, so that a test such as r^2 <= 2 is exact.
bool undo_root(std::vector<Step>& steps, const Step& sign) {
  const auto is_length = [&](std::size_t end) {
    return end >= 2 && steps[end - 2].variable == squared_length &&
           applies(steps[end - 1], Op::sqrt);
  };
  const std::size_t right = operand_start(steps, steps.size());
  const bool square =
      applies(sign, Op::pow)
          ? is_constant(steps.back()) && steps.back().constant == 2.0 && steps.back().error == 0
          : applies(sign, Op::multiply) && is_length(steps.size());
  if (!square || !is_length(right)) return false;
  steps.resize(right - 1);
  return true;
}

}  // namespace

std::vector<Step> folded(const std::vector<Step>& written, bool half_angles) {
  struct Operand {
    bool constant = false;
    std::size_t end = 0, written_end = 0;  // of its steps
  };
  std::vector<Step> steps;
  const auto leaf = [&](const Step& step) {
    steps.push_back(step);
    return Operand{is_constant(step), steps.size(), index_in(written, step) + 1};
  };
  const auto apply = [&](const Step& step, const Operand* a) {
    const int arity = step.operation->arity;
    const bool constant = std::all_of(a, a + arity, [](const Operand& o) { return o.constant; });
    if (constant) {
      fold(steps, step);
    } else {
      for (int j = 0; j < arity; ++j) {
        if (a[j].constant) settle(steps[a[j].end - 1], written, a[j].written_end);
      }
      const bool simplified =
          arity == 3 ? keep_side_taken(steps)
                     : arity == 2 &&
                           (undo_root(steps, step) || (half_angles && add_half_angle(steps, step)));
      if (!simplified) steps.push_back(step);
    }
    return Operand{constant, steps.size(), index_in(written, step) + 1};
  };
  if (evaluate_as<Operand>({written}, stack_size_of(written), leaf, apply).constant) {
    settle(steps[0], written, written.size());
  }
  return steps;
}

}  // namespace toepfun
