// A Krylov basis in A's own layout, held in a SLEPc BV that grows as needed.
#pragma once

#include <slepcbv.h>

#include <vector>

#include "operator/operator.hpp"

namespace toepfun {

// Everything here is collective. Real vectors must get real coefficients.
class Basis {
 public:
  explicit Basis(Operator& A);

  Index size() const { return size_; }
  void clear() { size_ = 0; }
  void append(Span v);

  // Makes v orthogonal to the basis and, unless nothing is left of it, of unit length, and appends
  // it. Returns its coordinates in the longer basis.
  std::vector<Complex> append_orthonormalised(Span v);

  // V^H v
  std::vector<Complex> coordinates(Span v);

  // y += factor * V[:, 0:count] c
  void accumulate(Span y, double factor, const Complex* c, Index count);

 private:
  template <class Use>
  void with_column(Index j, Use use);

  Handle<Vec> work_;
  Handle<BV> vectors_;
  Index size_ = 0, capacity_ = 8;
};

}  // namespace toepfun
