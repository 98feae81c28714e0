// S = Q diag(values) Q^T for a real symmetric S, where Q is left as reflections and the
// eigenvectors of a tridiagonal matrix. That saves half the work if it is only applied to a few
// vectors.
#pragma once

#include <vector>

#include "core/local_vector.hpp"

namespace toepfun {

class SymmetricEigen {
 public:
  // S is real, stored by columns, and its lower triangle is read. The values are NaN on failure.
  SymmetricEigen(LocalVector S, Index order);

  const std::vector<double>& values() const { return values_; }

  // Q^T x and Q x.
  std::vector<Complex> analyse(const std::vector<Complex>& x) const { return times('T', x); }
  std::vector<Complex> synthesise(const std::vector<Complex>& x) const { return times('N', x); }

  // Q itself, by columns.
  LocalVector vectors() &&;

 private:
  std::vector<Complex> times(char operation, const std::vector<Complex>& x) const;

  LocalVector reflections_, vectors_;
  std::vector<double> values_, factors_;
};

}  // namespace toepfun
