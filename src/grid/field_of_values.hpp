#pragma once

#include "convolution/multilevel/grid_kernel.hpp"
#include "grid/grid_entries.hpp"

namespace toepfun {

// Collective. Round the field of values of A = D + L T R, where `kernel` applies T.
Enclosure enclose(const GridEntries& A, GridKernel& kernel);

}  // namespace toepfun
