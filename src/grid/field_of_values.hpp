#pragma once

#include "convolution/kernel.hpp"
#include "grid/grid_entries.hpp"

namespace toepfun {

// Collective. An enclosure of the field of values of A = D + L T R, where `kernel` applies T.
Enclosure enclose(const GridEntries& A, Kernel& kernel);

}  // namespace toepfun
