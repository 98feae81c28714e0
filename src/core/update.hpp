// The vector operations that a kernel fuses with its last pass, while the data is still in cache.
#pragma once

#include "core/local_vector.hpp"

namespace toepfun {

// y <- alpha A x + beta x + gamma y + delta v, which is a step of any three-term recurrence. A
// vector with a zero factor is not read. For real vectors the factors must be real.
struct Update {
  Complex alpha = 1, beta = 0, gamma = 0, delta = 0;
  Span v = {};
};

}  // namespace toepfun
