// A definite circulant, turned into a definite Toeplitz matrix by tapering its entries to zero.
//
// A circulant couples opposite edges of the grid. For the inverse of a blur's normal equations that
// error is large, and CG may take longer than with no preconditioner. The Toeplitz matrix lacks it,
// and its product is the faster one.
#pragma once

#include "grid/grid_operator.hpp"
#include "precond/grid/fast_transforms.hpp"

namespace toepfun {

// Collective. From the circulant's eigenvalues, divided by the transforms' gain. A has no blocks,
// and gives the grid and the mask.
std::unique_ptr<ApproximateInverse> tapered_inverse(GridOperator& A, FastTransforms& transforms,
                                                    Span eigenvalues, bool real);

}  // namespace toepfun
