#pragma once

#include "grid/sources.hpp"

namespace toepfun {

// Collective. T from an array in C order. Its indices are the lags, with these sides S in the
// user's order of levels, and then the row and column within a block. Lag 0 is at (S - 1) / 2.
ToeplitzFactor coefficients_from_stencil(const Axes& axes, const std::vector<Index>& sides,
                                         const Layout& layout, Span values);

}  // namespace toepfun
