// Sums, copies, transposes, norms and products are those of AIJ, or refused.
#include "twins.hpp"

namespace toepfun::test {
namespace {

TEST(LikeAij, Algebra) {
  compare_with_aij("MatDuplicate", on_all_kinds, [](Trial& t) {
    check(MatScale(t, 3));
    const Handle<Mat> B = t.duplicate();
    check(MatShift(B, 2));
    t.see(B.get());
    t.see(t.duplicate(MAT_DO_NOT_COPY_VALUES).get());
  });
  compare_with_aij("MatCopy and MatAXPY with duplicates", on_all_kinds, [](Trial& t) {
    const Handle<Mat> B = t.duplicate(MAT_DO_NOT_COPY_VALUES);
    check(MatCopy(t, B, SAME_NONZERO_PATTERN));
    check(MatShift(B, 2));
    check(MatAXPY(t, -3, B, SAME_NONZERO_PATTERN));
    check(MatAYPX(B, 0.5, t, UNKNOWN_NONZERO_PATTERN));
    t.see(B.get());
  });
  compare_with_aij("MatAXPY", on_toeplitz,
                   [](Trial& t) { check(MatAXPY(t, 2, t.other(), DIFFERENT_NONZERO_PATTERN)); });
  compare_with_aij("MatAXPY of AIJ", on_short_rows, [](Trial& t) {
    check(MatAXPY(t, 2, t.other(MATAIJ), DIFFERENT_NONZERO_PATTERN));
  });
  compare_with_aij("MatAXPY of an AIJ that is not Toeplitz", on_none, [](Trial& t) {
    const Handle<Mat> X = t.other(MATAIJ);
    check(MatDiagonalScale(X, t.vec(), nullptr));
    check(MatAXPY(t, 2, X, SUBSET_NONZERO_PATTERN));
  });
  compare_with_aij("MatAXPY onto AIJ and dense", on_short_rows, [](Trial& t) {
    for (const MatType type : {MATAIJ, MATDENSE}) {
      const Handle<Mat> B = t.other(type);
      check(MatAXPY(B, 2, t, DIFFERENT_NONZERO_PATTERN));
      t.see(B.get());
    }
  });
  compare_with_aij("MatCopy to others", on_toeplitz, [](Trial& t) {
    for (const MatType type : {MATAIJ, MATDENSE, MATTOEPLITZ}) {
      const Handle<Mat> B = t.other(type);
      check(MatCopy(t, B, DIFFERENT_NONZERO_PATTERN));
      t.see(B.get());
    }
  });
  compare_with_aij("MatCopy from AIJ", on_toeplitz, [](Trial& t) {
    const Handle<Mat> B = t.duplicate();
    check(MatCopy(t.other(MATAIJ), B, DIFFERENT_NONZERO_PATTERN));
    t.see(B.get());
  });
  compare_with_aij("MatTranspose", on_toeplitz, [](Trial& t) {
    Mat B = nullptr;
    check(MatHermitianTranspose(t, MAT_INITIAL_MATRIX, &B));
    t.see(B);
    check(MatScale(t, 2));
    check(MatTranspose(t, MAT_REUSE_MATRIX, &B));
    t.see(B);
    check(MatDestroy(&B));
    check(MatTranspose(t, MAT_INPLACE_MATRIX, t.address()));
  });
  compare_with_aij("MatRealPart", on_toeplitz, [](Trial& t) { check(MatRealPart(t)); });
  compare_with_aij("MatImaginaryPart", on_toeplitz, [](Trial& t) { check(MatImaginaryPart(t)); });
  compare_with_aij("MatNorm", on_toeplitz, [](Trial& t) {
    for (const NormType type : {NORM_1, NORM_INFINITY, NORM_FROBENIUS}) {
      PetscReal norm = 0;
      check(MatNorm(t, type, &norm));
      t.see(norm);
    }
  });
  compare_with_aij("NORM_2", on_none, [](Trial& t) {
    PetscReal norm = 0;
    check(MatNorm(t, NORM_2, &norm));
  });
  compare_with_aij("MatEqual", on_all_kinds, [](Trial& t) {
    const Handle<Mat> B = t.duplicate();
    for (int round = 0; round < 2; ++round) {
      PetscBool equal = PETSC_FALSE;
      check(MatEqual(t, B, &equal));
      t.see(equal ? 1.0 : 0.0);
      check(MatShift(B, 1));
    }
  });
  compare_with_aij("MatIsSymmetric", on_toeplitz, [](Trial& t) {
    const Handle<Mat> B = t.duplicate();
    check(MatRealPart(B));
    for (const PetscReal tolerance : {100., 1e-9, 0.}) {
      PetscBool symmetric = PETSC_FALSE;
      check(MatIsSymmetric(B, tolerance, &symmetric));
      t.see(symmetric ? 1.0 : 0.0);
    }
  });
  compare_with_aij("MatMultAdd and MatGetRowSum", on_all_kinds, [](Trial& t) {
    const Handle<Vec> y = t.vec();
    check(MatGetRowSum(t, y));
    for (const auto add : {MatMultAdd, MatMultTransposeAdd, MatMultHermitianTransposeAdd})
      check(add(t, t.vec(), y, y));
    t.see(y.get());
  });
  compare_with_aij("products with dense", on_all_kinds, [](Trial& t) {
    const Handle<Mat> X = t.other(MATDENSE);
    for (const auto product : {MatMatMult, MatTransposeMatMult, MatPtAP}) {
      Handle<Mat> Y;
      check(product(t, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, Y.out()));
      t.see(Y.get());
    }
  });
  compare_with_aij("MatMatMult by AIJ", on_none, [](Trial& t) {
    check(MatMatMult(t, t.other(MATAIJ), MAT_INITIAL_MATRIX, 1, Handle<Mat>().out()));
  });
  compare_with_aij("MatMatMult of AIJ", on_none, [](Trial& t) {
    check(MatMatMult(t.other(MATAIJ), t, MAT_INITIAL_MATRIX, 1, Handle<Mat>().out()));
  });
  compare_with_aij("MatIsHermitianTranspose", on_none, [](Trial& t) {
    PetscBool same = PETSC_FALSE;
    check(MatIsHermitianTranspose(t, t, 0, &same));
  });
  compare_with_aij("MatSOR", on_none, [](Trial& t) {
    check(MatSOR(t, t.vec(), 1, SOR_LOCAL_FORWARD_SWEEP, 0, 1, 1, t.vec()));
  });
  compare_with_aij("MatGetFactor", on_none, [](Trial& t) {
    check(MatGetFactor(t, nullptr, MAT_FACTOR_LU, Handle<Mat>().out()));
  });
}

}  // namespace
}  // namespace toepfun::test
