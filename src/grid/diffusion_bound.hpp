// A bound on the real parts in the field of values, for a diffusion whose coefficients vary.
//
// If no entry off the diagonal is positive, Gershgorin's discs of (A + A^T) / 2 end on the left at
// its row sums. For smooth coefficients those are tiny beside |A|, where a bound from the norms of
// L, T and R reaches far into the left half-plane and makes exp(-tA) look huge.
#pragma once

#include "grid/grid_entries.hpp"
#include "operator/operator.hpp"

namespace toepfun {

// Collective. The enclosure, cut by that bound if A or -A has such terms.
Enclosure with_diffusion_bound(Enclosure enclosure, Operator& A,
                               const std::vector<const GridEntries*>& terms);

}  // namespace toepfun
