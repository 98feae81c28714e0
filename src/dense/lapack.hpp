// LAPACKE and CBLAS on std::complex.
#pragma once

#include <complex>

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <cblas.h>
#include <lapacke.h>

#include "dense/matrix.hpp"

namespace toepfun {

inline lapack_int lapack_order(const DenseMatrix& A) { return static_cast<lapack_int>(A.order()); }

}  // namespace toepfun
