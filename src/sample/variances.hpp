// The exact variances of a field given data, where they can be had. They do not depend on the
// data's values.
#pragma once

#include "grid/grid_operator.hpp"

namespace toepfun {

struct ExactVariances {
  ToepfunReason reason = TOEPFUN_NOT_RUN;  // CONVERGED, STOPPED, or NOT_RUN if no method serves
  double error = infinity;                 // relative to the field's own variances
  const char* method = "";
};

// Collective. `observed` is the field plus the noise on the cells with data. `noise` has its
// deviations, and `variances` gets the result. Both are in the row layout.
ExactVariances exact_variances(GridOperator& field, GridOperator& observed, Span noise,
                               Span variances);

}  // namespace toepfun
