// Entries of a Toeplitz matrix on ranks that do not own them.
#pragma once

#include <vector>

#include "toeplitz/entries.hpp"

namespace toepfun {

struct NonzeroCount {
  Index diagonals = 0;
  double entries = 0;
};

// Collective.
NonzeroCount count_nonzeros(const Entries& A);

// The diagonals that are not zero, on every rank. k descends, so each row is a run of them.
struct Nonzeros {
  // Collective. All of them, or those with k in a range of this rank's choice.
  explicit Nonzeros(const Entries& A);
  Nonzeros(const Entries& A, Range wanted);

  // The range of indices into k and a for the entries of row j that lie in these columns.
  Range in_row(Index j, Range columns) const;
  PetscScalar at(Index diagonal) const;

  std::vector<Index> k;
  std::vector<PetscScalar> a;
};

// Collective. a_k for each k that this rank asks for, in no more memory than one rank's rows take.
std::vector<Complex> fetch_diagonals(const Entries& A, const std::vector<Index>& wanted);

}  // namespace toepfun
