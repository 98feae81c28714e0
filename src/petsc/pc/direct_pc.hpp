// What the checked solve asks of a PCDIRECT.
#pragma once

#include <petscpc.h>

#include "systems/direct_inverse.hpp"

namespace toepfun {

inline constexpr const char* direct_breakdown =
    "a leading block of the matrix is singular, or it is too large to be indefinite";

// Null before the set-up, and for a PC of another type.
DirectInverse* direct_inverse_of(PC pc);

}  // namespace toepfun
