// Inner products of long vectors, and sums of many, on the BLAS.
#pragma once

#include <vector>

#include "core/local_vector.hpp"

namespace toepfun {

// The vectors of a call must be all real or all complex. For real vectors, only the real parts of
// the coefficients are used.

// Collective. x^H y
Complex dot(MPI_Comm comm, Span x, Span y);

// y += V c for as many of V's first vectors as c has entries, and then this rank's part of W^H y.
// The two share one pass through memory.
std::vector<Complex> add_and_project(Span y, const std::vector<Span>& V,
                                     const std::vector<Complex>& c, const std::vector<Span>& W);

}  // namespace toepfun
