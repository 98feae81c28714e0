// g(A) v through a matrix that is similar to A and nearer to normal.
#pragma once

#include "action/action.hpp"

namespace toepfun {

// `settings` are for the action with the similar matrix. The outcome is NOT_RUN where no such
// matrix promises a smaller error.
Method make_balanced(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                     const Singularities& near, const ActionSettings& settings);

// g(A) v = S g(B) S^-1 v, where `action` applies g(B).
Method make_similar(const std::shared_ptr<const Similar>& similar,
                    const std::shared_ptr<Action>& action);

}  // namespace toepfun
