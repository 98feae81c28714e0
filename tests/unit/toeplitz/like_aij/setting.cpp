// Entries are set as on AIJ, or refused.
#include "twins.hpp"

namespace toepfun::test {
namespace {

TEST(LikeAij, SettingEntries) {
  compare_with_aij("assembly with nothing new", on_all_kinds, [](Trial& t) { assemble(t); });
  compare_with_aij("inserting a diagonal", on_toeplitz, [](Trial& t) {
    set_diagonal(t, -7, 0.1, INSERT_VALUES);
    assemble(t);
  });
  compare_with_aij("adding from every rank", on_toeplitz, [](Trial& t) {
    set_diagonal(t, 1, 0.1, ADD_VALUES);
    assemble(t);
  });
  compare_with_aij("one zero", on_none, [](Trial& t) {
    check(MatSetValue(t, 0, 1, 0, INSERT_VALUES));
    assemble(t);
  });
  compare_with_aij("all but one entry", on_none, [](Trial& t) {
    set_diagonal(t, 0, 1, ADD_VALUES, 1);
    assemble(t);
  });
  compare_with_aij("an entry outside", on_none, [](Trial& t) {
    check(MatSetValue(t, order, 1, 1, ADD_VALUES));
    assemble(t);
  });
  compare_with_aij("not a number", on_none, [](Trial& t) {
    set_diagonal(t, 0, 1, ADD_VALUES);
    check(MatSetValue(t, 5, 5, std::nan(""), ADD_VALUES));
    assemble(t);
  });
  compare_with_aij("MAT_FLUSH_ASSEMBLY", on_toeplitz, [](Trial& t) {
    set_diagonal(t, 1, 5, ADD_VALUES, 0, 4);
    assemble(t, MAT_FLUSH_ASSEMBLY);
    set_diagonal(t, 1, 2, INSERT_VALUES);
    assemble(t, MAT_FLUSH_ASSEMBLY);
    set_diagonal(t, 1, 3, ADD_VALUES);
    assemble(t);
  });
  compare_with_aij("MAT_ROW_ORIENTED", on_toeplitz, [](Trial& t) {
    check(MatSetOption(t, MAT_ROW_ORIENTED, PETSC_FALSE));
    const std::array<PetscScalar, 4> block{1, 2, 3, 1};
    for (PetscInt j = 0; j + 1 < order; ++j) {
      const std::array rows{j, j + 1};
      check(MatSetValues(t, 2, rows.data(), 2, rows.data(), block.data(), INSERT_VALUES));
    }
    assemble(t);
  });
  compare_with_aij("MAT_IGNORE_OFF_PROC_ENTRIES", on_toeplitz, [](Trial& t) {
    check(MatSetOption(t, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_TRUE));
    set_diagonal(t, 0, 1, ADD_VALUES);
    assemble(t);
  });
  compare_with_aij("MAT_NEW_NONZERO_LOCATIONS", on_none, [](Trial& t) {
    const Handle<Mat> B = t.other();
    check(MatSetOption(B, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    set_diagonal(B, 1, 1, INSERT_VALUES);
    assemble(B);
  });
  compare_with_aij("every other option", on_toeplitz_at_least, [](Trial& t) {
    for (const MatOption option :
         {MAT_FORCE_DIAGONAL_ENTRIES, MAT_KEEP_NONZERO_PATTERN, MAT_IGNORE_ZERO_ENTRIES,
          MAT_NEW_NONZERO_LOCATION_ERR, MAT_NEW_NONZERO_ALLOCATION_ERR, MAT_NO_OFF_PROC_ZERO_ROWS,
          MAT_NO_OFF_PROC_ENTRIES, MAT_SUBSET_OFF_PROC_ENTRIES, MAT_SUBMAT_SINGLEIS,
          MAT_FORM_EXPLICIT_TRANSPOSE, MAT_STRUCTURALLY_SYMMETRIC, MAT_STRUCTURAL_SYMMETRY_ETERNAL})
      check(MatSetOption(t, option, PETSC_TRUE));
    check(MatSetOption(t, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    set_diagonal(t, 1, 0, INSERT_VALUES, t.first(), t.end());
    assemble(t);
    set_diagonal(t, 1, 2, ADD_VALUES, t.first(), t.end());
    assemble(t);
  });
  compare_with_aij("preallocation in CSR", on_all_kinds, [](Trial& t) {
    const Handle<Mat> B = t.other();
    std::vector<PetscInt> starts{0}, columns;
    for (PetscInt j = t.first(); j < t.end(); ++j) {
      if (j > 0) columns.push_back(j - 1);
      starts.push_back(static_cast<PetscInt>(columns.size()));
    }
    const std::vector<PetscScalar> values(order, 3);
    check(MatSeqAIJSetPreallocationCSR(B, starts.data(), columns.data(), values.data()));
    check(MatMPIAIJSetPreallocationCSR(B, starts.data(), columns.data(), values.data()));
    t.see(B.get());
  });
  compare_with_aij("COO", on_all_kinds, [](Trial& t) {
    const Handle<Mat> B = t.other();
    std::vector<PetscInt> rows{9, 10, 11}, columns{0, 1, 2};
    const std::vector<PetscScalar> values(3, 2);
    check(MatSetPreallocationCOO(B, 3, rows.data(), columns.data()));
    check(MatSetValuesCOO(B, values.data(), INSERT_VALUES));
    t.see(B.get());
  });
  compare_with_aij("a constant MatDiagonalSet", on_toeplitz, [](Trial& t) {
    const Handle<Vec> d = t.vec();
    check(VecSet(d, 2));
    check(MatDiagonalSet(t, d, INSERT_VALUES));
  });
  compare_with_aij("MatDiagonalSet", on_toeplitz,
                   [](Trial& t) { check(MatDiagonalSet(t, t.vec(), ADD_VALUES)); });
  compare_with_aij("MatDiagonalSet before the assembly", on_toeplitz, [](Trial& t) {
    set_diagonal(t, 1, 0.1, INSERT_VALUES);
    check(MatDiagonalSet(t, t.vec(), INSERT_VALUES));
  });
  compare_with_aij("MatDiagonalScale", on_toeplitz,
                   [](Trial& t) { check(MatDiagonalScale(t, t.vec(), nullptr)); });
  compare_with_aij("MatZeroRows", on_none, [](Trial& t) {
    check(MatZeroRowsIS(t, t.stride(3, 1, 1), 1, nullptr, nullptr));
  });
  compare_with_aij("MatZeroRowsColumns", on_none, [](Trial& t) {
    check(MatZeroRowsColumnsIS(t, t.stride(3, 1, 1), 1, nullptr, nullptr));
  });
  compare_with_aij("MatSetRandom", on_none, [](Trial& t) { check(MatSetRandom(t, nullptr)); });
  compare_with_aij("MatZeroEntries", on_all_kinds, [](Trial& t) {
    check(MatZeroEntries(t));
    t.see(t.M.get());
    check(MatShift(t, 2));
  });
}

}  // namespace
}  // namespace toepfun::test
