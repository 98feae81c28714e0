// The corner method: g(A) is g of a circulant or a band, plus a remainder of low rank that comes
// from A's corners. This chooses between its two forms, and says when neither serves.
#pragma once

#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Its actions end as TOEPFUN_NOT_RUN wherever another method should take over.
OperatorAction corner_method(const std::shared_ptr<Toeplitz>& A, const Rival& rival);

}  // namespace toepfun
