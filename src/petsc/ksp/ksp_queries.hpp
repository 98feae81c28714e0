// Questions to a KSP.
#pragma once

#include <toepfun/ksp.h>

#include "core/handle.hpp"

namespace toepfun {

inline PC pc_of(KSP ksp) {
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  return pc;
}

template <class... Types>
bool has_any_type(KSP ksp, Types... types) {
  return (has_type(ksp, types) || ...);
}

// A work vector that the method does not need while its convergence test runs, or null.
Vec idle_vector(KSP ksp);

inline bool follows_paper_rule(KSP ksp) {
  PetscBool paper_rule = PETSC_FALSE;
  check(KSPCGNormalGetPaperRule(ksp, &paper_rule));
  return paper_rule;
}

}  // namespace toepfun
