// The narrow features of g where they matter for a matrix.
#pragma once

#include "operator/operator.hpp"

namespace toepfun {

// Collective. On the edge of A's enclosure.
inline Features features_on(Operator& A, const ScalarFunction& g) {
  return features_on({A.enclosure().vertices(), A.unknowns(), A.comm()}, g);
}

}  // namespace toepfun
