// Solves with a shift that keeps coming back, against dense products.
#include "systems/shifted_solver.hpp"

#include "petsc/mat/toeplitz_mat.hpp"
#include "support/problems.hpp"

namespace toepfun::test {
namespace {

struct Solver {
  Solver(const DenseToeplitz& entries, Split split, const char* kernel = "auto")
      : M(make_mat(entries, split, kernel)), A(toeplitz_mat(M).one_level()), shifted(A, "") {}

  Values solve(Complex sigma, const Values& b) {
    const Handle<Vec> v = scatter_like(M, b);
    const LocalVector rhs(A->own_size(), A->real() && sigma.imag() == 0), x(rhs.size, rhs.real);
    A->from_rows(span_of(ReadEntries(v)), rhs);
    const Index before = shifted.iterations();
    EXPECT_EQ(shifted.solve(sigma, rhs, x, 1e-13), TOEPFUN_CONVERGED);
    iterations = shifted.iterations() - before;
    A->to_rows(x, span_of(WriteEntries(v)));
    return gather(v);
  }

  Handle<Mat> M;
  std::shared_ptr<Toeplitz> A;
  ShiftedSolver shifted;
  Index iterations = 0;  // of the last solve
};

Values shifted_product(const DenseToeplitz& A, Complex sigma, const Values& x) {
  Values b = A.times(x);
  for (Index j = 0; j < A.n(); ++j) b[j] -= sigma * x[j];
  return b;
}

// Large enough for iterations to be cheaper than a direct method. The first order needs no padding.
TEST(ShiftedSolver, ARepeatedShiftEndsTheIterations) {
  unsigned seed = 0;
  for (const auto& [n, real, hermitian, sigma] : {std::tuple{3072, true, true, Complex(-9)},
                                                  {3001, true, false, -9},
                                                  {3001, false, true, -14},
                                                  {3001, true, true, {-9, 2}},
                                                  {3072, false, false, {1, 14}}}) {
    if (!complex_build && !(real && sigma.imag() == 0)) continue;
    SCOPED_TRACE(++seed);
    const DenseToeplitz A = random_toeplitz(n, seed, real, hermitian);
    Solver solver(A, all_splits[seed % 4]);
    const Values x = random_values(n, seed, real && sigma.imag() == 0);
    const Values b = shifted_product(A, sigma, x);
    for (int count = 0; count < 12; ++count) {
      EXPECT_LT(relative_error(solver.solve(sigma, b), x), 1e-12);
      EXPECT_TRUE(count > 1 || solver.iterations > 0);
    }
    const Values other = random_values(n, seed + 9, true);
    EXPECT_LT(relative_error(solver.solve(sigma, shifted_product(A, sigma, other)), other), 1e-12);
    EXPECT_EQ(solver.iterations, 0);
    EXPECT_LT(relative_error(solver.solve(2.0 * sigma, shifted_product(A, 2.0 * sigma, x)), x),
              1e-12);
    EXPECT_GT(solver.iterations, 0);
  }
}

TEST(ShiftedSolver, IterationsThatAreCheaperThanTheInverseGoOn) {
  const DenseToeplitz A = banded(3001, {2, -1});
  Solver solver(A, Split::even);
  const Values x = random_values(A.n(), 1, true), b = shifted_product(A, -1e4, x);
  for (int count = 0; count < 30; ++count) {
    EXPECT_LT(relative_error(solver.solve(-1e4, b), x), 1e-12);
  }
  EXPECT_GT(solver.iterations, 0);
}

// The first matrix is singular. The second has a condition of 1e10, so its formula needs
// refinement.
TEST(ShiftedSolver, AnInverseIsRefinedOrGivenUp) {
  for (const bool singular : {true, false}) {
    const Values column = singular ? Values{0, 1} : Values{6 + 1e-9, -4, 1};
    Solver solver(banded(20001, column), Split::uneven, "blocked");
    const auto times = [&](const Values& x) { return multiply(solver.M, x); };
    const Values b = times(random_values(20001, 1, true));
    Index most = 0;
    for (int count = 0; count < 16; ++count) {
      const double residual = relative_error(times(solver.solve(0, b)), b);
      EXPECT_LT(residual, solver.iterations == 0 ? 2e-13 : 1e-11);  // CG's own residual drifts
      most = std::max(most, solver.iterations);
    }
    EXPECT_EQ(solver.iterations > 0, singular);
    EXPECT_GT(most, solver.iterations) << "no inverse was sought";
  }
}

// Refinement fails on a right-hand side whose solution overflows.
TEST(ShiftedSolver, AnInverseThatHasServedIsDroppedForGoodOnceItFails) {
  Solver solver(banded(20001, {6 + 1e-9, -4, 1}), Split::uneven);
  const Values b = multiply(solver.M, random_values(20001, 1, true));
  const auto iterates = [&] {
    EXPECT_LT(relative_error(multiply(solver.M, solver.solve(0, b)), b), 1e-11);
    return solver.iterations > 0;
  };
  for (int count = 0; count < 10; ++count) iterates();
  EXPECT_FALSE(iterates());

  const LocalVector huge(solver.A->own_size(), true), x(huge.size, true);
  std::fill_n(huge.data, huge.size, 1e300);
  const Index before = solver.shifted.iterations();
  solver.shifted.solve(0, huge, x, 0.1);
  EXPECT_GT(solver.shifted.iterations(), before);
  for (int count = 0; count < 10; ++count) EXPECT_TRUE(iterates());
}

}  // namespace
}  // namespace toepfun::test
