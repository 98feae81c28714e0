// g(A) v with the exponentials taken out of g, for the methods that only they have.
#pragma once

#include "action/action.hpp"

namespace toepfun {

// Collective. The outcome is NOT_RUN if g has no such form, or if that leaves no digits.
Method make_factored(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                     const ActionSettings& settings);

}  // namespace toepfun
