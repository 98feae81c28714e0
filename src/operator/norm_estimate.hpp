// Estimates the norm of a function of an operator, such as its inverse, from a few products.
#pragma once

#include <functional>

#include "operator/operator.hpp"

namespace toepfun {

// Pseudorandom values in [-1, 1), in the row layout. They do not depend on the number of ranks.
LocalVector pseudorandom_vector(const Layout& layout, bool real, std::uint64_t seed = 0);

// Sets w = g(A) v, at least approximately, and returns a lower bound on |g(A)|.
using NormProbe = std::function<double(const std::shared_ptr<Operator>& A, Span v, Span w)>;

// Collective. The greatest such bound in `steps` steps of the power method on g(A)^H g(A). The
// callback is given A or its transpose, and vectors in the row layout. `real` says that g is real.
double estimate_norm(const std::shared_ptr<Operator>& A, bool real, int steps,
                     const NormProbe& probe);

}  // namespace toepfun
