// Every difference between the versions of PETSc that toepfun supports.
#pragma once

#include <petscksp.h>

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

// Whether a setter's argument asks for the default, which PETSc calls PETSC_DEFAULT or
// PETSC_DETERMINE.
inline bool asks_for_default(double value) {
  return value == PETSC_DEFAULT || value == PETSC_DETERMINE;
}

// Whether PCSetDiagonalScale() was called. Always false from PETSc 3.26, which lacks that function.
inline bool has_diagonal_scaling([[maybe_unused]] PC pc) {
  PetscBool scaled = PETSC_FALSE;
#if PETSC_VERSION_LT(3, 26, 0)
  check(PCGetDiagonalScale(pc, &scaled));
#endif
  return scaled == PETSC_TRUE;
}

// Makes GMRES repeat classical Gram-Schmidt whenever the first pass suffers cancellation.
inline void refine_gram_schmidt(KSP gmres) {
#if PETSC_VERSION_GE(3, 26, 0)
  check(KSPOrthogonalizationSetCGSRefinementType(gmres, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
#else
  check(KSPGMRESSetCGSRefinementType(gmres, KSP_GMRES_CGS_REFINE_IFNEEDED));
#endif
}

inline void use_modified_gram_schmidt(KSP gmres) {
#if PETSC_VERSION_GE(3, 26, 0)
  check(KSPOrthogonalizationSet(gmres, KSPOrthogonalizationModifiedGramSchmidt));
#else
  check(KSPGMRESSetOrthogonalization(gmres, KSPGMRESModifiedGramSchmidtOrthogonalization));
#endif
}

// Before PETSc 3.24.2, MatIsHermitianTranspose() compared two matrices only if their methods
// differed.
inline constexpr bool compares_unlike_matrices = PETSC_VERSION_LT(3, 24, 2);

// Starts SLEPc if the program has not, and arranges for PetscFinalize() to end it.
void require_slepc();

}  // namespace toepfun
