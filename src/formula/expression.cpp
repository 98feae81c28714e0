// A recursive-descent parser that emits postfix steps, and the stack machine that runs them.
#include "formula/expression.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <optional>

#include "core/names.hpp"
#include "formula/folding.hpp"
#include "formula/operations.hpp"
#include "formula/tokens.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;

std::optional<Complex> named_constant(const std::string& name) {
  if (name == "pi") return pi;
  if (name == "e") return M_E;
  if (name == "i" || name == "j" || name == "im") return Complex(0, 1);
  return std::nullopt;
}

constexpr int comparison_level = 3;

// A level of nesting leaves pending at most five binary operands and two arguments. Only defined
// functions, which repeat their arguments, can take a formula past these limits.
constexpr std::size_t largest_stack = 8 * std::size_t{Expression::max_depth + 1};
constexpr std::size_t most_steps = 2 * Expression::max_length;

// How tightly a left-associative operator binds, or 0 for any other token.
int level_of(const Token& token) {
  const std::string& w = token.word;
  if (w == "||") return 1;
  if (w == "&&") return 2;
  if (w == "<" || w == ">" || w == "<=" || w == ">=" || w == "==" || w == "!=") {
    return comparison_level;
  }
  if (w == "+" || w == "-") return 4;
  return w == "*" || w == "/" ? 5 : 0;
}

std::string quoted(const std::string& word) {
  constexpr std::size_t longest = 40;
  return "'" + word.substr(0, longest) + (word.size() > longest ? "...'" : "'");
}

// The recursion is bounded by Expression::max_depth.
// NOLINTBEGIN(misc-no-recursion)
class Parser {
 public:
  // Names other than the variable and the usual constants, with the steps that they stand for.
  using Names = std::map<std::string, std::vector<Step>>;

  Parser(const std::string& text, const std::string& variable, Names names)
      : text_(text), variable_(variable), names_(std::move(names)), tokens_(tokenize(text)) {}

  std::vector<Step> parse() {
    if (next().kind == Token::Kind::end) throw InputError("the expression is empty");
    conditional();
    if (next().word == ")") fail(next(), "this ')' has no '('");
    if (next().word == ",") fail(next(), "unexpected ',': the decimal mark is a point");
    if (next().kind != Token::Kind::end) fail(next(), "unexpected " + quoted(next().word));
    return std::move(steps_);
  }

 private:
  const Token& next() const { return tokens_[position_]; }

  bool accept(const char* sign) {
    if (next().word != sign) return false;
    ++position_;
    return true;
  }

  [[noreturn]] void fail(const Token& token, const std::string& cause) const {
    throw syntax_error(text_, token.offset, cause);
  }

  void nested(void (Parser::*rule)()) {
    if (++depth_ > Expression::max_depth) {
      fail(next(), format("the expression is nested more than %d deep", Expression::max_depth));
    }
    (this->*rule)();
    --depth_;
  }

  void push(Complex constant, const Token& place) {
    steps_.push_back({Step::Kind::constant, constant, nullptr, place.offset});
  }

  void emit(const std::string& name, const Token& place) {
    steps_.push_back({Step::Kind::operation, 0, find_operation(name), place.offset});
  }

  // Replaces the arguments, which begin at these steps, by the definition.
  void expand(const Definition& definition, const std::vector<std::size_t>& starts,
              const Token& place) {
    Names arguments;
    for (std::size_t j = starts.size(); j-- > 0;) {
      const auto start = steps_.begin() + static_cast<std::ptrdiff_t>(starts[j]);
      arguments[j == 0 ? "a" : "b"].assign(start, steps_.end());
      steps_.erase(start, steps_.end());
    }
    const std::string text = definition.text, none;
    Parser parser(text, none, std::move(arguments));
    for (Token& token : parser.tokens_) token.offset = place.offset;
    const std::vector<Step> body = parser.parse();
    steps_.insert(steps_.end(), body.begin(), body.end());
    if (steps_.size() > most_steps) {
      fail(place, "the expression is too long once " + quoted(place.word) + " is written out");
    }
  }

  void conditional() {
    binary(1);
    const Token& mark = next();
    if (!accept("?")) return;
    nested(&Parser::conditional);
    if (!accept(":")) fail(next(), "expected the ':' of 'condition ? a : b'");
    nested(&Parser::conditional);
    emit("if", mark);
  }

  void binary(int lowest) {
    unary();
    while (level_of(next()) >= lowest) {
      const Token& sign = tokens_[position_++];
      binary(level_of(sign) + 1);
      emit(sign.word, sign);
      if (level_of(sign) == comparison_level && level_of(next()) == comparison_level) {
        fail(next(), "comparisons do not chain: write a < x && x < b");
      }
    }
  }

  // A sign binds less tightly than a power: -x^2 is -(x^2).
  void unary() {
    const Token& sign = next();
    if (accept("-") || accept("+") || accept("!")) {
      nested(&Parser::unary);
      if (sign.word != "+") emit(sign.word == "-" ? "0-" : "!", sign);
    } else {
      power();
    }
  }

  void power() {
    const std::size_t start = steps_.size();
    primary();
    if (const Token& mark = next(); accept("!")) {
      if (next().word == "!") fail(mark, "there is no double factorial: write it with gamma");
      expand(*find_definition("factorial"), {start}, mark);
    }
    const Token& sign = next();
    if (accept("²") || accept("³")) {
      push(sign.word == "²" ? 2 : 3, sign);
      emit("^", sign);
    } else if (accept("^")) {
      nested(&Parser::unary);
      emit("^", sign);
    }
    if (next().kind == Token::Kind::number || next().kind == Token::Kind::name ||
        next().word == "(") {
      fail(next(),
           "an operator is missing before " + quoted(next().word) + ": write * for every product");
    }
  }

  void primary() {
    const Token& token = next();
    if (token.kind == Token::Kind::end) fail(token, "the expression ends where a value is needed");
    ++position_;
    if (token.kind == Token::Kind::number) {
      push(token.number, token);
    } else if (token.word == "(") {
      nested(&Parser::conditional);
      close(token);
    } else if (token.kind == Token::Kind::sign) {
      fail(token, "expected a value before " + quoted(token.word));
    } else if (token.word == variable_) {
      steps_.push_back({Step::Kind::variable, 0, nullptr, token.offset});
    } else if (const auto name = names_.find(token.word); name != names_.end()) {
      steps_.insert(steps_.end(), name->second.begin(), name->second.end());
    } else if (const auto constant = named_constant(token.word)) {
      push(*constant, token);
    } else if (const Operation* operation = find_operation(token.word)) {
      read_arguments(token, operation->arity);
      emit(token.word, token);
    } else if (const Definition* definition = find_definition(token.word)) {
      expand(*definition, read_arguments(token, definition->arity), token);
    } else {
      fail(token, "unknown name " + quoted(token.word) + ": " + advice(token.word));
    }
  }

  void close(const Token& opening) {
    if (next().kind == Token::Kind::end) fail(opening, "this '(' is never closed");
    if (!accept(")")) fail(next(), "expected ')' before " + quoted(next().word));
  }

  // Returns the step at which each begins.
  std::vector<std::size_t> read_arguments(const Token& name, int arity) {
    const Token& opening = next();
    if (!accept("(")) fail(opening, quoted(name.word) + " needs its argument in round brackets");
    std::vector<std::size_t> starts;
    for (bool more = true; more; more = accept(",")) {
      starts.push_back(steps_.size());
      nested(&Parser::conditional);
    }
    close(opening);
    const auto count = static_cast<int>(starts.size());
    if (count != arity) {
      fail(name, quoted(name.word) +
                     format(" takes %d argument%s, not %d", arity, arity > 1 ? "s" : "", count));
    }
    return starts;
  }

  // What the user may have meant by an unknown name.
  std::string advice(const std::string& word) const {
    const bool called = next().word == "(";
    std::vector<std::string> values = {"pi", "i"};
    if (!variable_.empty()) values.push_back(variable_);
    for (const auto& name : names_) values.push_back(name.first);
    const std::vector<std::string> functions = function_names();
    for (const std::string& left : values) {
      if (word.compare(0, left.size(), left) != 0) continue;
      const std::string right = word.substr(left.size());
      if (std::count(values.begin(), values.end(), right) > 0) {
        return format("did you mean '%s*%s'?", left.c_str(), right.c_str());
      }
    }
    if (called || (word.size() > 1 && word != "theta")) {
      std::string guess = closest_name(word, called ? functions : values);
      if (guess.empty() && word.size() > 2) guess = closest_name(word, called ? values : functions);
      if (!guess.empty()) return "did you mean '" + guess + "'?";
    }
    if (!called) {
      return variable_.empty() ? "a constant is needed here, without a variable"
                               : "the variable here is '" + variable_ + "'";
    }
    std::string list;
    for (const std::string& name : functions) list += (list.empty() ? "" : ", ") + name;
    return "the functions are " + list;
  }

  const std::string& text_;
  const std::string& variable_;
  Names names_;
  std::vector<Token> tokens_;
  std::size_t position_ = 0;
  int depth_ = 0;
  std::vector<Step> steps_;
};
// NOLINTEND(misc-no-recursion)

// Both sides of a conditional are computed; nothing traps, so the side not taken has no effect.
template <std::size_t capacity>
Complex run(const std::vector<Step>& steps, Complex value) {
  std::array<Complex, capacity> stack;
  Complex* top = stack.data();
  for (const Step& step : steps) {
    if (step.kind == Step::Kind::operation) {
      top -= step.operation->arity;
      *top = step.operation->apply(top);
    } else {
      *top = step.kind == Step::Kind::variable ? value : step.constant;
    }
    ++top;
  }
  return stack[0];
}

}  // namespace

struct Expression::Program {
  std::vector<Step> written, steps;
  std::size_t stack_size;
};

Expression::Expression(const std::string& text, const std::string& variable, Index order) {
  if (text.size() > max_length) {
    throw InputError(
        format("the expression is %zu bytes long, and the limit is %zu", text.size(), max_length));
  }
  Parser::Names names;
  if (order > 0) names["n"] = {{Step::Kind::constant, static_cast<double>(order), nullptr, 0}};
  std::vector<Step> written = Parser(text, variable, std::move(names)).parse();
  if (stack_size_of(written) > largest_stack) throw InputError("the expression is nested too deep");
  std::vector<Step> steps = folded(written, variable == "theta");
  const std::size_t size = stack_size_of(steps);
  program_ = std::make_shared<const Program>(Program{std::move(written), std::move(steps), size});
}

Complex Expression::operator()(Complex value) const {
  constexpr std::size_t small = 8, medium = 64;
  const std::size_t size = stack_size();
  if (size <= small) return without_signed_zeros(run<small>(steps(), value));
  if (size <= medium) return without_signed_zeros(run<medium>(steps(), value));
  return without_signed_zeros(run<largest_stack>(steps(), value));
}

const std::vector<Step>& Expression::steps() const { return program_->steps; }
const std::vector<Step>& Expression::written() const { return program_->written; }
std::size_t Expression::stack_size() const { return program_->stack_size; }

std::size_t stack_size_of(const std::vector<Step>& steps) {
  int height = 0, size = 0;
  for (const Step& step : steps) {
    height += step.operation ? 1 - step.operation->arity : 1;
    size = std::max(size, height);
  }
  return size;
}

}  // namespace toepfun
