#include "formula/lattice.hpp"

#include <algorithm>

#include "formula/evaluator.hpp"
#include "formula/precise.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;

constexpr unsigned all_variables = 7, length_alone = 1U << squared_length;

Estimate whole_number(double square) {
  return {square, square < 0x1p53 ? 0 : 2 * epsilon * square};
}

// Fills `squares` with r^2 at each point. Returns max r^2 - min r^2, or infinity if the squares may
// be too large to be exact.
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
  // Finds the largest operands that depend on r alone.
  struct Operand {
    std::size_t first = 0;
    unsigned variables = 0;
  };
  const std::vector<Step>& steps = formula_.steps();
  const auto leaf = [&](const Step& step) {
    const bool variable = step.kind == Step::Kind::variable;
    return Operand{index_in(steps, step), variable ? 1U << step.variable : 0};
  };
  const auto combined = [&](const Step& step, const Operand* a) {
    Operand result = a[0];
    for (int j = 1; j < step.operation->arity; ++j) result.variables |= a[j].variables;
    if (result.variables != length_alone) return result;
    while (!radial_.empty() && radial_.back().first >= result.first) radial_.pop_back();
    radial_.push_back({result.first, index_in(steps, step) + 1, std::vector<CachedValue>(1)});
    return result;
  };
  evaluate_as<Operand>(formula_, leaf, combined);
}

// Puts the part's values on the stack, and computes only those that its table lacks. Returns false
// if the table has no room to give each r^2 of this lattice a place of its own.
bool LatticeFormula::look_up(Radial& part, std::size_t height) {
  std::size_t size = part.table.size();
  while (static_cast<double>(size) <= span_ && 2 * size * radial_.size() <= room_) size *= 2;
  if (static_cast<double>(size) <= span_) return false;
  if (size > part.table.size()) part.table = std::vector<CachedValue>(size);
  std::vector<Estimate> missing;
  for (const double square : squares_) {
    if (part.at(square).square == square) continue;
    part.at(square) = {square, {}};
    missing.push_back({square});
  }
  const auto visit = [&](const Step& step, std::vector<Estimate>* x) {
    if (step.operation) {
      apply_to_all(*step.operation, x, Arguments::excused);
    } else if (step.kind == Step::Kind::constant) {
      x->assign(missing.size(), {step.constant, step.error});
    } else {
      *x = missing;
    }
  };
  if (!missing.empty()) run_steps({formula_.steps(), part.first, part.end}, &stack_[height], visit);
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
  const auto visit = [&](const Step& step, std::vector<Estimate>* x) {
    const std::size_t height = x - stack_.data();
    if (step.operation) {
      apply(*step.operation, height, points);
    } else if (step.kind == Step::Kind::constant) {
      x->assign(1, {step.constant, step.error});
      variables_[height] = 0;
    } else if (step.variable == squared_length) {
      x->resize(squares_.size());
      std::transform(squares_.begin(), squares_.end(), x->begin(), whole_number);
      variables_[height] = all_variables;
    } else {
      x->clear();
      for (const double coordinate : points.axes[step.variable]) x->push_back({coordinate});
      variables_[height] = 1U << step.variable;
    }
  };
  std::vector<Estimate>* top = stack_.data();
  std::size_t next = 0;
  for (Radial& part : radial_) {
    top = run_steps({steps, next, part.first}, top, visit);
    const bool found = look_up(part, top - stack_.data());
    if (found) ++top;
    next = found ? part.end : part.first;
  }
  run_steps({steps, next}, top, visit);
  spread(0, all_variables, points);
  return stack_[0];
}

Estimate LatticeFormula::refined(const LatticePoint& x, const Estimate& rough, double negligible) {
  const double square = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
  const bool radial = radial_.size() == 1 && radial_[0].first == 0 &&
                      radial_[0].end == formula_.steps().size() && square < 0x1p51;
  CachedValue* known =
      radial && radial_[0].at(square).square == square ? &radial_[0].at(square) : nullptr;
  if (known && known->refined) return known->value;
  const ExactPoint exact{{x[0]}, false, {x.begin() + 1, x.begin() + levels_}};
  const Estimate fine = toepfun::refined(formula_.written(), exact, rough, negligible);
  if (known) *known = {square, fine, true};
  return fine;
}

}  // namespace toepfun
