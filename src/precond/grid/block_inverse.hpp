// A power of g(B) for many small matrices B.
#pragma once

#include "operator/approximation.hpp"

namespace toepfun {

// Collective. As invert_values(), for blocks of this order that lie by rows, which it overwrites.
// For a block that is not Hermitian, |G|^2 is the mean of G^H G and G G^H.
LocalVector invert_blocks(MPI_Comm comm, LocalVector blocks, Index order, bool hermitian,
                          const ScalarFunction& g, Power power, Inversion& result);

}  // namespace toepfun
