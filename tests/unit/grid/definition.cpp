// What follows from a definition: the operator from its values, and the Mat operations from its
// form.
#include "support/applying.hpp"
#include "trace/tracing.hpp"

namespace toepfun::test {
namespace {

PetscErrorCode set_diagonal(Mat A, const Values& d, InsertMode mode) {
  return MatDiagonalSet(A, scatter_like(A, d), mode);
}

bool has_rows(Mat A) {
  PetscBool has = PETSC_FALSE;
  check(MatHasOperation(A, MATOP_GET_ROW, &has));
  return has == PETSC_TRUE;
}

PetscErrorCode code_of(const std::function<PetscErrorCode()>& call) {
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  const PetscErrorCode code = call();
  check(PetscPopErrorHandler());
  return code;
}

TEST(Definition, AConstantNuggetKeepsTheMethodsOfOneLevel) {
  constexpr Index n = 401;
  DenseToeplitz T{Values(n), {}};
  for (Index k = 0; k < n; ++k) T.column[k] = 1 / (1 + 0.25 * static_cast<double>(k * k));
  T.row = T.column;
  DenseToeplitz sum = T;
  sum.column[0] = sum.row[0] = 1.25;
  const Values nugget(n, 0.25), b = random_values(n, 1);
  Values uneven = nugget, rest(n);
  std::swap(uneven[7], rest[7]);

  const std::vector<std::function<PetscErrorCode(Mat)>> spellings{
      [&](Mat A) { return MatToeplitzSetCellFormula(A, TOEPFUN_CELL_DIAGONAL, "1/4"); },
      [&](Mat A) { return MatToeplitzSetCellValues(A, TOEPFUN_CELL_DIAGONAL, scatter(nugget)); },
      [&](Mat A) { return set_diagonal(A, nugget, ADD_VALUES); },
      [&](Mat A) { return set_diagonal(A, Values(n, 1.25), INSERT_VALUES); },
      [&](Mat A) {
        check(set_diagonal(A, uneven, ADD_VALUES));
        return set_diagonal(A, rest, ADD_VALUES);
      }};
  const Values root = by_eigenvalues(sum, sqrt_of, b), solution = by_lu(sum, b);
  for (std::size_t s = 0; s < spellings.size(); ++s) {
    SCOPED_TRACE(s);
    const Handle<Mat> A = make_mat(T, all_splits[s % all_splits.size()]);
    check(spellings[s](A));

    const Result action = act(make_function_mat(A, "sqrt", 1, "corners"), b);
    EXPECT_EQ(action.method, "corners");
    EXPECT_LT(relative_error(action.y, root), 1e-12);

    Handle<PC> direct;
    check(PCCreate(PETSC_COMM_WORLD, direct.out()));
    check(PCSetOperators(direct, A, A));
    check(PCSetType(direct, PCDIRECT));
    EXPECT_LT(relative_error(precondition(direct, b), solution), 1e-12);

    expect_determinant(find(Wanted::logdet, A), log_det_by_lu(dense(sum)), "direct");
  }
}

TEST(Definition, SingleEntriesAreOfferedWhileTheMatrixIsGivenAsPlain) {
  const DenseToeplitz T = random_toeplitz(9, 1, !complex_build, false);
  const Handle<Mat> A = make_mat(T, Split::uneven);
  Mat block = nullptr;
  check(MatGetDiagonalBlock(A, &block));
  const auto norm_code = [](Mat M) {
    PetscReal norm = 0;
    return code_of([&] { return MatNorm(M, NORM_1, &norm); });
  };
  PetscInt rows = 0;
  check(MatGetLocalSize(A, &rows, nullptr));

  for (const char* diagonal : {"j", "2"}) {
    check(MatToeplitzSetCellFormula(A, TOEPFUN_CELL_DIAGONAL, diagonal));
    EXPECT_FALSE(has_rows(A));
    EXPECT_EQ(norm_code(A), PETSC_ERR_SUP);
    EXPECT_EQ(code_of([&] { return MatSetValue(A, 0, 0, 1, ADD_VALUES); }), PETSC_ERR_SUP);
    if (rows > 0) {
      EXPECT_NE(norm_code(block), 0);
    }
  }

  check(MatToeplitzSetCellValues(A, TOEPFUN_CELL_DIAGONAL, nullptr));
  check(MatShift(A, 3));
  EXPECT_TRUE(has_rows(A));
  EXPECT_LT(std::abs(entries_of(A).column[0] - T.column[0] - 3.0), 1e-14);
  PetscScalar trace = 0;
  check(MatGetTrace(block, &trace));
  EXPECT_LT(std::abs(to_complex(trace) - (T.column[0] + 3.0) * static_cast<double>(rows)), 1e-13);
}

TEST(Definition, EntriesThatWaitForAssemblyAreNotDroppedInSilence) {
  const Handle<Mat> A = make_mat(banded(5, {2, 1}));
  check(MatSetValue(A, 4, 0, 1, INSERT_VALUES));
  check(MatToeplitzSetCellFormula(A, TOEPFUN_CELL_MASK, "j > 0"));
  check(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  EXPECT_EQ(code_of([&] { return MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY); }), PETSC_ERR_SUP);
  EXPECT_LT(relative_error(multiply(A, Values(5, 1)), {0, 3, 4, 4, 3}), 1e-14);
}

TEST(Definition, ACopyTakesAllOfIt) {
  DenseGrid A = random_grid({{4, 3}}, 1, !complex_build, false);
  A.mask = random_mask(A.shape, 2);
  const DenseToeplitz T = random_toeplitz(12, 3, !complex_build, false);
  const Handle<Mat> B = make_mat(T, Split::uneven);
  const Values x = random_values(12, 4);
  check(MatCopy(make_mat(A, Split::uneven), B, DIFFERENT_NONZERO_PATTERN));
  EXPECT_LT(relative_error(multiply(B, x), A.times(x)), 1e-13);
  check(MatCopy(make_mat(T, Split::uneven), B, DIFFERENT_NONZERO_PATTERN));
  EXPECT_LT(relative_error(multiply(B, x), T.times(x)), 1e-13);
  EXPECT_TRUE(has_rows(B));
}

// The determinant of order 2m is (-a_1 a_-1)^m.
TEST(Definition, ATinyEntryKeepsItsDigitsThroughATranspose) {
  const Handle<Mat> A = make_mat(banded(6, {0, -0.5}, {0, 5e-21}));
  check(MatToeplitzSetCellFormula(A, TOEPFUN_CELL_LEFT, "2"));
  Handle<Mat> B;
  check(MatHermitianTranspose(A, MAT_INITIAL_MATRIX, B.out()));
  expect_determinant(find(Wanted::logdet, B), 3 * std::log(1e-20));
}

}  // namespace
}  // namespace toepfun::test
