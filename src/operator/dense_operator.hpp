// A small complex symmetric matrix on one rank, for the iterative actions to work on.
#pragma once

#include "dense/matrix.hpp"
#include "operator/operator.hpp"

namespace toepfun {

std::shared_ptr<Operator> make_dense_operator(std::shared_ptr<const DenseMatrix> M,
                                              const Enclosure& enclosure);

}  // namespace toepfun
