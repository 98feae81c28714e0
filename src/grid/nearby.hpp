// The way to the tau matrix near a plain Toeplitz matrix of one level.
#pragma once

#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Collective. (A + A^T) / 2 on a grid of one level, with A's rows. It has the same tau matrix.
std::shared_ptr<Operator> even_part_on_grid(const Toeplitz& A);

}  // namespace toepfun
