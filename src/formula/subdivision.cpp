// Sums and products of smooth functions are smooth, so a narrow feature can only arise in another
// operation: where its operand nears a pole, branch point or jump, or where an exponent changes
// fast. Each such operation has a rule on the ball that holds its operand over a cell.
//
// The rules are checked from the inside out. Where all inner rules hold, an operand is close to a
// polynomial of low degree, and twice its spread over five nodes is a radius for its ball. Interval
// arithmetic would overestimate the radius so much that 1e10 (x^2 - 2x + 1) would need a million
// cells.
#include "formula/subdivision.hpp"

#include <algorithm>
#include <utility>

#include "formula/estimate.hpp"
#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

using NodeValues = std::vector<Estimate>;
using Operands = const Complex*;

constexpr std::array<double, 5> chebyshev_points = {-1, -M_SQRT1_2, 0, M_SQRT1_2, 1};
constexpr std::size_t nodes_across = chebyshev_points.size();

// What a rule demands of the ball that holds w: that it avoids 0, that it avoids the negative real
// axis too, or that exp(w) changes little on it.
enum class Hazard { zero, cut, exponent };

struct HazardRule {
  Hazard hazard;
  Complex (*w)(Operands a);
};

Complex times_i(Complex u) { return {-u.imag(), u.real()}; }

// exp(2u) or its reciprocal, whichever is smaller.
Complex decaying(Complex u) { return std::exp(u.real() > 0 ? -2.0 * u : 2.0 * u); }

Complex ratio_of(Operands a) { return over(a[0], a[1]); }

using HazardRules = std::vector<HazardRule>;

// The rules of an operation, in the order in which they are checked.
HazardRules hazards_of(Op code) {
  using A = Operands;
  constexpr Hazard zero = Hazard::zero, cut = Hazard::cut, exponent = Hazard::exponent;
  const HazardRule growth{exponent, [](A a) { return a[0]; }};
  const HazardRule wave{exponent, [](A a) { return times_i(a[0]); }};
  const HazardRule wave_in_pi{exponent, [](A a) { return times_i(pi * a[0]); }};
  const HazardRule algebraic_decay{zero, [](A a) { return Complex(1 + std::abs(a[0])); }};
  const HazardRule zero_of_second{zero, [](A a) { return a[1]; }};
  const HazardRule cut_of_first{cut, [](A a) { return a[0]; }};
  // clang-format off
  switch (code) {
    case Op::add: case Op::subtract: case Op::negate: case Op::multiply:
    case Op::equal: case Op::not_equal: case Op::logical_not: case Op::logical_and:
    case Op::logical_or: case Op::conditional: case Op::real: case Op::imag: case Op::conj:
      break;
    case Op::divide: return {zero_of_second};
    case Op::pow:
      return {{exponent, [](A a) { return times(a[1], std::log(without_signed_zeros(a[0]))); }},
              cut_of_first};
    case Op::less: case Op::greater: case Op::less_equal: case Op::greater_equal:
    case Op::min: case Op::max:
      return {{zero, [](A a) { return a[0] - a[1]; }}};
    case Op::exp: case Op::expm1: case Op::sinh: case Op::cosh: return {growth};
    case Op::phi1: case Op::phi2: case Op::phi3: case Op::phi4: return {growth, algebraic_decay};
    case Op::log: case Op::log2: case Op::log10: case Op::sqrt: case Op::invsqrt: case Op::arg:
      return {cut_of_first};
    case Op::log1p: return {{cut, [](A a) { return 1.0 + a[0]; }}};
    case Op::sin: case Op::cos: case Op::one_minus_cos: case Op::one_plus_cos: return {wave};
    case Op::tan: case Op::sec:
      return {wave, {zero, [](A a) { return 1.0 + decaying(times_i(a[0])); }}};
    case Op::cot: case Op::csc:
      return {wave, {zero, [](A a) { return 1.0 - decaying(times_i(a[0])); }}};
    case Op::sinc: return {wave_in_pi, algebraic_decay};
    case Op::tanh: case Op::sech: return {growth, {zero, [](A a) { return 1.0 + decaying(a[0]); }}};
    case Op::asin: case Op::acos: case Op::atanh:
      return {{cut, [](A a) { return 1.0 - a[0] * a[0]; }}};
    case Op::atan: case Op::asinh: return {{cut, [](A a) { return 1.0 + a[0] * a[0]; }}};
    case Op::acosh: return {{cut, [](A a) { return a[0] - 1.0; }}};
    case Op::abs: case Op::sign: return {{zero, [](A a) { return a[0]; }}};
    case Op::floor: case Op::ceil:
      return {wave_in_pi, {zero, [](A a) { return std::sin(pi * a[0]); }}};
    case Op::round: return {wave_in_pi, {zero, [](A a) { return std::cos(pi * a[0]); }}};
    case Op::mod:
      return {{exponent, [](A a) { return times_i(pi * ratio_of(a)); }},
              {zero, [](A a) { return std::sin(pi * ratio_of(a)); }}};
    case Op::atan2: return {{cut, [](A a) { return a[1] + times_i(a[0]); }}};
    case Op::erf: case Op::erfc: return {{exponent, [](A a) { return -a[0] * a[0]; }}};
    case Op::gamma: case Op::lgamma:
      return {{exponent, [](A a) {
                 return a[0] * std::log1p(std::abs(a[0])) + times_i(pi * std::min(a[0].real(), 0.0));
               }},
              {zero, [](A a) { return a[0].real() > 0 ? a[0] : std::sin(pi * a[0]) / pi; }}};
    case Op::besselj: case Op::bessely:
      return {growth, {exponent, [](A a) { return times_i(a[1]); }}, zero_of_second};
    case Op::besseli: case Op::besselk:
      return {growth, {exponent, [](A a) { return a[1]; }}, zero_of_second};
  }
  // clang-format on
  return {};
}

// The powers 2, 3 and 4 count as products, and have no rules.
HazardRules rules_for(const std::vector<Expression::Step>& steps, std::size_t j) {
  if (!steps[j].operation) return {};
  const Complex p = steps[j - 1].constant;
  if (applies(steps[j], Op::pow) && (p == 2.0 || p == 3.0 || p == 4.0)) return {};
  return hazards_of(steps[j].operation->code);
}

// The stride of each variable in the numbering of the nodes, in which the first runs fastest, or 0
// if the variable is fixed. The last entry is the number of nodes.
std::array<std::size_t, squared_length + 1> strides_of(const Cell& cell) {
  std::array<std::size_t, squared_length + 1> strides{};
  std::size_t& count = strides.back() = 1;
  for (int l = 0; l < squared_length; ++l) {
    if (cell.half[l] != 0.0) strides[l] = std::exchange(count, count * nodes_across);
  }
  return strides;
}

// f at the nodes. look(j, operands) comes before step j, if that is an operation.
template <class Look>
const NodeValues& at_nodes(const Expression& f, const Cell& cell, std::vector<NodeValues>& stack,
                           Look look) {
  const auto strides = strides_of(cell);
  stack.resize(f.stack_size());
  run_steps({f.steps()}, stack.data(), [&](const Expression::Step& step, NodeValues* x) {
    if (step.operation) {
      look(index_in(f.steps(), step), x);
      return apply_to_all(*step.operation, x, Arguments::excused);
    }
    x->assign(strides.back(), {step.constant, step.error});
    if (step.kind != Expression::Step::Kind::variable) return;
    const int l = step.variable;
    for (std::size_t i = 0; i < x->size(); ++i) {
      const double t = strides[l] == 0 ? 0 : chebyshev_points[i / strides[l] % nodes_across];
      (*x)[i] = {cell.centre[l] + t * cell.half[l]};
    }
  });
  return stack[0];
}

// Whether the values differ by more than their rounding.
bool varies(const NodeValues& x) {
  const Complex centre = x[x.size() / 2].value;
  double error = infinity;
  for (const Estimate& e : x) error = std::min(error, e.error);
  return std::any_of(x.begin(), x.end(), [&](const Estimate& e) {
    return e.value != centre && !(size_of_value(e.value - centre) <= 4 * error);
  });
}

// Whether the values w stay on one side of 0, at a distance of more than a sixth of their greatest
// size. A parabola that reaches 0 between the nodes comes within a fourteenth at some node, so it
// fails. This test is less strict than that of the ball.
bool keeps_clear(const std::vector<Complex>& w) {
  const Complex direction = w[w.size() / 2] / size_of_value(w[w.size() / 2]);
  double nearest = infinity, size = 0;
  for (const Complex value : w) {
    nearest = std::min(nearest, (value * std::conj(direction)).real());
    size = std::max(size, size_of_value(value));
  }
  return is_finite(direction) && 6 * nearest > size;
}

// Checks the rules on a cell, and chooses the variable in which to halve it if one is broken.
class Inspector {
 public:
  Inspector(const Expression& f, double finest) : f_(f), finest_(finest) {
    for (std::size_t j = 0; j < f.steps().size(); ++j) rules_.push_back(rules_for(f.steps(), j));
  }

  struct Finding {
    Cell cell;
    double need = 0;  // the sum of the logarithms of the factors by which rules are broken
    int axis = -1;    // across which to halve it, if any
  };

  Finding inspect(const Cell& cell) {
    found_ = {cell};
    worst_ = 1;
    waves_.assign(f_.stack_size(), false);
    at_nodes(f_, cell, stack_, [&](std::size_t j, const NodeValues* x) { check_step(j, x); });
    return found_;
  }

 private:
  // A wave is an oscillation that the nodes do not resolve. It cannot cause a narrow feature while
  // it is only added and scaled, so z cos(1e6 z) needs no subdivision.
  void check_step(std::size_t j, const NodeValues* x) {
    const Operation& operation = *f_.steps()[j].operation;
    const auto first = waves_.begin() + (x - stack_.data());
    const auto waves = std::count(first, first + operation.arity, true);
    bool wave = operation.code == Op::divide ? first[1] : waves > 0;
    const bool product =
        operation.code == Op::multiply ? waves > 1 : operation.code == Op::pow && waves > 0;
    if (product) {
      w_.clear();
      for (const Estimate& e : x[0]) w_.push_back(e.value);
      record(2);
    }
    const bool checked = !rules_[j].empty() && std::any_of(x, x + operation.arity, varies);
    for (std::size_t k = 0; checked && k < rules_[j].size(); ++k) {
      w_.clear();
      for (std::size_t i = 0; i < x[0].size(); ++i) {
        const std::array<Complex, 2> a = {x[0][i].value, x[operation.arity - 1][i].value};
        w_.push_back(rules_[j][k].w(a.data()));
      }
      record(excess(rules_[j][k].hazard, wave));
    }
    std::fill(first, first + operation.arity, false);
    *first = wave || waves > 0;
  }

  // The radius of the ball, divided by the radius that the rule allows. On entry `wave` says
  // whether w_ holds a wave, and on return whether the operation's result does.
  double excess(Hazard hazard, bool& wave) {
    const auto finite = std::count_if(w_.begin(), w_.end(), [](Complex w) { return is_finite(w); });
    if (finite < static_cast<Index>(w_.size())) return finite == 0 ? 0 : 2;
    const Complex centre = w_[w_.size() / 2];
    double across = 0, up = 0;
    for (const Complex w : w_) {
      across = std::max(across, 2 * std::abs(w.real() - centre.real()));
      up = std::max(up, 2 * std::abs(w.imag() - centre.imag()));
    }
    if (across + up == 0) return 0;
    const double least = wave ? 2 : 0;
    if (hazard != Hazard::exponent) {
      const bool beside_cut = hazard == Hazard::cut && centre.real() < 0 && up > 0;
      return std::max({least, keeps_clear(w_) ? 0 : (across + up) / size_of_value(centre),
                       beside_cut ? up / std::abs(centre.imag()) : 0});
    }
    // The exponent may vary more where it is large, and almost freely where exp is out of range.
    const double size = std::abs(centre.real());
    if (!wave) std::transform(w_.begin(), w_.end(), w_.begin(), [](Complex w) { return w.real(); });
    wave = wave || (up > 2 && size < 750);
    return std::max(least, across / std::max(2 + size / 16, size - 700));
  }

  // Records a rule that is broken by this factor. For the worst such rule, the cell is to be halved
  // in the variable along which w_ changes most.
  void record(double factor) {
    if (!(factor > 1)) return;
    found_.need += std::log(std::min(factor, 1e6));
    if (factor <= worst_) return;
    const auto strides = strides_of(found_.cell);
    double most = 0;
    for (int l = 0; l < squared_length; ++l) {
      for (std::size_t i = 0; i < w_.size() && std::abs(found_.cell.half[l]) > finest_; ++i) {
        const std::size_t middle = i + (2 - i / strides[l] % nodes_across) * strides[l];
        const bool both = is_finite(w_[i]) == is_finite(w_[middle]);
        const double change = both ? size_of_value(w_[i] - w_[middle]) : infinity;
        if (!(change > most)) continue;
        most = change;
        worst_ = factor;
        found_.axis = l;
      }
    }
  }

  const Expression& f_;
  double finest_, worst_ = 1;
  std::vector<HazardRules> rules_;  // by step
  std::vector<NodeValues> stack_;
  std::vector<bool> waves_;  // by place on the stack
  std::vector<Complex> w_;
  Finding found_;
};

}  // namespace

std::vector<Complex> Cell::nodes(int l) const {
  if (half[l] == 0.0) return {centre[l]};
  std::vector<Complex> points(chebyshev_points.begin(), chebyshev_points.end());
  for (Complex& point : points) point = centre[l] + point.real() * half[l];
  return points;
}

std::vector<Expression> summands_of(const Expression& f) {
  const std::vector<Expression::Step>& steps = f.steps();
  const auto is_constant = [&](std::size_t end) {
    return steps[end - 1].kind == Expression::Step::Kind::constant;
  };
  std::vector<Expression> terms;
  for (std::vector<std::size_t> ends{steps.size()}; !ends.empty();) {
    const std::size_t end = ends.back();
    ends.pop_back();
    const Operation* operation = steps[end - 1].operation;
    if (!operation) continue;
    const Op code = operation->code;
    const std::size_t left = operation->arity == 2 ? operand_start(steps, end - 1) : end - 1;
    if (is_one_of(code, {Op::add, Op::subtract, Op::negate}) ||
        (is_one_of(code, {Op::multiply, Op::divide}) && is_constant(end - 1)) ||
        (code == Op::multiply && is_constant(left))) {
      ends.push_back(end - 1);
      if (operation->arity == 2) ends.push_back(left);
    } else {
      terms.push_back(f.operand(end));
    }
  }
  return terms;
}

std::vector<Cell> subdivide(const Expression& f, std::vector<Cell> cells, double finest,
                            std::size_t most) {
  Inspector inspector(f, finest);
  std::vector<Cell> made;
  for (bool given = true; !cells.empty(); given = false) {
    std::vector<Inspector::Finding> open;
    for (const Cell& cell : std::exchange(cells, {})) {
      const Inspector::Finding found = inspector.inspect(cell);
      if (found.axis >= 0) open.push_back(found);
      if (found.axis < 0 && !given) made.push_back(cell);
    }
    std::stable_sort(open.begin(), open.end(), [](auto& a, auto& b) { return a.need > b.need; });
    for (auto& [cell, need, l] : open) {
      if (cells.size() >= 2 * most) {
        made.push_back(cell);
        continue;
      }
      cell.half[l] /= 2;
      for (const double side : {-1, 1}) cells.emplace_back(cell).centre[l] += side * cell.half[l];
    }
  }
  return made;
}

std::vector<Cell> subdivide_terms(const Expression& f, const std::vector<Cell>& cells,
                                  double finest) {
  const std::size_t most = std::clamp<std::size_t>((1U << 19U) / f.steps().size(), 16, 8192);
  std::vector<Cell> all;
  for (const Expression& term : summands_of(f)) {
    const std::vector<Cell> made = subdivide(term, cells, finest, most);
    all.insert(all.end(), made.begin(), made.end());
  }
  return all;
}

Roughness roughness_on(const Expression& f, const Cell& cell) {
  constexpr std::array<double, nodes_across> weights = {0.5, -1, 1, -1, 0.5};
  std::vector<NodeValues> stack;
  const NodeValues& values = at_nodes(f, cell, stack, [](std::size_t, const NodeValues*) {});
  const auto strides = strides_of(cell);
  Roughness most;
  for (int l = 0; l < squared_length; ++l) {
    for (std::size_t i = 0; i < values.size() && strides[l] > 0; ++i) {
      if (i / strides[l] % nodes_across > 0) continue;
      Estimate sum;
      for (std::size_t k = 0; k < nodes_across; ++k) {
        const Estimate& e = values[i + k * strides[l]];
        sum.value += weights[k] * e.value;
        sum.error += std::abs(weights[k]) * (e.error + epsilon * size_of_value(e.value));
      }
      if (size_of_value(sum.value) > most.size) most = {size_of_value(sum.value), sum.error};
    }
  }
  return most;
}

}  // namespace toepfun
