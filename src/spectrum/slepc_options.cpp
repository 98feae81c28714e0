#include "spectrum/slepc_options.hpp"

#include <slepcsvd.h>

#include <algorithm>

#include "spectrum/studied_operator.hpp"

namespace toepfun::spectrum {

bool has_option(const char* name) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name, &given));
  return given;
}

SlepcOptions read_slepc_options(MPI_Comm comm) {
  for (const char* option : {"-eps_interval", "-eps_all"}) {
    if (has_option(option))
      throw InputError(format("%s needs a factorised matrix: use -all or -eps_target", option));
  }
  Handle<EPS> eps;
  Handle<SVD> svd;
  check(EPSCreate(comm, eps.out()));
  check(SVDCreate(comm, svd.out()));
  check(SVDSetType(svd, SVDTRLANCZOS));
  check(EPSSetFromOptions(eps));
  check(SVDSetFromOptions(svd));
  PetscInt count = 0, ncv = 0, eps_limit = 0, svd_limit = 0;
  EPSWhich which{};
  EPSType type = nullptr;
  check(EPSGetDimensions(eps, &count, &ncv, nullptr));
  PetscReal tolerance = 0;
  check(EPSGetTolerances(eps, &tolerance, &eps_limit));
  check(SVDGetTolerances(svd, nullptr, &svd_limit));
  check(EPSGetWhichEigenpairs(eps, &which));
  check(EPSGetType(eps, &type));
  count = std::max<PetscInt>(count, 1);
  if (ncv > 0 && ncv <= count) throw InputError("-eps_ncv must exceed -eps_nev");
  const bool selection = which != EPSWhich{};
  const bool own_method = has_option("-eps_type") || (has_option("-st_type") && !selection);
  SlepcOptions options{true, count, eps_limit > 0 || svd_limit > 0, selection, type, own_method};
  if (tolerance > 0) options.tolerance = tolerance;
  if (eps_limit > 0) options.most_steps = eps_limit;
  return options;
}

}  // namespace toepfun::spectrum
