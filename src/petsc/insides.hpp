// What PETSc 3.18 exposes only through its private headers.
#pragma once

#include <petscksp.h>

namespace toepfun {

// A counter that changes whenever the matrix does.
PetscObjectState state_of(Mat M);

// Whether a program has set the KSP's norm or the side of its preconditioner.
bool has_own_norm(KSP ksp);

}  // namespace toepfun
