// The steps of an expression in z, with the guards and Taylor patches that have been put on them.
#pragma once

#include "formula/expression.hpp"
#include "function/branches.hpp"
#include "function/patch.hpp"

namespace toepfun {

// A part of the formula is named by its last step.
struct PatchedFormula {
  struct Node {
    std::size_t first = 0;  // of the part that ends here
    std::optional<Guard> guard;
    std::vector<TaylorPatch> patches;
  };
  std::vector<Expression::Step> steps;
  std::vector<Node> nodes;  // by step
  std::size_t stack_size = 0;
  bool real = true;  // by its constants

  // With `branches`, the value is continued along their path.
  Complex value(std::size_t part, Complex z, Branches* branches = nullptr) const;
};

// A value of a part, and how far it moves when every step is off by 32 roundings.
struct Probe {
  Complex z, value;
  double spread;

  bool has_digits() const { return spread < 1e-3 * std::abs(value); }
};

// At every scale, from far off inwards, where the part is finite.
std::vector<Probe> probes_near(const PatchedFormula& formula, std::size_t part, Complex centre);

// Whether the values still grow where they last have digits.
bool show_pole(std::vector<Probe> probes);

// Whether the patch has the formula's digits, wherever that has any. This test does not depend on
// the circle that the patch came from.
bool agree(const std::vector<Probe>& probes, const TaylorPatch& patch);

}  // namespace toepfun
