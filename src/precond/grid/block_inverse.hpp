// A power of g(B) for many small matrices B.
#pragma once

#include "operator/approximation.hpp"

namespace toepfun {

// Collective. Like invert_values(), for blocks of this order that are stored by rows and are
// overwritten. If a block is not Hermitian, |G|^2 stands for the mean of G^H G and G G^H.
LocalVector invert_blocks(MPI_Comm comm, LocalVector blocks, Index order, bool hermitian,
                          const ScalarFunction& g, Power power, Inversion& result);

}  // namespace toepfun
