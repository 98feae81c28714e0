#include "petsc/pc/assembled.hpp"

#include <petscdmda.h>

#include "support/problems.hpp"

namespace toepfun::test {
namespace {

// Its lags make a stencil of 13^3 blocks of 1000 x 1000, which 32 bits cannot count.
TEST(NearestToeplitz, IsTheMatrixOfAPeriodicDmdaWithTooManyLagsForAStencil) {
  const PetscInt side = 7, P = 1000;
  const DMBoundaryType edge = DM_BOUNDARY_PERIODIC;
  Handle<DM> da;
  check(DMDACreate3d(PETSC_COMM_WORLD, edge, edge, edge, DMDA_STENCIL_STAR, side, side, side,
                     PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, P, 1, nullptr, nullptr, nullptr,
                     da.out()));
  check(DMSetUp(da));
  DMDALocalInfo box{};
  check(DMDAGetLocalInfo(da, &box));
  const PetscInt cells = box.xm * box.ym * box.zm;
  Handle<Mat> M;
  check(MatCreateAIJ(PETSC_COMM_WORLD, cells * P, cells * P, PETSC_DETERMINE, PETSC_DETERMINE, 4,
                     nullptr, 4, nullptr, M.out()));
  ISLocalToGlobalMapping numbers = nullptr;
  check(DMGetLocalToGlobalMapping(da, &numbers));
  check(MatSetLocalToGlobalMapping(M, numbers, numbers));
  const auto local = [&](PetscInt x, PetscInt y, PetscInt z, PetscInt p) {
    return (((z + 1) * box.gym + y + 1) * box.gxm + x + 1) * P + p;
  };
  for (PetscInt i = 0; i < cells; ++i) {
    const PetscInt x = i % box.xm, y = i / box.xm % box.ym, z = i / box.xm / box.ym;
    const PetscInt row = local(x, y, z, P - 1);
    const std::array columns{row, local(x - 1, y, z, 0), local(x, y + 1, z, 1),
                             local(x, y, z - 1, P - 1)};
    const std::array<PetscScalar, 4> values{9, -1, -2, -3};
    check(MatSetValuesLocal(M, 1, &row, 4, columns.data(), values.data(), INSERT_VALUES));
  }
  check(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));

  const std::shared_ptr<Operator> T = nearest_toeplitz(M, layout_of_assembled(M), da);
  const Values x = random_values(Index{side} * side * side * P, 1);
  const Handle<Vec> in = scatter_like(M, x), out = vec_like(in);
  T->apply(span_of(ReadEntries(in)), span_of(WriteEntries(out)));
  EXPECT_LT(relative_error(gather(out), multiply(M, x)), 1e-14);
}

}  // namespace
}  // namespace toepfun::test
