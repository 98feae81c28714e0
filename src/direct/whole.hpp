// A Toeplitz matrix that one rank holds whole, for the direct methods. Nothing here communicates.
#pragma once

#include <functional>

#include "core/local_vector.hpp"

namespace toepfun {

// Its norm should be near 1: the methods take what is tiny beside 1 for zero.
struct WholeToeplitz {
  LocalVector column, row;  // a_0, a_1, ... and a_0, a_-1, ...; both real or both complex
  bool hermitian = false;

  Index n() const { return column.size; }
  bool real() const { return column.real; }
};

// log det, with the phase up to whole turns.
struct LogDeterminant {
  Complex value;
  int definite = 0;  // 1 or -1 if the matrix has proved to be Hermitian and definite
};

// Called often. A method gives up once it is true.
using Poll = std::function<bool()>;

}  // namespace toepfun
