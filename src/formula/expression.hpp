// Complex-valued formulas in one variable, as users type them.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

struct Operation;

class Expression {
 public:
  static constexpr std::size_t max_length = 65536;  // bytes
  static constexpr int max_depth = 200;

  // One step of the formula in postfix order.
  struct Step {
    enum class Kind { constant, variable, operation };
    Kind kind;
    Complex constant;
    const Operation* operation;
    std::size_t offset;  // of the step's place in the text
    double error = 0;    // of a constant that is out of range or lacks digits, as in an Estimate
  };

  // `variable` is "theta", "k", "z", or "" for a constant. A positive `order` is the value of `n`.
  // Throws an InputError that points at the fault.
  Expression(const std::string& text, const std::string& variable, Index order = 0);

  // In plain double precision. Never throws: outside its domain a formula gives Inf or NaN.
  Complex operator()(Complex value) const;

  const std::vector<Step>& steps() const;    // parts without the variable are folded to constants
  const std::vector<Step>& written() const;  // nothing is folded
  std::size_t stack_size() const;            // that steps() need

 private:
  struct Program;
  std::shared_ptr<const Program> program_;
};

std::size_t stack_size_of(const std::vector<Expression::Step>& steps);

}  // namespace toepfun
