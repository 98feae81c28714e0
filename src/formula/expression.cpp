// A recursive-descent parser that emits postfix steps.
#include "formula/expression.hpp"

#include <algorithm>
#include <optional>

#include "core/names.hpp"
#include "formula/cosines.hpp"
#include "formula/evaluator.hpp"
#include "formula/folding.hpp"
#include "formula/tokens.hpp"
#include "formula/vocabulary.hpp"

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

// Each level of nesting leaves at most five binary operands and two arguments on the stack. So a
// formula can exceed these limits only through a DefinedFunction, which may repeat its arguments.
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
  Parser(const std::string& text, Vocabulary words)
      : text_(text), words_(std::move(words)), tokens_(tokenize(text)) {}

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

  void emit(Op code, const Token& place) { steps_.push_back(step_for(code, place.offset)); }

  // Replaces the arguments, which begin at these steps, by the definition.
  void expand(const DefinedFunction& definition, const std::vector<std::size_t>& starts,
              const Token& place) {
    Vocabulary arguments;
    for (std::size_t j = starts.size(); j-- > 0;) {
      const auto start = steps_.begin() + static_cast<std::ptrdiff_t>(starts[j]);
      arguments.meanings[j == 0 ? "a" : "b"].assign(start, steps_.end());
      steps_.erase(start, steps_.end());
    }
    const std::string text = definition.text;
    Parser parser(text, std::move(arguments));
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
    emit(Op::conditional, mark);
  }

  void binary(int lowest) {
    unary();
    while (level_of(next()) >= lowest) {
      const Token& sign = tokens_[position_++];
      binary(level_of(sign) + 1);
      emit(find_operation(sign.word)->code, sign);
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
      if (sign.word != "+") emit(sign.word == "-" ? Op::negate : Op::logical_not, sign);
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
      emit(Op::pow, sign);
    } else if (accept("^")) {
      nested(&Parser::unary);
      emit(Op::pow, sign);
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
    // A name such as k1 is a variable, but k1(x) calls a function.
    const bool called = next().word == "(" && find_definition(token.word);
    const auto meaning = words_.meanings.find(token.word);
    const auto refusal = words_.refusals.find(token.word);
    if (token.kind == Token::Kind::number) {
      push(token.number, token);
    } else if (token.word == "(") {
      nested(&Parser::conditional);
      close(token);
    } else if (token.kind == Token::Kind::sign) {
      fail(token, "expected a value before " + quoted(token.word));
    } else if (!called && meaning != words_.meanings.end()) {
      for (Step step : meaning->second) {
        if (step.offset == Vocabulary::where_used) step.offset = token.offset;
        steps_.push_back(step);
      }
    } else if (!called && refusal != words_.refusals.end()) {
      fail(token, refusal->second);
    } else if (const auto constant = named_constant(token.word)) {
      push(*constant, token);
    } else if (const Operation* operation = find_operation(token.word)) {
      read_arguments(token, operation->arity);
      emit(operation->code, token);
    } else if (const DefinedFunction* definition = find_definition(token.word)) {
      expand(*definition, read_arguments(token, definition->arity), token);
    } else {
      fail(token, "unknown name " + quoted(token.word) + ": " + advice(token.word));
    }
  }

  void close(const Token& opening) {
    if (next().kind == Token::Kind::end) fail(opening, "this '(' is never closed");
    if (!accept(")")) fail(next(), "expected ')' before " + quoted(next().word));
  }

  // Returns the index of the first step of each argument.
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
    values.insert(values.end(), words_.suggested.begin(), words_.suggested.end());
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
    if (!called) return words_.hint;
    std::string list;
    for (const std::string& name : functions) list += (list.empty() ? "" : ", ") + name;
    return "the functions are " + list;
  }

  const std::string& text_;
  Vocabulary words_;
  std::vector<Token> tokens_;
  std::size_t position_ = 0;
  int depth_ = 0;
  std::vector<Step> steps_;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

struct Expression::Program {
  std::vector<Step> written, steps;
  std::size_t stack_size;
};

Expression::Expression(const std::string& text, const std::string& variable, Index order)
    : Expression(text, Scope{variable, {0}, std::vector<Index>(order > 0 ? 1 : 0, order), order}) {}

Expression::Expression(const std::string& text, const Scope& scope) {
  if (text.size() > max_length) {
    throw InputError(
        format("the expression is %zu bytes long, and the limit is %zu", text.size(), max_length));
  }
  std::vector<Step> written = Parser(text, vocabulary_of(scope)).parse();
  if (stack_size_of(written) > largest_stack) throw InputError("the expression is nested too deep");
  const bool symbol = scope.stem == "theta", several = scope.names.size() > 1;
  std::vector<Step> steps =
      folded(symbol && several ? with_cosines_gathered(written) : written, symbol);
  const std::size_t size = stack_size_of(steps);
  program_ = std::make_shared<const Program>(Program{std::move(written), std::move(steps), size});
}

Complex Expression::operator()(Complex value) const {
  return without_signed_zeros(evaluate_as<Complex>(
      *this,
      [&](const Step& step) { return step.kind == Step::Kind::variable ? value : step.constant; },
      [](const Step& step, const Complex* a) { return step.operation->apply(a); }));
}

Expression Expression::operand(std::size_t end) const {
  const std::vector<Step> part(steps().data() + operand_start(steps(), end), steps().data() + end);
  Expression result = *this;
  result.program_ = std::make_shared<const Program>(Program{part, part, stack_size_of(part)});
  return result;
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

std::size_t operand_start(const std::vector<Step>& steps, std::size_t end) {
  for (int needed = 1; needed > 0;) {
    const Step& step = steps[--end];
    needed += step.operation ? step.operation->arity - 1 : -1;
  }
  return end;
}

}  // namespace toepfun
