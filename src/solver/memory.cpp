#include "solver/memory.hpp"

#include <petsc/private/kspimpl.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "solver/ksp_queries.hpp"

namespace toepfun {

void release_work_vectors(KSP ksp) {
  check(VecDestroy(&ksp->vec_rhs));
  check(VecDestroy(&ksp->vec_sol));
  if (!has_any_type(ksp, KSPCG, KSPMINRES, KSPBCGS, KSPGMRES)) return;
  if (ksp->ops->reset) check(ksp->ops->reset(ksp));
  check(VecDestroyVecs(ksp->nwork, &ksp->work));
  ksp->nwork = 0;
  ksp->setupstage = KSP_SETUP_NEW;
}

void release_free_pages() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace toepfun
