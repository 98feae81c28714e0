// The Toeplitz matrix nearest to an assembled one, from which its preconditioners are made.
#pragma once

#include <petscdm.h>

#include "operator/operator.hpp"

namespace toepfun {

// Collective. Throws unless M is square and its rows can be read.
Layout layout_of_assembled(Mat M);

// Collective. Each entry is the mean of those of M at its lag. The lags are those of a grid if
// `dm`, which may be null, is a DMDA of 2 or 3 dimensions for M's rows.
std::shared_ptr<Operator> nearest_toeplitz(Mat M, const Layout& layout, DM dm);

}  // namespace toepfun
