// The extreme eigenvalues of G = g(A) for a Hermitian A, from those of A.
#pragma once

#include <optional>

#include "spectrum/search.hpp"

namespace toepfun::spectrum {

struct Extremes {
  Eigenvalues values;  // all converged: by real part, and by modulus too if G is not Hermitian
  SingularValues singular;
};

// Collective. Nothing unless the operator is such a G and the search succeeds.
std::optional<Extremes> find_extremes(StudiedOperator& op, const SlepcOptions& options,
                                      bool singular_values);

}  // namespace toepfun::spectrum
