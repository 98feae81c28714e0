#include <unistd.h>

#include <fstream>

#include "dense/lapack.hpp"
#include "support/problems.hpp"

namespace toepfun::test {
namespace {

constexpr double rounding = 1e-14;

bool flag_of(PetscErrorCode (*ask)(Mat, PetscReal, PetscBool*), Mat A) {
  PetscBool flag = PETSC_FALSE;
  check(ask(A, 0, &flag));
  return flag;
}

bool is_real(Mat A) {
  PetscBool flag = PETSC_FALSE;
  check(MatToeplitzIsReal(A, &flag));
  return flag;
}

std::string kernel_of(Mat A) {
  const char* name = nullptr;
  check(MatToeplitzGetKernel(A, &name));
  return name;
}

TEST(ToeplitzMat, ProductsAndTransposesMatchDenseOnEveryKernelAndSplit) {
  for (const char* kernel : {"auto", "blocked", "banded", "fftw"}) {
    for (const Index n : {1, 2, 7, 211}) {
      for (int kind = 0; kind < 4; ++kind) {
        SCOPED_TRACE(format("%s, n = %d, kind %d", kernel, static_cast<int>(n), kind));
        const DenseToeplitz A = random_toeplitz(n, kind, kind % 2 == 0 || !complex_build, kind < 2);
        const Handle<Mat> M = make_mat(A, all_splits[(kind + n) % 4], kernel);
        const Values x = random_values(n, 9);
        EXPECT_LT(relative_error(multiply(M, x), A.times(x)), rounding);
        EXPECT_LT(relative_error(multiply(M, x, MatMultTranspose), A.transposed(false).times(x)),
                  rounding);
        EXPECT_LT(
            relative_error(multiply(M, x, MatMultHermitianTranspose), A.transposed(true).times(x)),
            rounding);
      }
    }
  }
}

TEST(ToeplitzMat, FindsOutWhetherItIsRealOrHermitian) {
  const auto expect = [](const Handle<Mat>& A, bool real, bool hermitian, bool symmetric) {
    EXPECT_EQ(is_real(A), real);
    EXPECT_EQ(flag_of(MatIsHermitian, A), hermitian);
    EXPECT_EQ(flag_of(MatIsSymmetric, A), symmetric);
  };
  expect(make_mat(9, "theta^2"), true, true, true);
  expect(make_mat(9, "cos(theta)+i*theta"), true, false, false);
  expect(make_mat(banded(9, {2, 1}, {2, 1 + 1e-12})), true, false, false);
  NEEDS_COMPLEX_PETSC();
  expect(make_mat(9, "theta"), false, true, false);
  expect(make_mat(9, "i*theta^2"), false, false, true);
}

TEST(ToeplitzMat, EntriesFromASymbolMatchTheReferenceTable) {
  std::ifstream table(TEST_DATA "/fourier-coefficients.csv");
  std::string line, symbol, k, re, im;
  std::getline(table, line);
  int checked = 0;
  while (std::getline(table, symbol, ',') && std::getline(table, k, ',') &&
         std::getline(table, re, ',') && std::getline(table, im)) {
    const bool is_complex = contains(symbol, "4/3") || contains(symbol, "theta-1");
    if (std::stoi(k) > 100 || (is_complex && !complex_build)) continue;
    const DenseToeplitz A = entries_of(make_mat(101, symbol));
    const Complex a = std::stoi(k) < 0 ? A.row[-std::stoi(k)] : A.column[std::stoi(k)];
    EXPECT_LT(std::abs(a - Complex(std::stod(re), std::stod(im))), 1e-12)
        << symbol << ", k = " << k;
    ++checked;
  }
  EXPECT_GE(checked, 15);
}

TEST(ToeplitzMat, AFormulaSeesSignedIndices) {
  Handle<Mat> A;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, 3, A.out()));
  check(MatToeplitzSetCoefficient(A, "2^k"));
  EXPECT_EQ(entries_of(A).column, (Values{1, 2, 4}));
  EXPECT_EQ(entries_of(A).row, (Values{1, 0.5, 0.25}));
}

TEST(ToeplitzMat, RoundingInAFormulaDoesNotHideItsSymmetry) {
  Handle<Mat> A;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, 100003, A.out()));
  check(MatToeplitzSetCoefficient(A, "(abs(k+1)^1.7 - 2*abs(k)^1.7 + abs(k-1)^1.7)/2"));
  EXPECT_TRUE(flag_of(MatIsHermitian, A));
  for (const char* skewed : {"1/(1+k^2) + 1e-11*(k==2)", "k>=1 ? 1 : 0", "cos(k+1e-9)"}) {
    check(MatToeplitzSetCoefficient(A, skewed));
    EXPECT_FALSE(flag_of(MatIsHermitian, A)) << skewed;
  }
}

TEST(ToeplitzMat, ABandIsFoundInVectorsAndInSymbols) {
  EXPECT_EQ(kernel_of(make_mat(random_toeplitz(500, 1, true, false, 64))), "banded");
  EXPECT_EQ(kernel_of(make_mat(5000, "(2-2*cos(theta))^2")), "banded");
  EXPECT_EQ(kernel_of(make_mat(5000, "theta^2")), "blocked");
}

TEST(ToeplitzMat, ShiftAndScaleChangeItsEntriesAndItsSymmetry) {
  DenseToeplitz A = random_toeplitz(101, 2, true, true);
  const Handle<Mat> M = make_mat(A, Split::first_empty);
  const Values x = random_values(101, 3);
  const Complex slope = complex_build ? Complex(0.5, 2) : -3;
  check(MatShift(M, 2));
  check(MatScale(M, to_scalar(slope)));
  Values exact = A.times(x);
  for (Index j = 0; j < 101; ++j) exact[j] = slope * (exact[j] + 2.0 * x[j]);
  EXPECT_LT(relative_error(multiply(M, x), exact), rounding);
  EXPECT_EQ(flag_of(MatIsHermitian, M), !complex_build);
}

TEST(ToeplitzMat, TheEnclosureHoldsTheFieldOfValues) {
  for (const Index width : {-1, 3}) {
    const DenseToeplitz A = random_toeplitz(101, 4, !complex_build, false, width);
    ToepfunComplex lower, upper;
    check(MatToeplitzGetEnclosure(make_mat(A), &lower, &upper));
    // The real parts in the field of values are the eigenvalues of the Hermitian part.
    Values H(101 * 101);
    for (Index i = 0; i < 101 * 101; ++i)
      H[i] = 0.5 * (A(i % 101, i / 101) + conj(A(i / 101, i % 101)));
    std::vector<double> lambda(101);
    ASSERT_EQ(LAPACKE_zheev(LAPACK_COL_MAJOR, 'N', 'L', 101, H.data(), 101, lambda.data()), 0);
    EXPECT_LE(lower.re, lambda.front());
    EXPECT_GE(upper.re, lambda.back());
    EXPECT_LT(upper.re - lower.re, 1.2 * (lambda.back() - lambda.front()));
  }
}

TEST(ToeplitzMat, TakesAssembledEntriesOnlyIfTheyAreToeplitz) {
  const auto assemble = [](Mat A, double corner) {
    for (PetscInt j = 0; j < 7 && rank_of(PETSC_COMM_WORLD) == 0; ++j) {
      const std::array<PetscInt, 3> columns{j - 1, j, j < 6 ? j + 1 : -1};
      const std::array<PetscScalar, 3> values{-1, j == 0 ? corner : 2, -3};
      check(MatSetValues(A, 1, &j, 3, columns.data(), values.data(), INSERT_VALUES));
    }
    check(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY);
  };
  Handle<Mat> A;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, 7, A.out()));
  check(assemble(A, 2));
  EXPECT_LT(relative_error(entries_of(A).column, banded(7, {2, -1}).column), rounding);
  EXPECT_LT(relative_error(entries_of(A).row, banded(7, {2, -3}).column), rounding);
  EXPECT_TRUE(contains(input_error([&] { return assemble(A, 1); }), "not constant"));
}

TEST(ToeplitzMat, BadInputRaisesOnEveryRankAndKeepsTheEntries) {
  const Handle<Mat> A = make_mat(banded(5, {2, 1}));
  const auto refuses = [](const std::string& cause, const std::function<PetscErrorCode()>& call) {
    EXPECT_TRUE(contains(input_error(call), cause)) << cause;
  };
  refuses("k = 4", [&] { return MatToeplitzSetCoefficient(A, "1/(k-4)"); });
  refuses("more than n", [&] { return MatToeplitzSetVectors(A, scatter(Values(6, 1)), nullptr); });
  refuses("'blocked'", [&] { return MatToeplitzSetKernel(A, "blockd"); });
  Mat empty = nullptr;
  refuses("at least 1",
          [&] { return MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, 0, &empty); });
  if (!complex_build) refuses("complex", [&] { return MatToeplitzSetSymbol(A, "theta"); });
  EXPECT_EQ(entries_of(A).column, (Values{2, 1, 0, 0, 0}));
}

TEST(ToeplitzMat, ItsViewNamesItsKindAndKernel) {
  const Handle<Mat> A = make_mat(300, "theta^2");
  const std::string text = viewed([&](PetscViewer viewer) { return MatView(A, viewer); });
  EXPECT_TRUE(contains(text, "real symmetric Toeplitz matrix from the symbol theta^2")) << text;
  EXPECT_TRUE(contains(text, "blocked kernel")) << text;
}

TEST(ToeplitzMat, AssembledEntriesKeepEveryBit) {
  Handle<Mat> aij, back;
  const DenseToeplitz A = banded(1001, {0.1, 0.7}, {0.1, -1 / 3.0});
  check(MatConvert(make_mat(A), MATAIJ, MAT_INITIAL_MATRIX, aij.out()));
  check(MatConvert(aij, MATTOEPLITZ, MAT_INITIAL_MATRIX, back.out()));
  EXPECT_EQ(entries_of(back).column, A.column);
  EXPECT_EQ(entries_of(back).row, A.row);
}

TEST(ToeplitzMat, AFunctionFollowsItThroughOperationsThatReplaceItsData) {
  const Handle<Mat> A = make_mat(banded(7, {1, 0.5})), G = make_function_mat(A, "exp");
  const Values x = random_values(7, 1);
  Handle<Mat> aij;
  check(MatConvert(make_mat(banded(7, {0, 0, 1})), MATAIJ, MAT_INITIAL_MATRIX, aij.out()));
  multiply(G, x);
  check(MatAXPY(A, 1, aij, DIFFERENT_NONZERO_PATTERN));
  EXPECT_LT(relative_error(multiply(G, x), by_taylor(banded(7, {1, 0.5, 1}), 1, x)), 1e-11);
  Mat same = A;
  check(MatConvert(A, MATAIJ, MAT_INPLACE_MATRIX, &same));
  check(MatShift(A, 1));
  check(MatConvert(A, MATTOEPLITZ, MAT_INPLACE_MATRIX, &same));
  EXPECT_LT(relative_error(multiply(G, x), by_taylor(banded(7, {2, 0.5, 1}), 1, x)), 1e-11);
}

TEST(ToeplitzMat, AHugeFullMatrixHasBlocksAndANativeFile) {
  const PetscInt n = 200003;
  Handle<Mat> A, block, rectangle, loaded;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, n, A.out()));
  check(MatToeplitzSetCoefficient(A, "k + 0.5"));
  const PetscInt rank = rank_of(PETSC_COMM_WORLD), ranks = size_of(PETSC_COMM_WORLD);
  Handle<IS> rows, columns;
  check(ISCreateStride(PETSC_COMM_WORLD, 2, 2 * rank, 1, rows.out()));
  check(ISCreateStride(PETSC_COMM_WORLD, 2, 150000 + 2 * rank, 1, columns.out()));
  check(MatCreateSubMatrix(A, rows, columns, MAT_INITIAL_MATRIX, block.out()));
  EXPECT_EQ(entries_of(block).column[1], -149998.5);
  EXPECT_EQ(entries_of(block).row[1], -150000.5);

  check(ISCreateStride(PETSC_COMM_WORLD, 1, rank, 1, columns.out()));
  check(MatCreateSubMatrix(A, rows, columns, MAT_INITIAL_MATRIX, rectangle.out()));
  Handle<Vec> sums;
  check(MatCreateVecs(rectangle, nullptr, sums.out()));
  check(MatGetRowSum(rectangle, sums));
  EXPECT_NEAR(gather(sums)[1].real(), ranks * (4 - ranks) / 2.0, 1e-6);

  const std::string path =
      testing::TempDir() + format("toepfun-native-%d.bin", global_max(PETSC_COMM_WORLD, getpid()));
  check(MatCreate(PETSC_COMM_WORLD, loaded.out()));
  check(MatSetType(loaded, MATTOEPLITZ));
  for (const PetscFileMode mode : {FILE_MODE_WRITE, FILE_MODE_READ}) {
    Handle<PetscViewer> file;
    check(PetscViewerCreate(PETSC_COMM_WORLD, file.out()));
    check(PetscViewerSetType(file, PETSCVIEWERBINARY));
    check(PetscViewerBinarySkipInfo(file));
    check(PetscViewerFileSetMode(file, mode));
    check(PetscViewerFileSetName(file, path.c_str()));
    if (sizeof(PetscInt) == 4) {
      EXPECT_TRUE(contains(input_error([&] { return MatView(A, file); }), "PETSC_VIEWER_NATIVE"));
    }
    check(PetscViewerPushFormat(file, PETSC_VIEWER_NATIVE));
    check(mode == FILE_MODE_WRITE ? MatView(A, file) : MatLoad(loaded, file));
  }
  PetscBool equal = PETSC_FALSE;
  check(MatEqual(A, loaded, &equal));
  EXPECT_TRUE(equal);
  if (rank == 0) std::remove(path.c_str());
}

#if defined(PETSC_HAVE_FFTW)
TEST(ToeplitzMat, PlansOutliveAMatFftw) {
  const auto clean_up_fftw = [](MPI_Comm comm) {
    const std::array<PetscInt, 2> sides{6, 6};
    check(MatCreateFFT(comm, 2, sides.data(), MATFFTW, Handle<Mat>().out()));
    // Whatever FFTW has freed is now overwritten.
    std::vector<std::vector<char>> litter;
    for (std::size_t i = 0; i < 20000; ++i) litter.emplace_back(8 + i % 120, -1);
  };
  DenseToeplitz A = random_toeplitz(1500, 1, !complex_build, false, 60);
  A.column[0] = A.row[0] = 9;
  const Values x = random_values(A.n(), 2), b = A.times(x);
  for (const char* kernel : {"banded", "fftw", "blocked"}) {
    for (const PCType type : {PCCIRCULANT, PCDIRECT}) {
      const Handle<Mat> M = make_mat(A, Split::even, kernel);
      Handle<KSP> ksp;
      PC pc = nullptr;
      check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
      check(KSPSetOperators(ksp, M, M));
      check(KSPSetTolerances(ksp, 1e-13, 0, PETSC_DEFAULT, 30));
      check(KSPGetPC(ksp, &pc));
      check(PCSetType(pc, type));
      for (int round = 0; round < 3; ++round) {
        const Handle<Vec> solution = scatter_like(M, b);
        check(KSPSolve(ksp, scatter_like(M, b), solution));
        EXPECT_LT(relative_error(gather(solution), x), 1e-11) << kernel << ", " << type;
        if (round != 1) clean_up_fftw(PETSC_COMM_WORLD);
        if (round == 1 && rank_of(PETSC_COMM_WORLD) == 0) clean_up_fftw(PETSC_COMM_SELF);
      }
    }
  }
}
#endif

}  // namespace
}  // namespace toepfun::test
