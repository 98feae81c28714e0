// A Krylov basis in A's own layout. Real vectors are stored as such, which SLEPc's BV cannot do in
// a complex PETSc.
#pragma once

#include <vector>

#include "operator/operator.hpp"

namespace toepfun {

// Everything here is collective. The vectors are all real or all complex, and real vectors take
// real coefficients.
class Basis {
 public:
  explicit Basis(const Operator& A) : comm_(A.comm()) {}

  Index size() const { return static_cast<Index>(columns_.size()); }
  void clear() { columns_.clear(); }
  void append(Span v);

  // Makes v orthogonal to the basis and, unless nothing is left of it, of unit length, and appends
  // it. Returns its coordinates in the longer basis.
  std::vector<Complex> append_orthonormalised(Span v);

  // V^H v
  std::vector<Complex> coordinates(Span v) const { return coordinates_after(v, {}); }

  // y += factor * V[:, 0:count] c
  void accumulate(Span y, double factor, const Complex* c, Index count) const;

 private:
  // Subtracts V c from v, and returns V^H v.
  std::vector<Complex> coordinates_after(Span v, std::vector<Complex> c) const;

  MPI_Comm comm_;
  std::vector<LocalVector> storage_;  // kept for reuse after clear()
  std::vector<Span> columns_;
};

}  // namespace toepfun
