// g(A) v for a Hermitian A by a rational function that fits g on the enclosure.
#pragma once

#include "action/methods.hpp"

namespace toepfun {

// Collective. Its outcome is NOT_RUN if g has no such fit, or once its solves prove dearer than a
// rival method with this many products. 0 stands for no rival.
Method make_partial_fractions(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                              const MethodLimits& limits, Index rival);

}  // namespace toepfun
