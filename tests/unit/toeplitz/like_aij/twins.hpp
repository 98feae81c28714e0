// Makes the same calls on one of our matrices and on an AIJ with the same entries.
#pragma once

#include <petscksp.h>

#include "support/problems.hpp"

namespace toepfun::test {

inline constexpr PetscInt order = 12;

// A matrix under test, and all that this rank has seen of it.
struct Trial {
  Handle<Mat> M;
  Values seen;

  operator Mat() const { return M; }
  Mat* address();          // for MAT_INPLACE_MATRIX
  PetscInt first() const;  // of this rank's rows
  PetscInt end() const;

  void see(Complex value) { seen.push_back(value); }
  void see(Vec v);
  void see(IS set);
  void see(Mat B);  // its sizes, and products with it and its transpose

  Handle<Vec> vec() const;  // with no pattern
  Handle<Mat> duplicate(MatDuplicateOption option = MAT_COPY_VALUES) const;

  // Another Toeplitz matrix, with the same layout, of this type or by default of M's own.
  Handle<Mat> other(MatType type = nullptr) const;

  // This rank's rows among the `count` indices start, start + step, ..., each plus `offset`.
  Handle<IS> stride(PetscInt start, PetscInt step, PetscInt count, PetscInt offset = 0) const;

  Mat in_place = nullptr;
};

// Sets the entries of the diagonal row - column = k in these rows.
void set_diagonal(Mat M, PetscInt k, PetscScalar value, InsertMode mode, PetscInt first = 0,
                  PetscInt end = order);
void assemble(Mat M, MatAssemblyType type = MAT_FINAL_ASSEMBLY);

// Which of our matrices give what AIJ gives. The others must raise an error on every rank, and
// keep their entries.
enum Works {
  on_none,
  on_short_rows,  // on a Toeplitz matrix whose nonzeros every rank has
  on_toeplitz,
  on_toeplitz_at_least,  // and g(tA) is not tried
  on_all_kinds
};

using Call = void (*)(Trial&);

void compare_with_aij(const char* name, Works works, Call call);

}  // namespace toepfun::test
