#include "symbol/multilevel/source.hpp"

#include <algorithm>

#include "formula/operations.hpp"
#include "formula/parity.hpp"
#include "formula/subdivision.hpp"

namespace toepfun {
namespace {

// Ball arithmetic is a hundred times slower than double precision. After this many values it is no
// longer used, and the rounding errors count towards the error of the fit instead.
constexpr int most_refinements = 200000;

// Limits on the search for a narrow feature: the cells that are halved in each generation, whose
// number would keep growing along a ridge, and the final cells that are kept for each term.
constexpr std::size_t followed_cells = 16, spots_of_a_term = 3;

PointLattice angles(PointLattice x, unsigned negative) {
  for (int l = 0; l < variables; ++l) {
    for (double& value : x.axes[l]) value *= has(negative, l) ? -pi : pi;
  }
  return x;
}

// The spacings differ, so that no ridge runs between the rows of probes.
PointLattice probes_for(unsigned used, std::vector<Index> sides = {}) {
  sides.resize(variables);
  const bool three = used == 7;
  PointLattice probes;
  for (int l = 0; l < variables; ++l) {
    std::vector<double>& x = probes.axes[l] = {0};
    if (!has(used, l)) continue;
    const int count =
        static_cast<int>(std::clamp<Index>(sides[l], three ? 37 : 199, three ? 100 : 1000)) + 2 * l;
    for (int j = 1; j <= count; ++j) x.push_back(static_cast<double>(j) / count);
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

// The terms that may have a narrow feature. A root, low power or logarithm of a sum has at worst a
// cusp or peak with a wide base, which a patch's own nodes detect. It is therefore replaced by the
// terms of that sum.
std::vector<Expression> terms_to_search(const Expression& f) {
  std::vector<Expression> terms, open = summands_of(f);
  while (!open.empty()) {
    Expression term = std::move(open.back());
    open.pop_back();
    const std::vector<Expression::Step>& steps = term.steps();
    const Op code = steps.back().operation->code;
    const Expression::Step& p = steps[steps.size() - 2];
    const bool low_power = code == Op::pow && p.kind == Expression::Step::Kind::constant &&
                           p.constant.real() >= -0.5 && std::abs(p.constant) <= 4;
    if (!low_power && !is_one_of(code, {Op::sqrt, Op::invsqrt, Op::abs, Op::log})) {
      terms.push_back(std::move(term));
      continue;
    }
    for (Expression& inner : summands_of(term.operand(steps.size() - (low_power ? 2 : 1)))) {
      open.push_back(std::move(inner));
    }
  }
  return terms;
}

// The nodes of the narrow cells on which a term is roughest, between these nodes of a patch.
void add_spots(const Expression& term, const PointLattice& nodes, unsigned negative,
               std::vector<PointLattice>& spots) {
  const PointLattice theta = angles(nodes, negative);
  const unsigned used = variables_in(term);
  Cell whole;
  for (int l = 0; l < variables; ++l) {
    whole.centre[l] = (theta.axes[l].front() + theta.axes[l].back()) / 2;
    if (has(used, l)) whole.half[l] = (theta.axes[l].back() - theta.axes[l].front()) / 2;
  }
  std::vector<std::pair<double, Cell>> narrow;
  for (const Cell& cell : subdivide(term, {whole}, 16 * epsilon, followed_cells)) {
    bool thin = false;
    for (int l = 0; l < variables; ++l) thin |= 16 * abs(cell.half[l]) < abs(whole.half[l]);
    if (thin) narrow.emplace_back(roughness_on(term, cell).size, cell);
  }
  std::stable_sort(narrow.begin(), narrow.end(),
                   [](auto& a, auto& b) { return a.first > b.first; });
  narrow.resize(std::min(narrow.size(), spots_of_a_term));
  for (const auto& [roughness, cell] : narrow) {
    if (roughness == 0) break;
    PointLattice& x = spots.emplace_back();
    for (int l = 0; l < variables; ++l) {
      for (const Complex angle : cell.nodes(l)) x.axes[l].push_back(std::abs(angle) / pi);
    }
  }
}

}  // namespace

LatticeSymbol lattice_symbol(const Expression& f, int levels) {
  LatticeSymbol source;
  source.used = variables_in(f);
  source.cost = std::max(1.0, static_cast<double>(f.steps().size()) / 200);
  for (int l = 0; l < levels; ++l) {
    const int parity = plain_parity(f, l);
    if (parity == 0) source.unknown |= 1U << l;
    if (parity < 0) source.odd |= 1U << l;
  }
  source.probes = probes_for(source.used);
  source.spots = [terms = terms_to_search(f), unknown = source.unknown](const PointLattice& nodes) {
    std::vector<PointLattice> spots;
    for (const Expression& term : terms) {
      const unsigned mirrored = unknown & variables_in(term);
      for (unsigned negative = 0; negative <= mirrored; ++negative) {
        if ((negative & ~mirrored) == 0) add_spots(term, nodes, negative, spots);
      }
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

LatticeSymbol lattice_symbol(std::function<Complex(const LatticePoint&)> f, int levels,
                             const std::vector<Index>& sides) {
  LatticeSymbol source;
  source.used = source.unknown = (1U << levels) - 1;
  source.probes = probes_for(source.used, sides);
  source.spots = [](const PointLattice&) { return std::vector<PointLattice>(); };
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
