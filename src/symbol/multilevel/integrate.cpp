// A patch's share of the coefficients is its Legendre coefficients times a matrix of exact moments
// in each variable. Patches that share their first intervals are added up before those matrices
// act, so the cost is about one product of rank 20 for each interval of the first variable.
#include <algorithm>
#include <map>

#include "symbol/multilevel/patch.hpp"
#include "symbol/panel.hpp"

namespace toepfun {
namespace {

using Patches = std::vector<const Patch*>::const_iterator;

class Integrator {
 public:
  Integrator(int component, const std::array<Range, variables>& k) : component_(component), k_(k) {}

  // Sums patches that have the same intervals in the variables before l. The result is indexed by
  // Legendre degree in those variables, and by k in the others.
  Tensor sum(int l, Patches first, Patches end) {  // NOLINT(misc-no-recursion): three deep
    std::array<int, variables> sides{};
    for (int j = 0; j < variables; ++j) {
      for (auto p = first; p != end; ++p) sides[j] = std::max(sides[j], legendre(**p).sides[j]);
      if (j >= l) sides[j] = static_cast<int>(k_[j].size());
    }
    Tensor total(sides);
    while (first != end) {
      const Interval range = (*first)->box[l];
      const auto next =
          std::find_if(first, end, [&](const Patch* p) { return p->box[l] != range; });
      if (l == variables - 1) {
        add_along(l, moments(l, range), legendre(**first), total);
      } else {
        add_along(l, moments(l, range), sum(l + 1, first, next), total);
      }
      if (l == 0) moments_[l].clear();
      first = next;
    }
    return total;
  }

 private:
  const Tensor& legendre(const Patch& patch) const { return patch.legendre[component_]; }

  const AxisMap& moments(int l, Interval range) {
    AxisMap& table = moments_[l][range];
    if (table.rows > 0) return table;
    // The moment of degree n is below w^n / (2n + 1)!! times the width.
    const double w = pi * static_cast<double>(k_[l].end - 1) * (range.second - range.first) / 2;
    int terms = 1;
    for (double bound = w / 3; terms < most_terms && bound > epsilon / 16;
         bound *= w / (2 * terms + 1))
      ++terms;
    table = AxisMap(static_cast<int>(k_[l].size()), terms);
    const Panel panel{range.first, range.second, {}, 0};
    std::array<Complex, most_terms> row;
    for (int i = 0; i < table.rows; ++i) {
      legendre_moments(panel, static_cast<double>(k_[l].first + i), terms, row.data());
      for (int n = 0; n < terms; ++n)
        table(i, n) = has(component_ / 2, l) ? row[n].imag() : row[n].real();
    }
    return table;
  }

  int component_;
  std::array<Range, variables> k_;
  std::array<std::map<Interval, AxisMap>, variables> moments_;
};

}  // namespace

Tensor integrate_patches(const PatchFit& fit, int component,
                         const std::array<Range, variables>& k) {
  std::vector<const Patch*> patches;
  for (const Patch& patch : fit.patches) {
    if (!patch.legendre[component].values.empty()) patches.push_back(&patch);
  }
  return Integrator(component, k).sum(0, patches.begin(), patches.end());
}

}  // namespace toepfun
