// What the methods would cost, by which they are chosen. Whatever takes A is collective.
#pragma once

#include "action/action.hpp"

namespace toepfun {

// One exponential that decays over the enclosure more than it oscillates, and steeply.
bool is_stiff(Operator& A, const ScalarFunction& g);

// Whether the series of one exponential is cheaper than its solves, however stiff it is.
bool series_beats_solves(Operator& A, const ScalarFunction& g);

// The best iterative action.
Rival iterative_rival(Operator& A, const ScalarFunction& g);

bool may_use_corners(const Operator& A, const std::string& type);

// The corner method alone, against a rival of which the costs are given. Nothing if A
// or the settings rule it out.
std::optional<SpecialMethod> corners_against(Operator& A, Rival rival,
                                             const ActionSettings& settings);

}  // namespace toepfun
