#include "dense/vectors.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "dense/lapack.hpp"

namespace toepfun {

Complex dot(MPI_Comm comm, Span x, Span y) {
  return global_sum(comm, add_and_project(y, {}, {}, {x}).front());
}

std::vector<Complex> add_and_project(Span y, const std::vector<Span>& V,
                                     const std::vector<Complex>& c, const std::vector<Span>& W) {
  // A stretch of y stays in cache, and is too short for the BLAS to start threads.
  const Index stretch = 2048 / y.width();
  std::vector<Complex> sums(W.size());
  for (Index first = 0; first < y.size; first += stretch) {
    const auto count = static_cast<int>(std::min(stretch, y.size - first));
    const auto at = [first](Span x) { return x.part(first, 0).data; };
    for (std::size_t j = 0; j < c.size(); ++j) {
      if (y.real) {
        cblas_daxpy(count, c[j].real(), at(V[j]), 1, at(y), 1);
      } else {
        cblas_zaxpy(count, &c[j], at(V[j]), 1, at(y), 1);
      }
    }
    for (std::size_t j = 0; j < W.size(); ++j) {
      Complex part = 0;
      if (y.real) {
        part = cblas_ddot(count, at(W[j]), 1, at(y), 1);
      } else {
        cblas_zdotc_sub(count, at(W[j]), 1, at(y), 1, &part);
      }
      sums[j] += part;
    }
  }
  return sums;
}

}  // namespace toepfun
