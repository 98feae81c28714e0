// Sorts the cells of D + shift + sum L T R into classes whose scaled symbols lie close together.
#pragma once

#include "grid/sum_operator.hpp"

namespace toepfun {

// For each unknown p of a cell: d, and then l r for each term.
using FrozenCoefficients = std::vector<std::vector<Complex>>;

struct CoefficientClasses {
  std::vector<FrozenCoefficients> frozen;  // of the scaled matrix, less the shift
  std::vector<unsigned char> labels;       // for each own unknown, if there are several classes
  LocalVector before, after;               // the scaling of the inverse; real, and empty for none
  bool by_rows = false;                    // whether the classes select the inverse's rows
};

// Collective. `symbols` has each term's blocks. There is one class, with the same scaling on both
// sides, if the inverse must be `symmetric`. With no shift there is one class and no scaling. A
// matrix that `is_transpose` gets the transpose of the other's inverse.
CoefficientClasses classify_coefficients(const GridTerms& terms, const std::vector<Span>& symbols,
                                         std::optional<Complex> shift, bool symmetric,
                                         bool is_transpose);

// The blocks of the matrix with these coefficients.
LocalVector frozen_blocks(const FrozenCoefficients& frozen, const std::vector<Span>& symbols,
                          Index P);

// Collective. Whether the values lie in about a half-plane, as those of a diffusion do and those of
// a wave equation do not.
bool is_sectorial(MPI_Comm comm, Span values, Complex shift);

}  // namespace toepfun
