// g(A) v with the exponentials factored out of g, so that the methods for exponentials apply.
#pragma once

#include "action/action.hpp"

namespace toepfun {

// Collective. The outcome is NOT_RUN if g has no such form, or if the result has too few digits.
Method make_factored(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                     const ActionSettings& settings);

}  // namespace toepfun
