#include "petsc/mat/toeplitz_mat.hpp"
#include "support/applying.hpp"
#include "toeplitz/precise_residual.hpp"

namespace toepfun::test {
namespace {

Handle<PC> direct_pc(Mat A, const char* type) {
  Handle<PC> pc;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOperators(pc, A, A));
  check(PCSetType(pc, PCDIRECT));
  check(PCDirectSetType(pc, type));
  return pc;
}

std::string method_of(PC pc) {
  const char* type = nullptr;
  check(PCDirectGetType(pc, &type));
  return type;
}

// Entries that do not fall off, so that no leading block is better conditioned than A.
DenseToeplitz rough(Index n, unsigned seed, bool real, bool hermitian) {
  DenseToeplitz A{random_values(n, seed, real), random_values(n, seed + 1, real)};
  if (hermitian) A.column[0] = A.column[0].real();
  for (Index k = 0; k < n && hermitian; ++k) A.row[k] = std::conj(A.column[k]);
  A.row[0] = A.column[0];
  return A;
}

TEST(Direct, EveryMethodInvertsEveryKindOfMatrixAsLuDoes) {
  unsigned seed = 0;
  for (const Index n : {1, 2, 3, 33, 601}) {
    for (const bool real : {true, !complex_build}) {
      for (const bool hermitian : {false, true}) {
        const DenseToeplitz A = rough(n, seed += 3, real, hermitian);
        const Handle<Mat> M = make_mat(A, all_splits[seed % 4]);
        const Values b = random_values(n, seed + 2), x = by_lu(A, b);
        for (const char* method : {"doubling", "recursion", "pivoting"}) {
          SCOPED_TRACE(format("%s, n = %d, seed %u", method, static_cast<int>(n), seed));
          EXPECT_LT(relative_error(precondition(direct_pc(M, method), b), x), 1e-10);
        }
      }
    }
  }
}

TEST(Direct, DoublingSplitsAnyOrder) {
  for (const Index n : {258, 1025, 1026, 3001, 4608}) {
    // a_k = rho^|k| has a tridiagonal inverse.
    constexpr double rho = 0.999;
    DenseToeplitz A{Values(n), {}};
    for (Index k = 0; k < n; ++k) A.column[k] = std::pow(rho, k);
    A.row = A.column;
    DenseToeplitz inverse = banded(n, {1 + rho * rho, -rho});
    const Values b = random_values(n, 1);
    Values x = inverse.times(b);
    x.front() -= rho * rho * b.front();
    x.back() -= rho * rho * b.back();
    for (Complex& entry : x) entry /= (1 - rho) * (1 + rho);
    EXPECT_LT(relative_error(precondition(direct_pc(make_mat(A), "doubling"), b), x), 1e-9) << n;
  }
}

TEST(Direct, SingularLeadingBlocksFailWithoutPivotingAndNotWithIt) {
  // The first has A^-1 = 0 in its corner too, where the formula of Gohberg and Semencul fails.
  DenseToeplitz zero_diagonal = rough(97, 1, true, false);
  zero_diagonal.column[0] = zero_diagonal.row[0] = 0;
  for (const DenseToeplitz& A : {banded(98, {0, 1}), zero_diagonal}) {
    const Handle<Mat> M = make_mat(A, Split::first_empty);
    const Values b = random_values(A.n(), 2);
    const Handle<PC> unpivoted = direct_pc(M, "recursion"), chosen = direct_pc(M, "auto");
    precondition(unpivoted, b);
    PCFailedReason reason = PC_NOERROR;
    check(PCGetFailedReason(unpivoted, &reason));
    EXPECT_NE(reason, PC_NOERROR);
    EXPECT_LT(relative_error(precondition(chosen, b), by_lu(A, b)), 1e-12);
    EXPECT_EQ(method_of(chosen), "pivoting");
  }
}

TEST(Direct, ItFollowsShiftsScalesAndTransposes) {
  DenseToeplitz A = rough(53, 5, true, true);
  const Complex slope = complex_build ? Complex(0, 1e150) : -1e150;
  const Handle<Mat> G = make_function_mat(make_mat(A, Split::uneven), "z+3", 1);
  check(MatScale(G, to_scalar(slope)));
  A.column[0] = A.row[0] += 3;
  for (Index k = 0; k < A.n(); ++k) {
    A.column[k] *= slope;
    A.row[k] *= slope;
  }
  const Values b = random_values(53, 7);
  EXPECT_LT(relative_error(A.times(precondition(direct_pc(G, "auto"), b)), b), 1e-12);

  const DenseToeplitz B = rough(53, 8, !complex_build, false);
  EXPECT_LT(relative_error(precondition(direct_pc(make_mat(B), "auto"), b, PCApplyTranspose),
                           by_lu(B.transposed(false), b)),
            1e-12);
}

TEST(Direct, WhatItCannotTakeIsRefusedWithTheReason) {
  const auto refusal = [](Mat M, const char* type) {
    const Handle<PC> pc = direct_pc(M, type);
    return input_error([&] { return PCSetUp(pc); });
  };
  const Handle<Mat> large = make_mat(65537, "2+exp(i*theta)");
  EXPECT_TRUE(contains(refusal(large, "pivoting"), "up to 65536"));
  EXPECT_TRUE(contains(refusal(make_function_mat(make_mat(5, "1"), "exp"), "auto"), "reciprocal"));
  const Handle<PC> pc = direct_pc(large, "auto");
  EXPECT_TRUE(contains(input_error([&] { return PCDirectSetType(pc, "pivot"); }), "pivoting"));
}

// The products of these integers are exact in 64 bits, and not in doubles.
TEST(PreciseResidual, HasFourMoreDigitsThanAProductOnEveryKernel) {
  constexpr Index n = 211;
  const auto integers = [](unsigned seed, double size) {
    Values values = random_values(n, seed, true);
    for (Complex& z : values) z = std::round(z.real() * size);
    return values;
  };
  DenseToeplitz A{integers(1, 0x1p27), integers(2, 0x1p27)};
  A.row[0] = A.column[0];
  const Values x = integers(3, 0x1p28);
  Values b(n), exact(n);
  for (Index j = 0; j < n; ++j) {
    Index sum = 0;
    for (Index k = 0; k < n; ++k) {
      sum += static_cast<Index>(A(j, k).real()) * static_cast<Index>(x[k].real());
    }
    b[j] = static_cast<double>(sum);
    exact[j] = static_cast<double>(static_cast<Index>(b[j].real()) - sum);
  }
  for (const char* kernel : {"blocked", "banded", "fftw"}) {
    const Handle<Mat> M = make_mat(A, Split::uneven, kernel);
    const Handle<Vec> rhs = scatter_like(M, b), solution = scatter_like(M, x), r = vec_like(rhs);
    const auto error = PreciseResidual(toeplitz_mat(M).one_level())
                           .compute({1, 0}, span_of(ReadEntries(rhs)),
                                    span_of(ReadEntries(solution)), span_of(WriteEntries(r)));
    const double true_error = relative_error(gather(r), exact) * norm_of(exact);
    EXPECT_LT(true_error, 1e-4 * epsilon * norm_of(b)) << kernel;
    EXPECT_LT(true_error, error.value_or(0)) << kernel;
  }
}

}  // namespace
}  // namespace toepfun::test
