#include "symbol/multilevel/tensor.hpp"

#include <cblas.h>

#include <algorithm>

namespace toepfun {

void add_along(int l, const AxisMap& M, const Tensor& x, Tensor& y) {
  const int rows = y.sides[l], terms = std::min(M.columns, x.sides[l]);
  int inner = 1;
  for (int after = l + 1; after < 3; ++after) inner *= x.sides[after];
  if (l == 1 && inner == 1) {
    return cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, x.sides[0], rows, terms, 1,
                       x.values.data(), x.sides[1], M.values.data(), M.columns, 1, y.values.data(),
                       rows);
  }
  for (std::size_t i = 0; i < static_cast<std::size_t>(l == 0 ? 1 : x.sides[0]); ++i) {
    const double* from = &x.values[i * x.sides[1] * x.sides[2]];
    double* to = &y.values[i * y.sides[1] * y.sides[2]];
    if (l == 2) {
      cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, x.sides[1], rows, terms, 1, from,
                  x.sides[2], M.values.data(), M.columns, 1, to, rows);
    } else {
      cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, rows, inner, terms, 1, M.values.data(),
                  M.columns, from, inner, 1, to, inner);
    }
  }
}

Tensor along(int l, const AxisMap& M, const Tensor& x, int rows) {
  std::array<int, 3> sides = x.sides;
  sides[l] = rows;
  Tensor y(sides);
  add_along(l, M, x, y);
  return y;
}

}  // namespace toepfun
