// The narrow features of g where they matter for a matrix.
#pragma once

#include "core/parallel.hpp"
#include "function/logarithm.hpp"
#include "operator/operator.hpp"

namespace toepfun {

// Collective. The features on the boundary of A's enclosure.
inline Features features_on(Operator& A, const ScalarFunction& g) {
  return features_on({A.enclosure().vertices(), A.unknowns(), A.comm()}, g);
}

// Collective. The affine map with g(z) = 1 / (slope z + offset), if g has that form on A's
// enclosure.
inline std::optional<Affine> reciprocal_map(Operator& A, const ScalarFunction& g) {
  const std::optional<Affine> map = reciprocal_map(g, A.enclosure().radius());
  if (on_any(A.comm(), !map)) return std::nullopt;
  for (const Feature& feature : features_on(A, g)) {
    if (!is_reciprocal_at(feature.z, g, *map)) return std::nullopt;
  }
  return map;
}

}  // namespace toepfun
