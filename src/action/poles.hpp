// g(A) v for a g with a few poles in or near the enclosure: one shifted solve for each.
#pragma once

#include "action/action.hpp"

namespace toepfun {

// Collective. Those that would spoil or slow a Chebyshev series, repeated by multiplicity. None if
// there are many.
std::vector<Complex> poles_near(Operator& A, const ScalarFunction& g);

// Collective. `settings` are for the action of what is left of g.
Method make_pole_solves(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                        const std::vector<Complex>& poles, const ActionSettings& settings);

}  // namespace toepfun
