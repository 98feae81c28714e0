// Arrays of the stencil_shape() of a grid. Everything here is collective.
#pragma once

#include "grid/box_map.hpp"

namespace toepfun {

// From slab_layout() of the stencil, with the levels in the order of storage, to a vector that has
// them in the user's order. Throws unless the vector has the stencil's size.
BoxMap stencil_map(const BoxMap& grid, Vec stencil);

// The a_k in that slab layout.
LocalVector whole_stencil(const Coefficients& a);

}  // namespace toepfun
