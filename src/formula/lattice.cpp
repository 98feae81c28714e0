#include "formula/lattice.hpp"

#include <algorithm>

#include "formula/operations.hpp"
#include "formula/precise.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;

constexpr unsigned all_variables = 7, length_alone = 1U << squared_length;

Estimate whole_number(double square) {
  return {square, square < 0x1p53 ? 0 : 2 * epsilon * square};
}

// Returns the largest less the least.
double find_squares(const PointLattice& points, std::vector<double>& squares) {
  squares.resize(points.size());
  double* square = squares.data();
  for (const double x : points.axes[0]) {
    for (const double y : points.axes[1]) {
      for (const double z : points.axes[2]) *square++ = x * x + y * y + z * z;
    }
  }
  double span = 0;
  for (const std::vector<double>& axis : points.axes) {
    const auto [least, most] = std::minmax_element(
        axis.begin(), axis.end(), [](double a, double b) { return a * a < b * b; });
    if (*most * *most > 0x1p51) return infinity;
    span += *most * *most - *least * *least;
  }
  return span;
}

}  // namespace

LatticeFormula::LatticeFormula(Expression formula, int levels, std::size_t room)
    : formula_(std::move(formula)),
      levels_(levels),
      room_(room),
      stack_(formula_.stack_size()),
      variables_(stack_.size()) {
  struct Operand {
    std::size_t first;
    unsigned variables;
  };
  std::vector<Operand> operands;
  const std::vector<Step>& steps = formula_.steps();
  for (std::size_t j = 0; j < steps.size(); ++j) {
    Operand result{j, steps[j].kind == Step::Kind::variable ? 1U << steps[j].variable : 0};
    for (int i = steps[j].operation ? steps[j].operation->arity : 0; i > 0; --i) {
      result = {operands.back().first, result.variables | operands.back().variables};
      operands.pop_back();
    }
    operands.push_back(result);
    if (result.variables != length_alone || !steps[j].operation) continue;
    while (!radial_.empty() && radial_.back().first >= result.first) radial_.pop_back();
    radial_.push_back({result.first, j + 1, std::vector<Known>(1)});
  }
}

// Declines if two of the points could claim one place in the table.
bool LatticeFormula::look_up(Radial& part, std::size_t height) {
  std::size_t size = part.table.size();
  while (static_cast<double>(size) <= span_ && 2 * size * radial_.size() <= room_) size *= 2;
  if (static_cast<double>(size) <= span_) return false;
  if (size > part.table.size()) part.table = std::vector<Known>(size);
  std::vector<Estimate> missing;
  for (const double square : squares_) {
    if (part.at(square).square == square) continue;
    part.at(square) = {square, {}};
    missing.push_back({square});
  }
  std::vector<Estimate>* top = &stack_[height];
  for (std::size_t j = part.first; j < part.end && !missing.empty(); ++j, ++top) {
    const Step& step = formula_.steps()[j];
    if (step.operation) {
      top -= step.operation->arity;
      apply_to_all(*step.operation, top, Arguments::excused);
    } else if (step.kind == Step::Kind::constant) {
      top->assign(missing.size(), {step.constant, step.error});
    } else {
      *top = missing;
    }
  }
  std::vector<Estimate>& values = stack_[height];
  for (std::size_t i = 0; i < missing.size(); ++i)
    part.at(missing[i].value.real()).value = values[i];
  values.resize(squares_.size());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = part.at(squares_[i]).value;
  variables_[height] = all_variables;
  return true;
}

// Repeats an operand along the variables that it lacks.
void LatticeFormula::spread(std::size_t height, unsigned variables, const PointLattice& points) {
  std::array<std::size_t, squared_length> count{}, stride{};
  std::size_t held = 1;
  for (int l = squared_length - 1; l >= 0; --l) {
    count[l] = variables >> l & 1U ? points.axes[l].size() : 1;
    stride[l] = variables_[height] >> l & 1U ? held : 0;
    if (stride[l] != 0) held *= count[l];
  }
  variables_[height] = variables;
  if (held == count[0] * count[1] * count[2]) return;
  spare_.resize(count[0] * count[1] * count[2]);
  Estimate* to = spare_.data();
  for (std::size_t i = 0; i < count[0]; ++i) {
    for (std::size_t j = 0; j < count[1]; ++j) {
      const Estimate* from = &stack_[height][i * stride[0] + j * stride[1]];
      for (std::size_t k = 0; k < count[2]; ++k) *to++ = from[k * stride[2]];
    }
  }
  stack_[height].swap(spare_);
}

void LatticeFormula::apply(const Operation& operation, std::size_t first,
                           const PointLattice& points) {
  unsigned variables = 0;
  for (int j = 0; j < operation.arity; ++j) variables |= variables_[first + j];
  for (int j = 0; j < operation.arity; ++j) spread(first + j, variables, points);
  apply_to_all(operation, &stack_[first], Arguments::excused);
}

std::vector<Estimate>& LatticeFormula::operator()(const PointLattice& points) {
  const std::vector<Step>& steps = formula_.steps();
  if (std::any_of(steps.begin(), steps.end(),
                  [](auto& s) { return s.variable == squared_length; })) {
    span_ = find_squares(points, squares_);
  }
  auto radial = radial_.begin();
  for (std::size_t j = 0, height = 0; j < steps.size(); ++j, ++height) {
    const Step& step = steps[j];
    if (radial != radial_.end() && radial->first == j) {
      Radial& part = *radial++;
      if (look_up(part, height)) {
        j = part.end - 1;
        continue;
      }
    }
    if (step.operation) {
      height -= step.operation->arity;
      apply(*step.operation, height, points);
      continue;
    }
    std::vector<Estimate>& top = stack_[height];
    if (step.kind == Step::Kind::constant) {
      top.assign(1, {step.constant, step.error});
      variables_[height] = 0;
    } else if (step.variable == squared_length) {
      top.resize(squares_.size());
      std::transform(squares_.begin(), squares_.end(), top.begin(), whole_number);
      variables_[height] = all_variables;
    } else {
      top.clear();
      for (const double x : points.axes[step.variable]) top.push_back({x});
      variables_[height] = 1U << step.variable;
    }
  }
  spread(0, all_variables, points);
  return stack_[0];
}

Estimate LatticeFormula::refined(const Point& x, const Estimate& rough, double negligible) {
  const double square = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
  const bool radial = radial_.size() == 1 && radial_[0].first == 0 &&
                      radial_[0].end == formula_.steps().size() && square < 0x1p51;
  Known* known =
      radial && radial_[0].at(square).square == square ? &radial_[0].at(square) : nullptr;
  if (known && known->refined) return known->value;
  const ExactPoint exact{{x[0]}, false, {x.begin() + 1, x.begin() + levels_}};
  const Estimate fine = toepfun::refined(formula_.written(), exact, rough, negligible);
  if (known) *known = {square, fine, true};
  return fine;
}

}  // namespace toepfun
