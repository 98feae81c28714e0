// Every zero of a guard (branches.hpp) is a suspected singularity. The subexpressions are visited
// from the inside out. The first that is analytic round a suspect gets a Taylor patch there, which
// clears the suspect. If the suspects are known to include every singular point, and all are
// cleared, the function is entire.
#include "function/analytic_formula.hpp"

#include <algorithm>
#include <memory>

#include "core/error.hpp"
#include "formula/evaluator.hpp"
#include "function/patched_formula.hpp"

namespace toepfun {
namespace {

using Points = std::vector<Complex>;

// The limit on a polynomial's degree, and on the zeros and suspects kept for a subexpression.
constexpr std::size_t most_points = 16;

// The search stops once the subexpressions that it has examined have this many steps in all.
constexpr Index search_budget = 1000;

// The zeros of each guard are later sought by evaluating the whole formula, which takes seconds for
// this many guards.
constexpr Index most_guards = 1024;

Points roots_of(Points p) {
  while (!p.empty() && p.back() == 0.0) p.pop_back();
  Points roots;
  for (; !p.empty() && p.front() == 0.0; p.erase(p.begin())) roots.emplace_back(0);
  const auto degree = static_cast<Index>(p.size()) - 1;
  if (degree == 1) roots.push_back(without_signed_zeros(over(-p[0], p[1])));
  if (degree <= 1) return roots;
  DenseMatrix companion(degree);
  for (Index k = 0; k < degree; ++k) {
    companion(k, degree - 1) = -p[k] / p[degree];
    if (k > 0) companion(k, k - 1) = 1;
  }
  for (const Complex z : eigenvalues(companion)) {
    roots.push_back(std::abs(z.imag()) < 1e-7 * std::abs(z) ? z.real() : z);
  }
  return roots;
}

// Polynomials by their coefficients, lowest first. An empty one stands for any other function.
Points polynomial_sum(Points a, const Points& b, double sign) {
  if (a.empty() || b.empty()) return {};
  a.resize(std::max(a.size(), b.size()));
  for (std::size_t k = 0; k < b.size(); ++k) a[k] += sign * b[k];
  return a;
}

Points polynomial_product(const Points& a, const Points& b) {
  if (a.empty() || b.empty() || a.size() + b.size() - 2 > most_points) return {};
  Points c(a.size() + b.size() - 1);
  for (std::size_t j = 0; j < a.size(); ++j) {
    for (std::size_t k = 0; k < b.size(); ++k) c[j + k] += a[j] * b[k];
  }
  return c;
}

bool vanishes(const ComplexMap& f, Complex z) {
  return std::abs(f(z)) <= 1e-8 * std::abs(f(z == 0.0 ? 1e-3 : 1.001 * z));
}

struct Suspect {
  Complex z;
  std::size_t node;  // the step whose guard vanishes at z
  bool cut;
  bool may_cancel = false;  // the current operation may remove the singularity

  // The tolerance is wide because rounding splits a multiple root.
  bool is_at(Complex point) const { return std::abs(z - point) <= 1e-4 * std::abs(point); }
};

// What is known of the part of the formula that ends at `last`.
struct Subexpression {
  std::size_t last = 0;
  Points polynomial = {};
  std::optional<Points> zeros = {};  // if known, all its zeros other than at suspects
  std::vector<Suspect> suspects = {};
  bool complete = true;  // it is analytic except at suspects and on cuts that start there
  bool sum = false;

  bool constant() const { return polynomial.size() == 1; }
  bool whole() const { return constant() && polynomial[0] == std::floor(polynomial[0].real()); }
};

void find_form(Subexpression& part, Op code, const Subexpression* a) {
  part.sum = code == Op::add || code == Op::subtract;
  if (part.sum) {
    part.polynomial = polynomial_sum(a[0].polynomial, a[1].polynomial, code == Op::add ? 1 : -1);
    if (!part.polynomial.empty()) part.zeros = roots_of(part.polynomial);
  } else if (code == Op::multiply) {
    part.polynomial = polynomial_product(a[0].polynomial, a[1].polynomial);
    if (!a[0].zeros || !a[1].zeros || a[0].zeros->size() + a[1].zeros->size() > most_points) return;
    part.zeros = a[0].zeros;
    part.zeros->insert(part.zeros->end(), a[1].zeros->begin(), a[1].zeros->end());
  } else if (code == Op::exp) {
    part.zeros = Points();
  } else if (is_one_of(code, {Op::negate, Op::divide, Op::pow, Op::sqrt, Op::invsqrt})) {
    part.zeros = a[0].zeros;
  }
  if (code == Op::negate) part.polynomial = polynomial_product(a[0].polynomial, {-1});
  if (code == Op::divide && a[1].constant()) {
    part.polynomial = polynomial_product(a[0].polynomial, {over(1, a[1].polynomial[0])});
  }
  if (code == Op::pow && a[1].whole() && std::abs(a[1].polynomial[0] - 8.0) <= 8) {
    part.polynomial = {1};
    for (int k = 0; k < a[1].polynomial[0].real(); ++k) {
      part.polynomial = polynomial_product(part.polynomial, a[0].polynomial);
    }
  }
}

class Analysis {
 public:
  explicit Analysis(const Expression& expression);
  ScalarFunction function() const;

 private:
  Subexpression combined(std::size_t last, const Subexpression* a);
  bool lies_on_cut(const Guard& guard, const Subexpression& operand) const;
  bool may_cancel(const Suspect& suspect, const Subexpression& other, bool product);
  void add_suspects(Subexpression& part, const Subexpression& operand, bool cancels);
  void clear_suspects(Subexpression& part);
  bool is_single_valued(const Subexpression& part, Complex point,
                        const std::vector<Probe>& probes) const;
  void patch_sum(const Subexpression& part);
  bool charge_budget(std::size_t last);
  bool patch(std::size_t last, Complex centre, const std::vector<Probe>& probes);

  std::shared_ptr<PatchedFormula> formula_ = std::make_shared<PatchedFormula>();
  std::vector<PatchedFormula::Node>& nodes_ = formula_->nodes;
  Points trial_points_ = {0, 1};  // points at which a guard with unknown zeros is tested
  Index budget_ = search_budget;
  Subexpression whole_;
};

Analysis::Analysis(const Expression& expression) {
  const std::vector<Expression::Step>& steps = expression.steps();
  formula_->steps = steps;
  formula_->stack_size = expression.stack_size();
  formula_->real =
      std::all_of(steps.begin(), steps.end(), [](auto& step) { return step.constant.imag() == 0; });
  nodes_.resize(steps.size());
  const auto leaf = [&](const Expression::Step& step) {
    const std::size_t j = index_in(steps, step);
    nodes_[j].first = j;
    if (step.kind == Expression::Step::Kind::variable) return Subexpression{j, {0, 1}, Points{0}};
    return Subexpression{j, {step.constant}, Points()};
  };
  const auto apply = [&](const Expression::Step& step, const Subexpression* a) {
    const std::size_t j = index_in(steps, step);
    nodes_[j].first = nodes_[a[0].last].first;
    return combined(j, a);
  };
  whole_ = evaluate_as<Subexpression>(expression, leaf, apply);
  const auto guards = std::count_if(nodes_.begin(), nodes_.end(),
                                    [](auto& node) { return node.guard.has_value(); });
  if (guards > most_guards) {
    throw InputError("the function has " + std::to_string(guards) +
                     " divisions, roots or other operations with a singularity, and at most " +
                     std::to_string(most_guards) + " are allowed");
  }
  patch_sum(whole_);
}

ScalarFunction Analysis::function() const {
  ScalarFunction g;
  g.entire = whole_.complete && whole_.suspects.empty();
  g.real = formula_->real;
  g.value = [formula = formula_, last = whole_.last](Complex z) { return formula->value(last, z); };
  if (g.entire) return g;
  // A guard is dropped as soon as one of its zeros is cleared. Each of its other zeros p therefore
  // gets the guard z - p.
  Points poles;
  for (const Suspect& suspect : whole_.suspects) {
    if (!nodes_[suspect.node].guard) poles.push_back(suspect.z);
  }
  g.continued = [formula = formula_, last = whole_.last, poles](Complex z, Branches& branches) {
    for (const Complex pole : poles) branches.follow(z - pole, false);
    return formula->value(last, z, &branches);
  };
  return g;
}

Subexpression Analysis::combined(std::size_t last, const Subexpression* a) {
  const Operation& operation = *formula_->steps[last].operation;
  const Op code = operation.code;
  if (code == Op::conditional) {
    const bool yes = formula_->value(a[0].last, 0) != 0.0;
    const std::size_t unused = a[yes ? 2 : 1].last;
    for (std::size_t j = nodes_[unused].first; j <= unused; ++j) nodes_[j].guard.reset();
    Subexpression taken = a[yes ? 1 : 2];
    taken.last = last;
    return taken;
  }
  Subexpression part{last};
  find_form(part, code, a);
  if (part.sum && part.zeros && trial_points_.size() < most_points) {
    trial_points_.insert(trial_points_.end(), part.zeros->begin(), part.zeros->end());
  }
  // A whole power has no cut: it is a product, or the reciprocal of one.
  const bool whole_power = code == Op::pow && a[1].whole();
  const bool reciprocal = whole_power && a[1].polynomial[0].real() < 0;
  const bool product = code == Op::multiply || (whole_power && !reciprocal);
  const bool arithmetic =
      is_one_of(code, {Op::add, Op::subtract, Op::negate, Op::multiply, Op::divide});
  for (int j = 0; j < operation.arity; ++j) {
    if (!part.sum) patch_sum(a[j]);
    part.complete = part.complete && a[j].complete;
    const bool divisor = reciprocal || (code == Op::divide && j == 1);
    for (Suspect suspect : a[j].suspects) {
      // Arithmetic does not undo a lone branch point, but a power or a function such as cos may.
      suspect.may_cancel = (suspect.cut && !arithmetic) || divisor ||
                           (operation.arity == 2 && may_cancel(suspect, a[1 - j], product));
      part.suspects.push_back(suspect);
    }
  }
  std::optional<Guard> guard = whole_power ? std::nullopt : guard_of(code);
  if (reciprocal) guard = Guard{0, false};
  if (guard && guard->cut && lies_on_cut(*guard, a[guard->operand])) formula_->real = false;
  if (!guard) {
    part.complete = part.complete && (product || operation.regularity == Regularity::entire);
  } else if (const Subexpression& operand = a[guard->operand]; !operand.constant()) {
    nodes_[last].guard = guard;
    add_suspects(part, operand, code == Op::divide && !a[0].constant());
  } else if (operand.polynomial[0] == 0.0) {
    part.complete = false;
  }
  clear_suspects(part);
  if (part.suspects.size() > most_points) {
    part.suspects.resize(most_points);
    part.complete = false;
  }
  return part;
}

// Whether the operand lies on the cut at an arbitrary z, as the base of (-2)^z does. The function
// is then complex, though its constants are real.
bool Analysis::lies_on_cut(const Guard& guard, const Subexpression& operand) const {
  const Complex w = guard(formula_->value(operand.last, {0.7123, 0.4567}));
  return w.imag() == 0 && w.real() < 0;
}

// A pole may be too weak to show in any sample, as in 1 + exp(z) / (z + 100). So, unless it lies in
// a divisor, a pole is tested for removal only where it coincides with a suspect of the other
// operand, or with a zero of the other factor.
bool Analysis::may_cancel(const Suspect& suspect, const Subexpression& other, bool product) {
  if (other.constant()) return false;
  const auto is_there = [&](const Suspect& second) { return second.is_at(suspect.z); };
  if (std::any_of(other.suspects.begin(), other.suspects.end(), is_there)) return true;
  return product && charge_budget(other.last) &&
         vanishes([&](Complex z) { return formula_->value(other.last, z); }, suspect.z);
}

void Analysis::add_suspects(Subexpression& part, const Subexpression& operand, bool cancels) {
  const Guard& guard = *nodes_[part.last].guard;
  const bool known = operand.zeros && !guard.of_operand;
  // If the operand is affine in z, the cut is a ray, which every circle round the branch point
  // crosses.
  part.complete = part.complete && known && (!guard.cut || operand.polynomial.size() == 2);
  Points zeros = known ? *operand.zeros : Points();
  if (!known && charge_budget(operand.last)) {
    ScalarFunction w;
    w.value = [&](Complex z) { return guard(formula_->value(operand.last, z)); };
    for (const Complex z : trial_points_) {
      if (vanishes(w.value, z)) zeros.push_back(z);
    }
    if (!guard.of_operand) {
      for (const Complex z : zeros_within(w, 0, 10, 8).value_or(Points())) zeros.push_back(z);
    }
  }
  for (const Complex z : zeros) part.suspects.push_back({z, part.last, guard.cut, cancels});
}

void Analysis::clear_suspects(Subexpression& part) {
  Points tried;
  for (const Suspect& suspect : part.suspects) {
    const auto is_there = [&](Complex z) { return suspect.is_at(z); };
    if (!suspect.may_cancel || !is_finite(suspect.z)) continue;
    if (std::any_of(tried.begin(), tried.end(), is_there) || !charge_budget(part.last)) continue;
    tried.push_back(suspect.z);
    const std::vector<Probe> probes = probes_near(*formula_, part.last, suspect.z);
    if (!show_pole(probes) && is_single_valued(part, suspect.z, probes)) {
      patch(part.last, suspect.z, probes);
    }
  }
  std::vector<Suspect> left;
  for (const Suspect& suspect : part.suspects) {
    const auto& patches = nodes_[part.last].patches;
    const auto clears = [&](const TaylorPatch& patch) {
      return suspect.is_at(patch.centre) && patch.covers(suspect.z);
    };
    if (std::any_of(patches.begin(), patches.end(), clears)) {
      nodes_[suspect.node].guard.reset();
    } else {
      left.push_back(suspect);
    }
  }
  part.suspects = std::move(left);
  for (const TaylorPatch& patch : nodes_[part.last].patches) {
    if (part.zeros && patch.c[0] == 0.0) part.zeros->push_back(patch.centre);
  }
}

// Whether the values are the same on the next sheet round the point, as those of cos(sqrt(z)) are.
// Samples on a small circle could not distinguish such a function from z + z^2.5.
bool Analysis::is_single_valued(const Subexpression& part, Complex point,
                                const std::vector<Probe>& probes) const {
  std::vector<Index> sheets;
  for (std::size_t j = nodes_[part.last].first; j <= part.last; ++j) {
    if (!nodes_[j].guard) continue;
    const auto branches = [&](const Suspect& s) { return s.node == j && s.cut && s.is_at(point); };
    sheets.push_back(std::any_of(part.suspects.begin(), part.suspects.end(), branches) ? 1 : 0);
  }
  return std::all_of(probes.begin(), probes.end(), [&](const Probe& probe) {
    Branches branches(sheets);
    const Complex other = formula_->value(part.last, probe.z, &branches);
    return !probe.has_digits() || std::abs(other - probe.value) <= 4 * probe.spread;
  });
}

// Patches a sum that cancels at 0, as exp(z) - 1 does, since it has no correct digits for tiny z.
void Analysis::patch_sum(const Subexpression& part) {
  if (!part.sum || !nodes_[part.last].patches.empty()) return;
  if (!part.polynomial.empty() || !charge_budget(part.last)) return;
  const std::vector<Probe> probes = probes_near(*formula_, part.last, 0);
  if (!probes.empty() && !probes.back().has_digits() && !show_pole(probes)) {
    patch(part.last, 0, probes);
  }
}

bool Analysis::charge_budget(std::size_t last) {
  budget_ -= static_cast<Index>(last + 1 - nodes_[last].first);
  return budget_ >= 0;
}

bool Analysis::patch(std::size_t last, Complex centre, const std::vector<Probe>& probes) {
  auto found = find_patch([&](Complex z) { return formula_->value(last, z); }, centre,
                          [&](const TaylorPatch& candidate) { return agree(probes, candidate); });
  if (found) nodes_[last].patches.push_back(std::move(*found));
  return found.has_value();
}

}  // namespace

ScalarFunction analytic_formula(const Expression& expression) {
  return Analysis(expression).function();
}

}  // namespace toepfun
