// A Toeplitz matrix that one rank holds whole, for the direct methods. Nothing here communicates.
#pragma once

#include <functional>

#include "core/local_vector.hpp"

namespace toepfun {

// Its norm should be near 1, since the methods use absolute thresholds for negligible values.
struct WholeToeplitz {
  LocalVector column, row;  // a_0, a_1, ... and a_0, a_-1, ...; both real or both complex
  bool hermitian = false;

  Index n() const { return column.size; }
  bool real() const { return column.real; }
};

// log det, whose imaginary part is known only modulo 2 pi.
struct LogDeterminant {
  Complex value;
  int definite = 0;  // 1 or -1 if the matrix has proved to be Hermitian and definite
};

// A method calls this often, and stops once it returns true.
using Poll = std::function<bool()>;

}  // namespace toepfun
