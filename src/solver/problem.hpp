// The matrix of a system, with the entries that preconditioners need.
#pragma once

#include "action/function_mat.hpp"
#include "mat/toeplitz_mat.hpp"

namespace toepfun {

// A MATTOEPLITZ or a g(tA), seen as a function of a Toeplitz matrix.
struct FunctionOfToeplitz {
  std::shared_ptr<Toeplitz> A;
  ScalarFunction g;
};

// Collective. Nothing for a matrix of any other kind.
inline std::optional<FunctionOfToeplitz> as_function_of_toeplitz(Mat G) {
  if (const FunctionMat* self = find_function_mat(G))
    return {{toeplitz_mat(self->operator_handle()).matrix(), self->function()}};
  if (!has_type(G, MATTOEPLITZ)) return std::nullopt;
  return {{toeplitz_mat(G).matrix(), make_function("identity")}};
}

}  // namespace toepfun
