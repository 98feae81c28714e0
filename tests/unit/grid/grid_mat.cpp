// MATTOEPLITZ on a grid, against its dense entries.
#include <petscdmda.h>

#include "support/applying.hpp"
#include "support/grids.hpp"

namespace toepfun::test {
namespace {

const std::vector<Shape> shapes{{{7, 5}},       {{3, 4, 5}}, {{5, 3}, 2},    {{1, 11}},
                                {{11}, 3},      {{13}},      {{2, 1, 9}},    {{1, 1}},
                                {{2, 3, 2}, 3}, {{2, 13}},   {{1, 1, 1}, 2}, {{4, 1}}};

// The bits of `features` choose D, L, R and a mask.
DenseGrid featured(const Shape& shape, unsigned seed, unsigned features, bool real,
                   bool hermitian) {
  DenseGrid A = random_grid(shape, seed, real, hermitian, seed % 3 == 0 ? 1 : -1);
  if (features & 1U) A.diagonal = random_values(shape.n(), seed + 1, real || hermitian);
  if (features & 2U) A.left = random_values(shape.n(), seed + 2, real);
  if (features & 4U) A.right = random_values(shape.n(), seed + 3, real);
  if (features & 8U) A.mask = random_mask(shape, seed);
  if (!hermitian || !(features & 6U)) return A;
  A.left = A.right = random_values(shape.n(), seed + 2, real);
  for (Complex& l : A.left) l = -0.5 * std::conj(l);
  return A;
}

// Each shape with each set of features, which go through the splits and kinds in turn.
template <class Check>
void for_each_case(unsigned step, Check check_case) {
  for (unsigned seed = 0; seed < 16 * shapes.size(); seed += step) {
    const auto bits = static_cast<unsigned>(splitmix(1, seed));
    const bool real = !complex_build || bits & 1U, hermitian = bits & 2U;
    const DenseGrid A = featured(shapes[seed / 16], seed, seed % 16, real, hermitian);
    SCOPED_TRACE(to_text(A.shape.sides) + ", seed " + std::to_string(seed));
    check_case(A, make_mat(A, all_splits[bits / 4 % 4]), hermitian, seed);
  }
}

Values conjugates(Values x) {
  for (Complex& value : x) value = std::conj(value);
  return x;
}

Values with_nan_outside(const DenseGrid& A, Values x) {
  for (std::size_t i = 0; i < A.mask.size(); ++i) {
    if (A.mask[i] == 0.0) x[i] = std::nan("");
  }
  return x;
}

TEST(GridMat, ProductsAndTheirTransposesAreTheDenseOnes) {
  for_each_case(1, [](const DenseGrid& A, Mat M, bool hermitian, unsigned seed) {
    const Values x = with_nan_outside(A, random_values(A.shape.n(), 9, !complex_build || seed % 2));
    EXPECT_LT(relative_error(multiply(M, x), A.times(x)), 1e-13);
    EXPECT_LT(relative_error(multiply(M, x, MatMultTranspose), A.times(x, true)), 1e-13);
    EXPECT_LT(relative_error(multiply(M, x, MatMultHermitianTranspose),
                             conjugates(A.times(conjugates(x), true))),
              1e-13);
    PetscBool found = PETSC_FALSE;
    PetscInt unknowns = 0;
    check(MatIsHermitian(M, 0, &found));
    check(MatToeplitzGetUnknownCount(M, &unknowns));
    EXPECT_EQ(unknowns, static_cast<PetscInt>(A.kept().size()));
    if (hermitian || unknowns > 3) {
      EXPECT_EQ(found, hermitian);
    }
  });
}

TEST(GridMat, TheEnclosureHoldsTheFieldOfValues) {
  for_each_case(3, [](const DenseGrid& A, Mat M, bool /*hermitian*/, unsigned /*seed*/) {
    ToepfunComplex lower{}, upper{};
    check(MatToeplitzGetEnclosure(M, &lower, &upper));
    const DenseMatrix B = A.dense();
    const auto range = [&](Complex turn) {
      DenseMatrix H(B.order());
      for (Index j = 0; j < B.order(); ++j) {
        for (Index k = 0; k <= j; ++k) H(j, k) = 0.5 * (turn * B(j, k) + std::conj(turn * B(k, j)));
      }
      return hermitian_eigen(H).values;
    };
    const std::vector<double> re = range(1), im = range({0, -1});
    const double slack = 1e-13 * frobenius_norm(B);
    EXPECT_LE(lower.re, re.front() + slack);
    EXPECT_GE(upper.re, re.back() - slack);
    EXPECT_LE(lower.im, im.front() + slack);
    EXPECT_GE(upper.im, im.back() - slack);
  });
}

TEST(GridMat, AnActionOnBlocksDoesNotDependOnTheirUnit) {
  const DenseGrid A = random_grid({{5, 4}, 3}, 1, true, true);
  const Values x = random_values(A.shape.n(), 9, true);
  const Values exact = A.function([](Complex z) { return std::cos(9.0 * z); }, x);
  for (const double unit : {0x1p-600, 0x1p600}) {
    DenseGrid B = A;
    for (Complex& entry : B.stencil) entry *= unit;
    EXPECT_LT(relative_error(multiply(make_function_mat(make_mat(B), "cos", 9 / unit), x), exact),
              1e-11);
  }
}

TEST(GridMat, FunctionsAreAppliedToWhatTheMaskKeeps) {
  using Function = std::pair<const char*, Complex (*)(Complex)>;
  const std::array<Function, 4> functions{
      {{"exp", [](Complex z) { return std::exp(z); }},
       {"cos", [](Complex z) { return std::cos(z); }},
       {"3-2*z", [](Complex z) { return 3.0 - 2.0 * z; }},
       {"sqrt(z+30)", [](Complex z) { return std::sqrt(z + 30.0); }}}};
  for_each_case(5, [&](const DenseGrid& A, Mat M, bool /*hermitian*/, unsigned seed) {
    const auto [name, g] = functions[seed / 5 % 4];
    const Handle<Mat> G = make_function_mat(M, name);
    const Values x = with_nan_outside(A, random_values(A.shape.n(), 9)), y = multiply(G, x);
    EXPECT_LT(relative_error(y, A.function(g, x)), 1e-10) << name;
    // u^T (G x) = (G^T u)^T x
    const Values u = random_values(A.shape.n(), 10), v = multiply(G, u, MatMultTranspose);
    Complex gap = 0;
    for (const Index i : A.kept()) gap += u[i] * y[i] - v[i] * x[i];
    EXPECT_LT(std::abs(gap), 1e-10 * norm_of(u) * norm_of(y)) << name;
  });
}

TEST(GridMat, VariableCoefficientsOnOneSideCostWhatAHermitianMatrixDoes) {
  const auto laplacian = [](const std::vector<Index>& k, Index /*p*/, Index /*q*/) {
    const Index distance = std::abs(k[0]) + std::abs(k[1]);
    return Complex(distance == 0 ? 4 : distance == 1 ? -1 : 0);
  };
  DenseGrid A = grid_of({{11, 7}}, laplacian, 1);
  A.mask = random_mask(A.shape, 1);
  for (const Complex z : random_values(77, 2, true)) A.left.push_back(std::exp(z));
  const Values x = random_values(77, 3);
  const Result result = act(make_function_mat(make_mat(A), "cos", 20), x);
  EXPECT_LT(relative_error(result.y, A.function([](Complex z) { return std::cos(20.0 * z); }, x)),
            1e-10);
  // A series needs a term for each unit of half the spectrum's length, which is below 8 max(L).
  const auto by_size = [](Complex a, Complex b) { return a.real() < b.real(); };
  EXPECT_LT(result.products,
            200 + 20 * 4.1 * std::max_element(A.left.begin(), A.left.end(), by_size)->real());
}

TEST(GridMat, OperationsGiveWhatTheyGiveOnAij) {
  for_each_case(7, [](const DenseGrid& A, Mat M, bool /*hermitian*/, unsigned /*seed*/) {
    const Index n = A.shape.n();
    Handle<Mat> twin, copy;
    check(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, twin.out()));
    check(MatSetOption(twin, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    check(MatDuplicate(M, MAT_COPY_VALUES, copy.out()));
    const Handle<Vec> l = scatter_like(M, random_values(n, 1)),
                      r = scatter_like(M, random_values(n, 2));
    const PetscScalar c = to_scalar({0.5, 2});
    const Values x = A.on_all_rows(A.on_kept(random_values(n, 3)));
    const std::vector<std::function<PetscErrorCode(Mat)>> steps{
        [&](Mat B) { return MatShift(B, c); },
        [&](Mat B) { return MatScale(B, c); },
        [&](Mat B) { return MatDiagonalSet(B, l, ADD_VALUES); },
        [&](Mat B) { return MatDiagonalScale(B, l, r); },
        [&](Mat B) { return MatShift(B, c); },
        [&](Mat B) { return MatTranspose(B, MAT_INPLACE_MATRIX, &B); },
        MatConjugate,
        [&](Mat B) { return MatDiagonalSet(B, r, INSERT_VALUES); }};
    for (const auto& step : steps) {
      check(step(M));
      check(step(twin));
      EXPECT_LT(relative_error(multiply(M, x), multiply(twin, x)), 1e-13) << &step - steps.data();
    }
    check(MatGetDiagonal(M, l));
    EXPECT_LT(relative_error(gather(l), A.on_all_rows(A.on_kept(gather(r)))), 1e-13);
    EXPECT_LT(relative_error(multiply(copy, x), A.times(x)), 1e-13);
    check(MatZeroEntries(copy));
    EXPECT_EQ(norm_of(multiply(copy, x)), 0);
  });
}

TEST(GridMat, AFunctionFollowsAPlainMatrixOntoAMask) {
  const DenseToeplitz T = random_toeplitz(17, 4, !complex_build, false);
  const Handle<Mat> M = make_mat(T), G = make_function_mat(M, "exp");
  DenseGrid A = grid_of({{17}}, [&](const auto& k, Index, Index) {
    return k[0] < 0 ? T.row[-k[0]] : T.column[k[0]];
  });
  const Values x = random_values(17, 5);
  const auto exp = [](Complex z) { return std::exp(z); };
  EXPECT_LT(relative_error(multiply(G, x), A.function(exp, x)), 1e-11);
  A.mask = random_mask(A.shape, 3);
  check(MatToeplitzSetCellValues(M, TOEPFUN_CELL_MASK, scatter(A.mask)));
  EXPECT_LT(relative_error(multiply(G, x), A.function(exp, x)), 1e-11);
  check(MatToeplitzSetCellValues(M, TOEPFUN_CELL_MASK, nullptr));
  EXPECT_LT(relative_error(multiply(M, x), T.times(x)), 1e-13);
}

TEST(GridMat, ADmdaUsesItOnItsOwnVectors) {
  for (const Shape& shape : {Shape{{7, 6}}, Shape{{4, 3, 5}, 2}, Shape{{9}, 2}}) {
    DenseGrid A = random_grid(shape, 6, !complex_build, false);
    A.mask = random_mask(shape, 2);
    std::vector<PetscInt> sides(shape.sides.begin(), shape.sides.end());
    const std::vector<PetscInt> odd(A.stencil_sides.begin(), A.stencil_sides.end());
    sides.resize(3, 1);
    Handle<DM> da;
    check(DMDACreate(PETSC_COMM_WORLD, da.out()));
    check(DMSetDimension(da, shape.levels()));
    check(DMDASetSizes(da, sides[0], sides[1], sides[2]));
    check(DMDASetDof(da, static_cast<PetscInt>(shape.block)));
    check(DMDASetStencilWidth(da, 0));
    check(DMSetUp(da));

    // PETSc's natural order has x fastest.
    const auto on_dmda = [&](const Values& values) {
      Handle<Vec> natural, v;
      check(DMDACreateNaturalVector(da, natural.out()));
      check(DMCreateGlobalVector(da, v.out()));
      {
        const WriteEntries entries(natural);
        for (Index i = 0; i < entries.size(); ++i) {
          const Index cell = (entries.first() + i) / shape.block;
          const Index x = cell % sides[0], y = cell / sides[0] % sides[1],
                      z = cell / sides[0] / sides[1];
          entries[i] = to_scalar(
              values[((x * sides[1] + y) * sides[2] + z) * shape.block + i % shape.block]);
        }
      }
      check(DMDANaturalToGlobalBegin(da, natural, INSERT_VALUES, v));
      check(DMDANaturalToGlobalEnd(da, natural, INSERT_VALUES, v));
      return v;
    };
    Handle<Mat> M;
    check(MatCreateToeplitzDMDA(da, M.out()));
    check(MatToeplitzSetStencil(M, odd.data(), scatter(A.stencil)));
    check(MatToeplitzSetCellValues(M, TOEPFUN_CELL_MASK, on_dmda(A.mask)));
    const Values b = random_values(shape.n(), 8);
    const Handle<Vec> x = on_dmda(b), y = vec_like(x);
    check(MatMult(M, x, y));
    EXPECT_LT(relative_error(gather(y), gather(on_dmda(A.times(b)))), 1e-13);
  }
}

// The symbol is that of the stencil with a_(1,0) = 2 + p - 3q and a_(0,-2) = 5, or on one level
// with the first alone. The side of 1 and the short side change the order of storage.
TEST(GridMat, CallbacksGetTheirCoordinatesInTheUsersOrder) {
  for (const Shape& shape : {Shape{{2, 7}, 2}, Shape{{1, 5}}, Shape{{11}}}) {
    int levels = shape.levels();
    const ToepfunCoefficientFn a = [](const PetscInt k[], PetscInt p, PetscInt q, void* count) {
      const PetscInt second = *static_cast<int*>(count) > 1 ? k[1] : 0;
      const double first_term = k[0] == 1 && second == 0 ? static_cast<double>(2 + p - 3 * q) : 0;
      return ToepfunComplex{first_term + (k[0] == 0 && second == -2 ? 5 : 0), 0};
    };
    const ToepfunGridSymbolFn f = [](const PetscReal theta[], PetscInt p, PetscInt q, void* count) {
      const Complex second = *static_cast<int*>(count) > 1 ? std::polar(5.0, -2 * theta[1]) : 0;
      return to_public(static_cast<double>(2 + p - 3 * q) * std::polar(1.0, theta[0]) + second);
    };
    const DenseGrid A = grid_of(shape, [&](const std::vector<Index>& k, Index p, Index q) {
      const std::vector<PetscInt> lag(k.begin(), k.end());
      return to_complex(a(lag.data(), static_cast<PetscInt>(p), static_cast<PetscInt>(q), &levels));
    });
    const Handle<Mat> M = make_grid(shape);
    const Values x = random_values(shape.n(), 1);
    check(MatToeplitzSetCoefficientCallback(M, a, &levels));
    EXPECT_LT(relative_error(multiply(M, x), A.times(x)), 1e-13);
    check(MatZeroEntries(M));
    check(MatToeplitzSetGridSymbolCallback(M, f, &levels));
    EXPECT_LT(relative_error(multiply(M, x), A.times(x)), 1e-13);
  }
}

TEST(GridMat, OneValueForEachCellServesItsWholeBlock) {
  DenseGrid A = random_grid({{3, 5}, 3}, 1, true, false);
  const Handle<Mat> M = make_mat(A, Split::uneven);
  const Values cells = random_values(15, 2), x = random_values(45, 3);
  for (Index i = 0; i < 45; ++i) A.left.push_back(cells[i / 3]);
  check(MatToeplitzSetCellValues(M, TOEPFUN_CELL_LEFT, scatter(cells, Split::all_on_last)));
  EXPECT_LT(relative_error(multiply(M, x), A.times(x)), 1e-13);
}

TEST(GridMat, BadInputIsRefusedAndChangesNothing) {
  const DenseGrid A = random_grid({{4, 3}, 2}, 1, true, false);
  const Handle<Mat> M = make_mat(A);
  const auto refused = [&](const char* cause, const std::function<PetscErrorCode()>& call) {
    EXPECT_TRUE(contains(input_error(call), cause)) << cause << ": " << input_error(call);
  };
  const auto set = [&](ToepfunCellRole role, Index size, Index place, double value, double rest) {
    Values values(size, rest);
    values[place] = value;
    return MatToeplitzSetCellValues(M, role, scatter(values));
  };
  refused("the mask is empty", [&] { return set(TOEPFUN_CELL_MASK, 12, 0, 0, 0); });
  refused("part of the cell j = (1, 2)", [&] { return set(TOEPFUN_CELL_MASK, 24, 11, 0, 1); });
  refused("12 cells and 24 unknowns", [&] { return set(TOEPFUN_CELL_LEFT, 13, 0, 1, 1); });
  refused("R is not finite in the cell j = (3, 1)",
          [&] { return set(TOEPFUN_CELL_RIGHT, 12, 10, infinity, 1); });
  const std::array<PetscInt, 4> even{3, 2, 1, 1}, odd{3, 3}, huge{1 << 30, 1 << 30, 1 << 30};
  refused("36 entries, not 9",
          [&] { return MatToeplitzSetStencil(M, odd.data(), scatter(Values(9))); });
  refused("not finite",
          [&] { return MatToeplitzSetStencil(M, odd.data(), scatter(Values(36, infinity))); });
  refused("a first column",
          [&] { return MatToeplitzSetVectors(M, scatter(Values(2, 1)), nullptr); });
  refused("another grid already", [&] { return MatToeplitzSetGrid(M, 2, even.data(), 4); });
  const Values x = random_values(24, 1);
  EXPECT_LT(relative_error(multiply(M, x), A.times(x)), 1e-13);

  Handle<Mat> B;
  refused("not 4",
          [&] { return MatCreateToeplitzGrid(PETSC_COMM_WORLD, 4, even.data(), 1, B.out()); });
  refused("too many",
          [&] { return MatCreateToeplitzGrid(PETSC_COMM_WORLD, 3, huge.data(), 1, B.out()); });
  refused("at most 4096 unknowns, not 65536",
          [&] { return MatCreateToeplitzGrid(PETSC_COMM_WORLD, 2, even.data(), 65536, B.out()); });
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, 7, B.out()));
  refused("6 unknowns, but the matrix has 7 rows",
          [&] { return MatToeplitzSetGrid(B, 2, even.data(), 1); });
}

}  // namespace
}  // namespace toepfun::test
