// The stack machine that runs a formula's steps, for any kind of value: a number, a ball, a
// matrix, a parity.
//
// Both sides of a conditional are computed. Nothing traps, so the side not taken has no effect.
#pragma once

#include <array>
#include <vector>

#include "formula/expression.hpp"
#include "formula/operations.hpp"

namespace toepfun {

inline bool applies(const Expression::Step& step, Op code) {
  return step.operation && step.operation->code == code;
}

// The step that applies an operation. `offset` is its place in the text.
inline Expression::Step step_for(Op code, std::size_t offset) {
  return {Expression::Step::Kind::operation, 0, &operation_of(code), offset};
}

// steps[first], ..., steps[end - 1]
struct StepRange {
  const std::vector<Expression::Step>& steps;
  std::size_t first = 0, end = steps.size();
};

// The step must be an element of `steps`, and not a copy of one.
inline std::size_t index_in(const std::vector<Expression::Step>& steps,
                            const Expression::Step& step) {
  return &step - steps.data();
}

// Works in place on the caller's stack, whose first free place is `top`, and returns the new top.
// visit(step, x) finds the step's operands, if it has any, in x[0], x[1], ... and sets x[0].
template <class Value, class Visit>
inline Value* run_steps(StepRange range, Value* top, Visit visit) {
  const Expression::Step* const steps = range.steps.data();
  for (const auto* step = steps + range.first; step != steps + range.end; ++step, ++top) {
    if (step->operation) top -= step->operation->arity;
    visit(*step, top);
  }
  return top;
}

// The value of a range that is a whole operand, on a stack of its own.
template <class Value, class Visit>
inline Value value_of_steps(StepRange range, std::size_t stack_size, Visit visit) {
  std::array<Value, 8> small;  // spares the usual formula an allocation at every point
  std::vector<Value> large(stack_size > small.size() ? stack_size : 0);
  return std::move(run_steps(range, large.empty() ? small.data() : large.data(), visit)[-1]);
}

// The same with two functions that return values: leaf(step) for a constant or a variable, and
// apply(step, operands) for an operation.
template <class Value, class Leaf, class Apply>
inline Value evaluate_as(StepRange range, std::size_t stack_size, Leaf leaf, Apply apply) {
  return value_of_steps<Value>(range, stack_size, [&](const Expression::Step& step, Value* x) {
    if (step.operation) {
      *x = apply(step, x);
    } else {
      *x = leaf(step);
    }
  });
}

template <class Value, class Leaf, class Apply>
inline Value evaluate_as(const Expression& formula, Leaf leaf, Apply apply) {
  return evaluate_as<Value>({formula.steps()}, formula.stack_size(), leaf, apply);
}

}  // namespace toepfun
