// How small g gets on the spectrum of A, as far as the enclosure tells.
#pragma once

#include "petsc/mat/function_of_toeplitz.hpp"

namespace toepfun {

struct LeastValue {
  // For a linear g, a lower bound on the singular values of g(A). For another, about the least
  // |g(lambda)| if the eigenvalues fill the enclosure and none happens to hit a zero of g.
  double modulus = infinity;
  bool has_zero = false;  // whether g has a zero there, so that g(A) may be singular
  bool in_notch = false;  // whether the least value lies in a narrow dip of |g| on the real axis
};

// Collective.
LeastValue least_value(const FunctionOfToeplitz& G);

}  // namespace toepfun
