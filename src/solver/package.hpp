// Registration with PETSc.
#pragma once

#include <petscpc.h>

namespace toepfun {

PetscErrorCode create_circulant_pc(PC pc);
PetscErrorCode create_direct_pc(PC pc);
PetscErrorCode create_reciprocal_pc(PC pc);

// Adds the method's paper to -citations.
void cite_paper();

}  // namespace toepfun
