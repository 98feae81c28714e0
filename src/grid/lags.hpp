// Reading the coefficients a_k at any lags, whichever ranks hold them.
#pragma once

#include "grid/from_parts.hpp"

namespace toepfun {

// The sides of a shape, with 1 for the levels that it lacks.
Sides sides_of(const Shape& shape);

// Collective. The blocks a_k on boxes of lags with these sides, one from each corner. The boxes
// follow one another, each in C order, and a block lies by rows. The result is real if T is.
LocalVector coefficients_on(const Coefficients& a, const std::vector<Sides>& corners,
                            const Sides& sides = {1, 1, 1});

}  // namespace toepfun
