// Submatrices, and the preconditioners made of them, are those of AIJ, or refused.
#include "twins.hpp"

namespace toepfun::test {
namespace {

void see_solve(Trial& t, const char* options) {
  Handle<KSP> ksp;
  const Handle<Vec> x = t.vec();
  check(PetscOptionsInsertString(nullptr, options));
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetType(ksp, KSPPREONLY));
  const Handle<Mat> B = t.duplicate();
  check(KSPSetOperators(ksp, B, B));
  check(KSPSetFromOptions(ksp));
  for (int round = 0; round < 2; ++round) {
    check(MatShift(B, 9));
    check(KSPSolve(ksp, t.vec(), x));
    t.see(x.get());
  }
}

void see_submatrix(Trial& t, IS rows, IS columns) {
  Mat S = nullptr;
  for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
    check(MatCreateSubMatrix(t, rows, columns, reuse, &S));
    check(MatShift(t, 1));
    t.see(S);
  }
  check(MatDestroy(&S));
}

TEST(LikeAij, Submatrices) {
  const Works on_one_rank_or_toeplitz = size_of(PETSC_COMM_WORLD) == 1 ? on_all_kinds : on_toeplitz;
  compare_with_aij("a contiguous block", on_all_kinds,
                   [](Trial& t) { see_submatrix(t, t.stride(2, 1, 7), t.stride(2, 1, 7, 1)); });
  compare_with_aij("a field", on_all_kinds,
                   [](Trial& t) { see_submatrix(t, t.stride(1, 2, 6), t.stride(1, 2, 6, -1)); });
  compare_with_aij("a rectangle", on_all_kinds,
                   [](Trial& t) { see_submatrix(t, t.stride(0, 1, 5), t.stride(5, 1, 7)); });
  compare_with_aij("local blocks with overlap", on_toeplitz, [](Trial& t) {
    std::array<IS, 3> sets{};
    const PetscInt count = rank_of(PETSC_COMM_WORLD) == 1 ? 2 : 3;
    check(ISCreateStride(PETSC_COMM_SELF, t.end() - t.first(), t.first(), 1, &sets[0]));
    check(ISCreateStride(PETSC_COMM_SELF, 2, 0, 11, &sets[1]));
    check(ISCreateStride(PETSC_COMM_SELF, 4, 11, -3, &sets[2]));
    check(MatIncreaseOverlap(t, 2, sets.data(), 2));
    for (int i = 0; i < 2; ++i) t.see(sets[i]);
    Mat* blocks = nullptr;
    for (const MatReuse reuse : {MAT_INITIAL_MATRIX, MAT_REUSE_MATRIX}) {
      check(MatCreateSubMatrices(t, count, sets.data(), sets.data(), reuse, &blocks));
      check(MatShift(t, 1));
      for (PetscInt i = 0; i < count; ++i) t.see(blocks[i]);
    }
    check(MatDestroySubMatrices(count, &blocks));
    for (IS& set : sets) check(ISDestroy(&set));
  });
  compare_with_aij("a local rectangle", on_toeplitz, [](Trial& t) {
    Handle<IS> rows, columns;
    check(ISCreateStride(PETSC_COMM_SELF, t.end() - t.first(), t.first(), 1, rows.out()));
    check(ISCreateStride(PETSC_COMM_SELF, 5, 1, 2, columns.out()));
    const IS r = rows, c = columns;
    Mat* blocks = nullptr;
    check(MatCreateSubMatrices(t, 1, &r, &c, MAT_INITIAL_MATRIX, &blocks));
    t.see(blocks[0]);
    check(MatDestroySubMatrices(1, &blocks));
  });
  compare_with_aij("MatPermute", on_all_kinds, [](Trial& t) {
    Handle<IS> backwards;
    Handle<Mat> B;
    check(ISCreateStride(PETSC_COMM_WORLD, t.end() - t.first(), order - 1 - t.first(), -1,
                         backwards.out()));
    check(MatPermute(t, backwards, backwards, B.out()));
    t.see(B.get());
  });
  compare_with_aij("MatGetDiagonalBlock", on_one_rank_or_toeplitz, [](Trial& t) {
    Mat block = nullptr;
    check(MatGetDiagonalBlock(t, &block));
    check(MatShift(t, 1));
    t.see(block);
  });
  compare_with_aij("asm", on_toeplitz,
                   [](Trial& t) { see_solve(t, "-pc_type asm -sub_pc_type circulant"); });
  compare_with_aij("bjacobi", on_toeplitz_at_least,
                   [](Trial& t) { see_solve(t, "-pc_type bjacobi -sub_pc_type circulant"); });
  compare_with_aij("bjacobi with more blocks", on_toeplitz_at_least, [](Trial& t) {
    see_solve(t, "-pc_type bjacobi -pc_bjacobi_local_blocks 2 -sub_pc_type circulant");
  });
  compare_with_aij("bjacobi on several ranks", on_toeplitz_at_least, [](Trial& t) {
    see_solve(t, "-pc_type bjacobi -pc_bjacobi_blocks 1 -sub_pc_type circulant");
  });
  compare_with_aij("fieldsplit", on_toeplitz_at_least, [](Trial& t) {
    Handle<PC> pc;
    const Handle<Vec> y = t.vec();
    check(PetscOptionsInsertString(
        nullptr, "-fieldsplit_a_pc_type circulant -fieldsplit_b_pc_type circulant"));
    check(PCCreate(PETSC_COMM_WORLD, pc.out()));
    const Handle<Mat> B = t.duplicate();
    check(PCSetOperators(pc, B, B));
    check(PCSetType(pc, PCFIELDSPLIT));
    check(PCFieldSplitSetIS(pc, "a", t.stride(0, 1, 5)));
    check(PCFieldSplitSetIS(pc, "b", t.stride(5, 1, 7)));
    for (int round = 0; round < 2; ++round) {
      check(MatShift(B, 9));
      check(PCApply(pc, t.vec(), y));
      t.see(y.get());
    }
  });
  compare_with_aij("redundant", on_toeplitz_at_least, [](Trial& t) {
    see_solve(t, "-pc_type redundant -redundant_pc_type circulant");
  });
}

}  // namespace
}  // namespace toepfun::test
