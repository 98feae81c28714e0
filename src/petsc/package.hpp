// Registration with PETSc.
#pragma once

#include <petscksp.h>

namespace toepfun {

PetscErrorCode create_cgnormal(KSP ksp);
PetscErrorCode create_cocr(KSP ksp);
PetscErrorCode create_circulant_pc(PC pc);
PetscErrorCode create_tau_pc(PC pc);
PetscErrorCode create_whitening_pc(PC pc);
PetscErrorCode create_direct_pc(PC pc);
PetscErrorCode create_reciprocal_pc(PC pc);

// Adds the method's paper to -citations.
void cite_paper();

}  // namespace toepfun
