// A diagonal similarity that brings a matrix near to normal, so that it keeps its eigenvalues under
// rounding.
#pragma once

#include "grid/definition.hpp"

namespace toepfun {

// Collective. As for OperatorMat::balanced_copy(). It must have a T.
std::optional<GridDefinition> balanced(GridDefinition A, const BoxMap& map);

}  // namespace toepfun
