// Every difference between the versions of PETSc that toepfun supports.
#pragma once

#include <petscvec.h>

#include "core/error.hpp"

namespace toepfun {

// The argument that PETSc hands to a type's setfromoptions.
#if PETSC_VERSION_GE(3, 23, 0)
using OptionItems = PetscOptionItems;
#else
using OptionItems = PetscOptionItems*;
#endif

// The text of an error as PetscErrorMessage() hands it out.
#if PETSC_VERSION_GE(3, 25, 0)
using ErrorText = const char*;
#else
using ErrorText = char*;
#endif

// Marks v as the result of a failed operation, which stops a KSP.
inline void flag_as_failed(Vec v) {
#if PETSC_VERSION_GE(3, 22, 0)
  check(VecFlag(v, 1));
#else
  check(VecSetInf(v));
#endif
}

// Before this, MatIsHermitianTranspose() compared two matrices only if their methods differed.
inline constexpr bool compares_unlike_matrices = PETSC_VERSION_LT(3, 24, 2);

// Starts SLEPc if the program has not, and arranges for PetscFinalize() to end it.
void require_slepc();

}  // namespace toepfun
