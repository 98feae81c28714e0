#pragma once

#include "grid/sources.hpp"

namespace toepfun {

// Collective. From an array in C order with these odd sides, in the user's order, and then the row
// and the column of a block. Lag 0 is in its middle.
ToeplitzFactor coefficients_from_stencil(const Axes& axes, const std::vector<Index>& sides,
                                         const Layout& layout, Span values);

}  // namespace toepfun
