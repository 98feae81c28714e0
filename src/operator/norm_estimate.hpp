// The norm of a function of a Toeplitz matrix, its inverse for one, from a few products.
#pragma once

#include <functional>

#include "core/layout.hpp"

namespace toepfun {

// Values without a pattern, in the row layout, and the same on any number of ranks.
Field patternless(const Layout& layout, bool real, std::uint64_t seed = 0);

// Sets w = M v, or near it, and returns a lower bound on |M| that it has seen.
using Amplifier = std::function<double(Span v, Span w)>;

// Collective. The greatest such bound in some steps of the power method on M^H M.
double estimate_norm(const Layout& layout, bool real, int steps, const Amplifier& amplify);

}  // namespace toepfun
