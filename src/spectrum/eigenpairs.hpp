// The eigenvalues at one end of a matrix's spectrum, with their vectors.
#pragma once

#include "spectrum/study.hpp"

namespace toepfun::spectrum {

// Collective. The study's eigenvalues run from that end inwards, by real part. The vectors are in
// the row layout and have the norm 1.
Study find_eigenpairs(const std::shared_ptr<Operator>& A, bool high,
                      const std::vector<Span>& vectors, const SlepcOptions& options);

}  // namespace toepfun::spectrum
