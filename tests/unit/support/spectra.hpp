#pragma once

#include <petscmat.h>

#include <functional>

#include "core/handle.hpp"

namespace toepfun {

// A real build keeps the real parts.
inline Handle<Mat> assembled(PetscInt n, const std::function<Complex(PetscInt, PetscInt)>& entry) {
  Handle<Mat> A;
  check(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 5, nullptr, 5, nullptr,
                     A.out()));
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt j = first; j < end; ++j) {
    for (PetscInt k = 0; k < n; ++k) {
      const Complex value = entry(j, k);
      if (value != 0.0 || j == k) check(MatSetValue(A, j, k, to_scalar(value), INSERT_VALUES));
    }
  }
  check(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  return A;
}

// Puts PETSc's options database aside, in favour of one with just these options.
class ScopedOptions {
 public:
  explicit ScopedOptions(const char* text) {
    check(PetscOptionsCreate(&options_));
    check(PetscOptionsInsertString(options_, text));
    check(PetscOptionsPush(options_));
  }
  ScopedOptions(const ScopedOptions&) = delete;
  ScopedOptions& operator=(const ScopedOptions&) = delete;
  ~ScopedOptions() {
    (void)PetscOptionsPop();
    (void)PetscOptionsDestroy(&options_);
  }

 private:
  PetscOptions options_ = nullptr;
};

}  // namespace toepfun
