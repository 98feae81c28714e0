#include "petsc/package.hpp"

#include <petscsf.h>
#include <slepcsvd.h>
#include <toepfun.h>

#include <array>

#include "core/limits.hpp"
#include "core/log.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

bool registered = false;
PetscBool cited = PETSC_FALSE;

PetscErrorCode finalise_package() {
  registered = false;
  cited = PETSC_FALSE;
  return PetscErrorCode{};
}

}  // namespace

void cite_paper() {
  check(PetscCitationsRegister(
      "@misc{hon-optimal-preconditioners,\n"
      "  author = {S. Hon},\n"
      "  title = {Optimal preconditioners for systems defined by functions of {T}oeplitz "
      "matrices},\n"
      "  howpublished = {arXiv:1802.03622},\n"
      "  year = {2018}\n"
      "}\n",
      &cited));
}

}  // namespace toepfun

using namespace toepfun;

PetscErrorCode ToepfunInitializePackage() {
  return guard([] {
    if (registered) return;
    reserve_blas_memory();
    registered = true;
    check(MatRegister(MATTOEPLITZ, create_toeplitz_mat));
    check(PCRegister(PCCIRCULANT, create_circulant_pc));
    check(PCRegister(PCTAU, create_tau_pc));
    check(PCRegister(PCWHITENING, create_whitening_pc));
    check(PCRegister(PCDIRECT, create_direct_pc));
    check(PCRegister(PCRECIPROCAL, create_reciprocal_pc));
    check(KSPRegister(KSPCGNORMAL, create_cgnormal));
    check(KSPRegister(KSPCOCR, create_cocr));
    // All ranks must register these packages' log events, even if only some will use them.
    for (const auto start : {ISInitializePackage, PetscSFInitializePackage, VecInitializePackage,
                             BVInitializePackage, DSInitializePackage, FNInitializePackage,
                             SVDInitializePackage, STInitializePackage, EPSInitializePackage}) {
      check(start());
    }
    register_events();
    check(PetscRegisterFinalize(finalise_package));
  });
}

// What -dll_append calls, from inside PetscInitialize().
TOEPFUN_EXTERN PetscErrorCode PetscDLLibraryRegister_toepfun() {
  return ToepfunInitializePackage();
}

PetscErrorCode ToepfunGetVersion(const char** version) {
  *version = TOEPFUN_VERSION;
  return PetscErrorCode{};
}

PetscErrorCode ToepfunReasonGetName(ToepfunReason reason, const char** name) {
  return guard([&] { *name = name_of(reason); });
}
