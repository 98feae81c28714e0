// g(A) v for a g with a few poles in or near the enclosure: one shifted solve for each.
#pragma once

#include "action/methods.hpp"

namespace toepfun {

// The singularities of g in or near the enclosure, repeated by multiplicity.
struct Singularities {
  std::vector<Complex> poles;  // that would spoil or slow a Chebyshev series; none if they are many

  // If A is far from normal, a singularity in the enclosure can have a vast effect, and yet be too
  // faint to show in the values of g at samples or Ritz values.
  std::vector<Complex> hidden;
  bool solvable = true;  // the hidden ones are all among the poles
};

// Collective.
Singularities singularities_near(Operator& A, const ScalarFunction& g);

// Collective. `settings` are for the action of what is left of g. The method fails at once unless
// the singularities are solvable.
Method make_pole_solves(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                        const Singularities& near, const ActionSettings& settings);

}  // namespace toepfun
