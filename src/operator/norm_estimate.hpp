// The norm of a function of an operator, its inverse for one, from a few products.
#pragma once

#include <functional>

#include "operator/operator.hpp"

namespace toepfun {

// Values without a pattern, in the row layout, and the same on any number of ranks.
LocalVector patternless(const Layout& layout, bool real, std::uint64_t seed = 0);

// Sets w = g(A) v, or near it, and returns a lower bound on |g(A)| that it has seen.
using Amplifier = std::function<double(const std::shared_ptr<Operator>& A, Span v, Span w)>;

// Collective. The greatest such bound in some steps of the power method on g(A)^H g(A). The
// amplifier is given A or its transpose. `real` says that g is. The vectors are in the row layout.
double estimate_norm(const std::shared_ptr<Operator>& A, bool real, int steps,
                     const Amplifier& amplify);

}  // namespace toepfun
