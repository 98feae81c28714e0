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
  bool real = true;  // the constants show the formula to be real

  // With `branches`, the value is continued analytically along the path that it has recorded.
  Complex value(std::size_t part, Complex z, Branches* branches = nullptr) const;
};

// A value of a part, and how far it moves when every step is off by 32 roundings.
struct Probe {
  Complex z, value;
  double spread;

  bool has_digits() const { return spread < 1e-3 * std::abs(value); }
};

// Probes at distances from 2^48 down towards the centre, in geometric progression. Points at which
// the part is not finite are left out.
std::vector<Probe> probes_near(const PatchedFormula& formula, std::size_t part, Complex centre);

// Whether the modulus still grows between the two innermost probes that have correct digits.
bool show_pole(std::vector<Probe> probes);

// Whether the patch matches every probe that it covers and that has correct digits. This test is
// independent of the circle that the patch came from.
bool agree(const std::vector<Probe>& probes, const TaylorPatch& patch);

}  // namespace toepfun
