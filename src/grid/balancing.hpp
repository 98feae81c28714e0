// A diagonal similarity that brings a matrix near to normal, so that it keeps its eigenvalues under
// rounding.
#pragma once

#include "grid/definition.hpp"

namespace toepfun {

inline Complex with_modulus(Complex z, double modulus) {
  return z == 0.0 ? 0 : z / std::abs(z) * modulus;
}

// sqrt(|x| |y|), without overflow in the product.
inline double geometric_mean(Complex x, Complex y) {
  return std::sqrt(std::abs(x)) * std::sqrt(std::abs(y));
}

// Collective. The similar matrix that OperatorMat::balanced_copy() describes. A must have a T.
std::optional<MatrixDefinition> balanced(MatrixDefinition A);

}  // namespace toepfun
