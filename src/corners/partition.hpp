// Cuts the circle of n frequencies into panels that are as long as a test allows.
#pragma once

#include <functional>

#include "corners/panel.hpp"

namespace toepfun {

// A panel's error over its tolerance, which is at most 1 if it passes. It is never NaN.
using PanelTest = std::function<double(const FrequencyPanel&)>;

// No panel is more than `grading` times as long as a neighbour. Empty if the orders of the panels
// add up to more than the limit.
std::vector<FrequencyPanel> partition(Index n, const PanelTest& excess, double grading,
                                      Index order_limit);

Index order_of(const std::vector<FrequencyPanel>& panels);

// The index of the panel that holds frequency k.
std::size_t panel_with(const std::vector<FrequencyPanel>& panels, Index k);

}  // namespace toepfun
