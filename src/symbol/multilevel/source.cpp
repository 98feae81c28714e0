#include "symbol/multilevel/source.hpp"

#include <algorithm>

#include "core/text.hpp"
#include "formula/operations.hpp"
#include "formula/parity.hpp"
#include "symbol/multilevel/climb.hpp"
#include "symbol/source.hpp"

namespace toepfun {
namespace {

// Ball arithmetic is a hundred times slower. Beyond so many values their errors are counted
// instead.
constexpr int most_refinements = 200000;

PointLattice angles(PointLattice x, unsigned negative) {
  for (int l = 0; l < variables; ++l) {
    for (double& value : x.axes[l]) value *= has(negative, l) ? -pi : pi;
  }
  return x;
}

// The spacings differ, so that no ridge runs between the rows of probes.
PointLattice probes_for(unsigned used, const std::vector<double>& crossings) {
  const bool three = used == 7;
  const std::size_t stride = 1 + crossings.size() / (three ? 40 : 400);
  PointLattice probes;
  for (int l = 0; l < variables; ++l) {
    std::vector<double>& x = probes.axes[l] = {0};
    if (!has(used, l)) continue;
    const int count = (three ? 37 : 199) + 2 * l;
    for (int j = 1; j <= count; ++j) x.push_back(static_cast<double>(j) / count);
    for (std::size_t j = 0; j < crossings.size(); j += stride) x.push_back(crossings[j]);
    std::sort(x.begin(), x.end());
  }
  return probes;
}

unsigned variables_in(const Expression& f) {
  unsigned used = 0;
  for (const Expression::Step& step : f.steps()) {
    if (step.kind == Expression::Step::Kind::variable) used |= 1U << step.variable;
  }
  return used;
}

// The first few divisors and arguments of functions that hold several variables. A narrow peak or
// ridge lies where one of them is least, as in exp(-1e8 (r - 1)^2).
std::vector<LatticeFormula> inner_parts(const Expression& f, int levels) {
  std::vector<LatticeFormula> parts;
  const std::vector<Expression::Step>& steps = f.steps();
  for (std::size_t j = steps.size(); j-- > 0 && parts.size() < 8;) {
    const Operation* operation = steps[j].operation;
    if (!operation || is_listed(operation->name, "+ - 0- * sin cos 1-cos 1+cos")) continue;
    const int arguments = operation->name == "/" ? 1 : operation->arity;
    for (std::size_t end = j, count = arguments; count-- > 0; end = operand_start(steps, end)) {
      const Expression part = f.operand(end);
      if (__builtin_popcount(variables_in(part)) > 1) parts.emplace_back(part, levels);
    }
  }
  return parts;
}

// Where |g| is least, if it comes near 0.
void add_spot(LatticeFormula& g, const PointLattice& nodes, unsigned negative,
              std::vector<Point>& spots) {
  const auto depths = [&](const PointLattice& x) {
    const std::vector<Estimate>& values = g(angles(x, negative));
    std::vector<double> h(values.size());
    std::transform(values.begin(), values.end(), h.begin(),
                   [](auto& e) { return -size_of_value(e.value); });
    return h;
  };
  const std::vector<double> h = depths(nodes);
  const auto [far, near] = std::minmax_element(h.begin(), h.end());
  if (!(*near > 0.05 * *far)) return;
  Box box;
  for (int l = 0; l < variables; ++l) box[l] = {nodes.axes[l].front(), nodes.axes[l].back()};
  spots.push_back(climb(depths, nodes, near - h.begin(), box, 0, 0.01).x);
}

}  // namespace

LatticeSymbol lattice_symbol(const Expression& f, int levels) {
  LatticeSymbol source;
  source.used = variables_in(f);
  for (int l = 0; l < levels; ++l) {
    const int parity = plain_parity(f, l);
    if (parity == 0) source.unknown |= 1U << l;
    if (parity < 0) source.odd |= 1U << l;
  }
  std::vector<double> crossings = sign_changes(f);
  for (double& x : crossings) x = std::min(std::abs(x / pi), 1.0);
  std::sort(crossings.begin(), crossings.end());
  const auto same = [](double x, double y) { return y - x < 8 * epsilon; };
  crossings.erase(std::unique(crossings.begin(), crossings.end(), same), crossings.end());
  source.probes = probes_for(source.used, crossings);
  source.spots = [parts = inner_parts(f, levels),
                  unknown = source.unknown](const PointLattice& nodes) mutable {
    std::vector<Point> spots;
    for (unsigned negative = 0; negative <= unknown; ++negative) {
      if (negative & ~unknown) continue;
      for (LatticeFormula& part : parts) add_spot(part, nodes, negative, spots);
    }
    return spots;
  };
  source.at = [formula = LatticeFormula(f, levels), left = most_refinements](
                  const PointLattice& x, unsigned negative,
                  double slack) mutable -> std::vector<Estimate>& {
    const PointLattice theta = angles(x, negative);
    std::vector<Estimate>& values = formula(theta);
    for (std::size_t i = 0, failures = 0; i < values.size() && left > 0 && failures < 4; ++i) {
      Estimate& e = values[i];
      if (e.is_within(256 * epsilon * size_of_value(e.value) + slack + tiny)) continue;
      e = formula.refined(theta[i], e, std::min(epsilon * slack, 1e-30));
      const bool failed = !e.is_within(1e300);
      failures += failed ? 1 : 0;
      left -= failed ? 100 : 1;
    }
    return values;
  };
  return source;
}

LatticeSymbol lattice_symbol(std::function<Complex(const Point&)> f, int levels) {
  LatticeSymbol source;
  source.used = source.unknown = (1U << levels) - 1;
  source.probes = probes_for(source.used, {});
  source.spots = [](const PointLattice&) { return std::vector<Point>(); };
  source.at = [f = std::move(f), values = std::vector<Estimate>()](
                  const PointLattice& x, unsigned negative,
                  double) mutable -> std::vector<Estimate>& {
    const PointLattice theta = angles(x, negative);
    values.clear();
    for (const double a : theta.axes[0]) {
      for (const double b : theta.axes[1]) {
        for (const double c : theta.axes[2]) values.push_back({f({a, b, c})});
      }
    }
    return values;
  };
  return source;
}

}  // namespace toepfun
