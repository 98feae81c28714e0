// Complex-valued formulas, as users type them.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

struct Operation;

// The variables of a formula on a grid are numbered 0, 1 and 2. The variable with this number is
// r^2, the sum of their squares.
inline constexpr int squared_length = 3;

// What the names in a formula stand for.
struct Scope {
  std::string stem;          // "theta", "k" or "j": the variables are k1, k2 and k3
  std::vector<int> names;    // variable l is the user's level names[l], from 0
  std::vector<Index> sides;  // by variable; none if they are not known
  Index n = 0;               // not known if 0
  Index p = -1, q = -1;      // not defined if negative
};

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
    int variable = 0;
  };

  // `variable` is "theta", "k", "z", or "" for a constant. A positive `order` is the value of `n`.
  // Throws an InputError that points at the fault.
  Expression(const std::string& text, const std::string& variable, Index order = 0);
  Expression(const std::string& text, const Scope& scope);

  // Of one variable, in plain double precision. Never throws: outside its domain a formula gives
  // Inf or NaN.
  Complex operator()(Complex value) const;

  const std::vector<Step>& steps() const;    // parts without the variable are folded to constants
  const std::vector<Step>& written() const;  // nothing is folded
  std::size_t stack_size() const;            // the stack depth that steps() need

  // The operand whose steps() end before `end`.
  Expression operand(std::size_t end) const;

 private:
  struct Program;
  std::shared_ptr<const Program> program_;
};

std::size_t stack_size_of(const std::vector<Expression::Step>& steps);

// The first step of the operand that ends before `end`.
std::size_t operand_start(const std::vector<Expression::Step>& steps, std::size_t end);

}  // namespace toepfun
