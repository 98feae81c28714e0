// Approximates D + L T R + shift by S1 (d + l T r + shift) S2, where S1 and S2 are diagonal, and d,
// l and r are the same in every cell.
//
// S1 S2 is proportional to the size of the rows, |D + shift| + |L R| t, for a typical size t of T's
// symbol. This is exact if either term is absent. d, l and r are the means of the scaled D, L and
// R.
#pragma once

#include <optional>

#include "grid/grid_operator.hpp"

namespace toepfun {

struct Balance {
  std::vector<Complex> d, l, r;  // for each unknown of a cell
  bool scaled = false;
  LocalVector before, after;  // S1^-1 and S2^-1 in A's own layout, if `scaled`
  bool hermitian = false;     // whether d + l T r is Hermitian
};

// Collective. `typical` is t for each unknown of a cell. With no shift, S1 S2 = I, so that any
// function of A is balanced alike. If `definite`, or if A is Hermitian, S1 is S2^H.
Balance balance(GridOperator& A, std::optional<Complex> shift, const std::vector<double>& typical,
                bool definite);

}  // namespace toepfun
