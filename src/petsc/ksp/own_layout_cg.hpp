// A faster iteration for a KSPCG that toepfun has chosen itself.
#pragma once

#include <petscksp.h>

namespace toepfun {

// From now on, until its type changes, the KSP iterates in the operator's own layout wherever the
// matrix and the PC allow that. Does nothing to a KSP of another type.
void let_cg_use_own_layout(KSP ksp);

}  // namespace toepfun
