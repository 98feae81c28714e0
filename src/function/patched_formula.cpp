#include "function/patched_formula.hpp"

#include <algorithm>

#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

// The value of every step passes through `rounded`.
template <class Rounded>
Complex run(const PatchedFormula& formula, std::size_t part, Complex z, Branches* branches,
            Rounded rounded) {
  std::size_t principal_from = 0;  // a patch only holds on the principal sheet
  const auto visit = [&](const Expression::Step& step, Complex* x) {
    const std::size_t j = index_in(formula.steps, step);
    const auto& [first, guard, patches] = formula.nodes[j];
    Complex value = step.constant;
    if (step.kind == Expression::Step::Kind::variable) value = z;
    if (step.operation) {
      const Index sheet =
          guard && branches ? branches->follow((*guard)(x[guard->operand]), guard->cut) : 0;
      if (sheet != 0) principal_from = j + 1;
      value = sheet != 0 ? on_sheet(*step.operation, *guard, x, sheet) : step.operation->apply(x);
    }
    for (const TaylorPatch& patch : patches) {
      if (first < principal_from || !patch.covers(z)) continue;
      const bool real = formula.real && z.imag() == 0 && value.imag() == 0;
      value = patch.value_or_series(z, value);
      if (real) value = value.real();
    }
    *x = rounded(value);
  };
  const StepRange range{formula.steps, formula.nodes[part].first, part + 1};
  return without_signed_zeros(value_of_steps<Complex>(range, formula.stack_size, visit));
}

}  // namespace

Complex PatchedFormula::value(std::size_t part, Complex z, Branches* branches) const {
  return run(*this, part, z, branches, [](Complex exact) { return exact; });
}

std::vector<Probe> probes_near(const PatchedFormula& formula, std::size_t part, Complex centre) {
  std::vector<Probe> probes;
  double angle = 1;
  const auto disturbed = [&](Complex value) {
    angle += 2.399963229728653 + std::sin(angle);
    return value + std::polar(32 * (epsilon * magnitude(value) + 5e-324), angle);
  };
  for (int exponent = 48; exponent > -96; exponent -= 4) {
    const double distance = std::ldexp(1.0, exponent);
    if (distance < 1e-13 * std::abs(centre)) break;
    const Complex z = centre + std::polar(distance, angle);
    Probe probe{z, formula.value(part, z), 0};
    if (!is_finite(probe.value)) continue;
    for (int trial = 0; trial < 4; ++trial) {
      const Complex change = run(formula, part, z, nullptr, disturbed) - probe.value;
      probe.spread = std::max(probe.spread, is_finite(change) ? std::abs(change) : infinity);
    }
    probes.push_back(probe);
  }
  return probes;
}

bool show_pole(std::vector<Probe> probes) {
  const auto is_blurred = [](const Probe& probe) { return !probe.has_digits(); };
  probes.erase(std::remove_if(probes.begin(), probes.end(), is_blurred), probes.end());
  const std::size_t n = probes.size();
  return n >= 2 && std::abs(probes[n - 1].value) > 4 * std::abs(probes[n - 2].value);
}

bool agree(const std::vector<Probe>& probes, const TaylorPatch& patch) {
  std::size_t order = 0;
  while (patch.c[order] == 0.0) ++order;
  return std::all_of(probes.begin(), probes.end(), [&](const Probe& probe) {
    if (!probe.has_digits() || !patch.covers(probe.z)) return true;
    const double w = std::abs(probe.z - patch.centre) / patch.radius;
    const double leading = std::abs(patch.c[order]) * std::pow(w, order);
    return std::abs(patch(probe.z) - probe.value) <= 4 * probe.spread + 64 * patch.error * leading;
  });
}

}  // namespace toepfun
