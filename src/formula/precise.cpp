#include "formula/precise.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>

#include "formula/ball.hpp"
#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;

constexpr slong fewest_bits = 128, bits_for_ties = 1024, most_bits = 4096;
constexpr Estimate unknown = {std::numeric_limits<double>::quiet_NaN(), infinity};

// A limit is accepted only if it is the same from all these directions. With one variable, only the
// first two are used.
using Direction = std::array<double, squared_length>;
constexpr std::array<Direction, 4> directions = {
    {{1, 0.7549, 0.5698}, {-1, -0.6180, -1.3247}, {0.4142, -1, 0.8673}, {0.6823, 1.2207, -1}}};

// Sets the result to the number that the user presumably wrote: pi, e, or the shortest decimal that
// rounds to x.
void set_as_written(arb_ptr result, double x, slong bits) {
  if (x == pi) return arb_const_pi(result, bits);
  if (x == M_E) return arb_const_e(result, bits);
  if (x == std::floor(x) && x < 0x1p63) return arb_set_d(result, x);
  std::array<char, 32> text{};
  const char* end =
      std::to_chars(text.data(), text.data() + text.size(), x, std::chars_format::scientific).ptr;
  slong digits = 0, places = -1, exponent = 0;
  const char* c = text.data();
  for (; *c != 'e'; ++c) {
    if (*c == '.') continue;
    digits = 10 * digits + (*c - '0');
    ++places;
  }
  std::from_chars(c + (c[1] == '+' ? 2 : 1), end, exponent);
  Ball power;
  arb_ui_pow_ui(power.re(), 10, std::abs(exponent - places), bits);
  arb_set_si(result, digits);
  (exponent < places ? arb_div : arb_mul)(result, result, power.re(), bits);
}

bool is_factor(const Operation& operation) {
  return is_one_of(operation.code, {Op::multiply, Op::divide, Op::negate});
}

class BallEvaluation {
 public:
  BallEvaluation(const std::vector<Step>& steps, const ExactPoint& x, double negligible)
      : steps_(steps),
        x_(x),
        negligible_(negligible),
        stack_(stack_size_of(steps)),
        decisions_(steps.size()),
        poles_(steps.size() + 1) {}

  Estimate run() {
    const Estimate quick = converge(fewest_bits, 2 * fewest_bits, {});
    if (is_settled(quick)) return quick;
    if (std::isnan(quick.value.real()) && !x_.parts.empty()) {
      const Estimate value = limit();
      if (is_settled(value)) return value;
    }
    return converge(4 * fewest_bits, most_bits, {});
  }

 private:
  // A step aside from x by side * 2^-closeness.
  struct Offset {
    const Direction* side = nullptr;
    slong closeness = 0;
  };

  bool is_settled(const Estimate& e) const {
    return e.error <= (e.value == 0.0 ? negligible_ : epsilon * size_of_value(e.value)) ||
           e.error <= tiny;
  }

  void set_coordinate(Ball& x, std::size_t l, slong bits, Offset offset) const {
    Ball part;
    acb_set_d(x, offset.side ? (*offset.side)[l] : 0);
    acb_mul_2exp_si(x, x, -offset.closeness);
    for (std::size_t j = 0; j < (l == 0 ? x_.parts.size() : 1); ++j) {
      acb_set_d(part, l == 0 ? x_.parts[j] : x_.others[l - 1]);
      arf_add(arb_midref(x.re()), arb_midref(x.re()), arb_midref(part.re()), ARF_PREC_EXACT,
              ARF_RND_DOWN);
    }
    if (!x_.times_pi) return;
    acb_const_pi(part, bits);
    acb_mul(x, x, part, bits);
  }

  void set_variable(Ball& x, int variable, slong bits, Offset offset) const {
    if (variable != squared_length) return set_coordinate(x, variable, bits, offset);
    Ball coordinate;
    acb_zero(x);
    for (std::size_t l = 0; l <= x_.others.size(); ++l) {
      set_coordinate(coordinate, l, bits, offset);
      acb_addmul(x, coordinate, coordinate, bits);
    }
  }

  // At x itself, records which arguments of step j are poles. At an offset from x, such an argument
  // must be huge, and is made undefined otherwise. This is needed because a pole as weak as that of
  // gamma at -300 does not show at any of the offsets that are tried.
  void check_poles(std::size_t j, Fraction* arguments, Offset offset) {
    for (int i = 0; i < (j < steps_.size() ? steps_[j].operation->arity : 1); ++i) {
      if (!offset.side) {
        poles_[j][i] = arguments[i].is_pole();
      } else if (poles_[j][i] && !(std::abs(arguments[i].numerator.rounded()) > 0x1p32)) {
        acb_indeterminate(arguments[i].numerator);
      }
    }
  }

  void set_leaf(const Step& step, Fraction& x, slong bits, Offset offset) const {
    acb_one(x.denominator);
    if (step.kind == Step::Kind::variable) {
      return set_variable(x.numerator, step.variable, bits, offset);
    }
    set_as_written(x.numerator.re(), step.constant.real(), bits);
    set_as_written(x.numerator.im(), step.constant.imag(), bits);
  }

  // At an offset from x, every piecewise constant operation keeps the result that it had at x, and
  // a division by 0 is undefined.
  void apply(const Step& step, Fraction* a, BallContext& context, Offset offset) {
    const std::size_t j = index_in(steps_, step);
    if (!is_factor(*step.operation)) check_poles(j, a, offset);
    apply_to_balls(*step.operation, a, context);
    if (offset.side) a->divided(context.bits);
    if (!is_decision(*step.operation)) return;
    const Complex outcome = a->numerator.rounded();
    if (!offset.side) {
      const bool exact = outcome.imag() == 0 && std::abs(outcome.real()) < 0x1p53;
      decisions_[j] = exact ? std::optional(outcome.real()) : std::nullopt;
    } else if (const std::optional<double> kept = decisions_[j]) {
      acb_set_d(a->numerator, *kept);
    }
  }

  Estimate evaluate(slong bits, Offset offset) {
    BallContext context{bits};
    run_steps({steps_}, stack_.data(), [&](const Step& step, Fraction* x) {
      if (step.operation) return apply(step, x, context, offset);
      set_leaf(step, *x, bits, offset);
    });
    check_poles(steps_.size(), stack_.data(), offset);
    Ball& result = stack_[0].divided(bits);
    if (!acb_is_finite(result) || (context.tied && bits < bits_for_ties)) return unknown;
    const Complex value = result.rounded();
    const double radius = mag_get_d(arb_radref(result.re())) + mag_get_d(arb_radref(result.im()));
    if (!is_finite(value)) return {value, acb_rel_accuracy_bits(result) > 0 ? tiny : infinity};
    if (acb_is_zero(result)) return {0, 0};
    return {value, std::max(2 * radius + epsilon / 2 * size_of_value(value), tiny)};
  }

  Estimate converge(slong bits, slong last, Offset offset) {
    Estimate result = evaluate(bits, offset);
    while (!is_settled(result) && (bits *= 2) <= last) result = evaluate(bits, offset);
    return result;
  }

  // Nothing if the formula is not defined on that side.
  std::optional<Estimate> limit_from(const Direction& side) {
    Estimate before = unknown;
    for (slong closeness = 64; closeness <= most_bits; closeness *= 2) {
      const Estimate now =
          converge(2 * closeness, 4 * closeness + bits_for_ties, {&side, closeness});
      if (closeness == 64 && std::isnan(now.value.real())) return {};
      if (!is_settled(now) || !is_finite(now.value)) break;
      const double change = size_of_value(now.value - before.value);
      if (change <= epsilon * size_of_value(now.value) && now.value != 0.0) return now;
      if (change <= negligible_ + tiny && size_of_value(now.value) <= change) return {{0, tiny}};
      before = now;
    }
    return unknown;
  }

  Estimate limit() {
    std::optional<Estimate> first;
    for (std::size_t j = 0; j < (x_.others.empty() ? 2 : directions.size()); ++j) {
      const std::optional<Estimate> next = limit_from(directions[j]);
      if (!first) first = next;
      if (!first || !next) continue;
      const double gap = size_of_value(first->value - next->value);
      if (!(gap <= 2 * (first->error + next->error))) return unknown;
    }
    return first.value_or(unknown);
  }

  const std::vector<Step>& steps_;
  const ExactPoint& x_;
  double negligible_;
  std::vector<Fraction> stack_;
  std::vector<std::optional<double>> decisions_;  // by step
  std::vector<std::array<bool, 3>> poles_;        // by step and argument; the last is the result
};

}  // namespace

Estimate refined(const std::vector<Step>& written, const ExactPoint& x, const Estimate& rough,
                 double negligible) {
  const Estimate fine = BallEvaluation(written, x, negligible).run();
  const bool rough_is_known = rough.error < infinity;
  if (!(fine.error < infinity)) return rough_is_known ? rough : unknown;
  const bool comparable = is_finite(rough.value) && is_finite(fine.value);
  return comparable && rough.error < fine.error ? rough : fine;
}

}  // namespace toepfun
