#include "petsc/insides.hpp"

#include <petsc/private/kspimpl.h>

#include "core/handle.hpp"

namespace toepfun {

PetscObjectState state_of(Mat M) {
  PetscObjectState state = 0;
  check(PetscObjectStateGet(as_object(M), &state));
  return state;
}

bool has_own_norm(KSP ksp) {
  return ksp->normtype_set != KSP_NORM_DEFAULT || ksp->pc_side_set != PC_SIDE_DEFAULT;
}

}  // namespace toepfun
