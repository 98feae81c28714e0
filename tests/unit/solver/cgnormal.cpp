// cgnormal on assembled matrices, so that nothing here depends on toepfun's own Mat or PC.
#include <gtest/gtest.h>
#include <toepfun.h>

#include <algorithm>
#include <vector>

#include "core/compat.hpp"
#include "support/spectra.hpp"

namespace toepfun {
namespace {

// Not normal, and with a complex diagonal, so that a plain transpose of G or of B is wrong.
Handle<Mat> skewed_matrix(PetscInt n, double spread = 1) {
  return assembled(n, [&](PetscInt j, PetscInt k) -> Complex {
    const double row_scale = std::pow(spread, j % 2);
    if (j == k) return row_scale * Complex(3 + j % 5, 2 - j % 3);
    if (k == j + 1) return row_scale * Complex(1, 1);
    return k == j - 2 ? row_scale * Complex(-0.5, 0.3) : 0.0;
  });
}

struct System {
  explicit System(Handle<Mat> matrix, const char* pc_type = PCJACOBI) : G(std::move(matrix)) {
    check(ToepfunInitializePackage());
    check(MatCreateVecs(G, x.out(), b.out()));
    exact = vec_like(x);
    {
      const WriteEntries entries(exact);
      for (Index i = 0; i < entries.size(); ++i) {
        entries[i] = to_scalar(std::polar(1.0, static_cast<double>(entries.first() + i)));
      }
    }
    check(MatMult(G, exact, b));
    check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    check(KSPSetOperators(ksp, G, G));
    check(KSPSetType(ksp, KSPCGNORMAL));
    check(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 500));
    check(KSPSetResidualHistory(ksp, nullptr, 501, PETSC_TRUE));
    check(KSPGetPC(ksp, &pc));
    check(PCSetType(pc, pc_type));
  }

  KSPConvergedReason solve(bool transpose = false) {
    check(transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
    KSPConvergedReason reason{};
    check(KSPGetConvergedReason(ksp, &reason));
    return reason;
  }

  std::vector<double> history() const {
    const PetscReal* values = nullptr;
    PetscInt count = 0;
    check(KSPGetResidualHistory(ksp, &values, &count));
    return {values, values + count};
  }

  Handle<Vec> residual() const {
    Handle<Vec> r = vec_like(b);
    check(MatResidual(G, b, x, r));
    return r;
  }

  double error() const {
    const Handle<Vec> difference = vec_like(x);
    check(VecWAXPY(difference, -1.0, exact, x));
    return norm_of(difference) / norm_of(exact);
  }

  // |G^H D^-H D^-1 r|, with D the diagonal of G.
  double normal_norm(Vec r) const {
    const Handle<Vec> d = vec_like(r), w = vec_like(r);
    check(MatGetDiagonal(G, d));
    check(VecPointwiseDivide(w, r, d));
    check(VecConjugate(d));
    check(VecPointwiseDivide(w, w, d));
    check(MatMultHermitianTranspose(G, w, d));
    return norm_of(d);
  }

  void limit(PetscInt iterations) const {
    check(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iterations));
  }

  Handle<Mat> G;
  Handle<Vec> x, b, exact;
  Handle<KSP> ksp;
  PC pc = nullptr;
};

TEST(CgNormal, SolvesNonNormalSystemsOfAnyOrder) {
  for (const PetscInt n : {1, 2, 7, 101}) {
    for (const char* pc : {PCNONE, PCJACOBI, PCBJACOBI}) {
      System s(skewed_matrix(n), pc);
      EXPECT_GT(s.solve(), 0) << n << pc;
      EXPECT_LT(s.error(), 1e-9) << n << pc;
    }
  }
}

TEST(CgNormal, SolvesTheTransposedSystem) {
  System s(skewed_matrix(31));
  check(MatMultTranspose(s.G, s.exact, s.b));
  EXPECT_GT(s.solve(true), 0);
  EXPECT_LT(s.error(), 1e-9);
}

TEST(CgNormal, MonitorsTheTrueResidualUpToTheIterationLimit) {
  System s(skewed_matrix(31));
  s.limit(5);
  EXPECT_EQ(s.solve(), KSP_DIVERGED_ITS);
  ASSERT_EQ(s.history().size(), 6U);
  EXPECT_NEAR(s.history().front(), norm_of(s.b), 1e-12);
  EXPECT_NEAR(s.history().back(), norm_of(s.residual()), 1e-12);
}

TEST(CgNormal, PaperRuleIsRelativeToTheNormalRightHandSideFromAnyGuess) {
  for (const bool guess : {false, true}) {
    System s(skewed_matrix(31));
    check(KSPCGNormalSetPaperRule(s.ksp, PETSC_TRUE));
    check(VecSet(s.x, 0.5));
    check(KSPSetInitialGuessNonzero(s.ksp, to_petsc(guess)));
    s.limit(5);
    EXPECT_EQ(s.solve(), KSP_DIVERGED_ITS);
    EXPECT_NEAR(s.history().back() / norm_of(s.b), s.normal_norm(s.residual()) / s.normal_norm(s.b),
                1e-13);
  }
}

TEST(CgNormal, TakesNoStepFromTheSolutionOrForAZeroRightHandSide) {
  for (const PetscBool paper_rule : {PETSC_FALSE, PETSC_TRUE}) {
    System s(skewed_matrix(31));
    check(KSPCGNormalSetPaperRule(s.ksp, paper_rule));
    check(VecCopy(s.exact, s.x));
    check(KSPSetInitialGuessNonzero(s.ksp, PETSC_TRUE));
    EXPECT_GT(s.solve(), 0);
    EXPECT_EQ(s.history().size(), 1U);
    check(KSPSetInitialGuessNonzero(s.ksp, PETSC_FALSE));
    check(VecSet(s.b, 0.0));
    EXPECT_GT(s.solve(), 0);
    EXPECT_EQ(norm_of(s.x), 0);
  }
}

TEST(CgNormal, GrowthOfTheTrueResidualIsNotDivergence) {
  System s(skewed_matrix(31, 1e8));
  {
    const WriteEntries b(s.b);
    for (Index i = 0; i < b.size(); ++i) b[i] = (b.first() + i) % 2 == 0 ? 1.0 : 0.0;
  }
  check(KSPSetTolerances(s.ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  EXPECT_GT(s.solve(), 0);
  const std::vector<double> history = s.history();
  EXPECT_GT(*std::max_element(history.begin(), history.end()), 1e5 * history.front());
}

TEST(CgNormal, AnInconsistentSystemBreaksDown) {
  System s(assembled(2, [](PetscInt j, PetscInt k) { return j + k == 0 ? 1.0 : 0.0; }), PCNONE);
  check(VecSet(s.b, 1.0));
  EXPECT_EQ(s.solve(), KSP_DIVERGED_BREAKDOWN);
  EXPECT_DOUBLE_EQ(norm_of(s.residual()), 1);
}

TEST(CgNormal, NamesNonFiniteDataAndAFailedPreconditioner) {
  System s(skewed_matrix(7));
  flag_as_failed(s.b);
  EXPECT_EQ(s.solve(), KSP_DIVERGED_NANORINF);

  System failing(skewed_matrix(7), PCSHELL);
  check(PCShellSetApply(failing.pc, [](PC pc, Vec, Vec y) {
    flag_as_failed(y);
    return PCSetFailedReason(pc, PC_SUBPC_ERROR);
  }));
  EXPECT_EQ(failing.solve(), KSP_DIVERGED_PC_FAILED);
}

TEST(CgNormal, ReadsItsOptionUnderAPrefixAndForgetsItWithTheType) {
  System s(skewed_matrix(7));
  const ScopedOptions options("-inner_ksp_cgnormal_paper_rule");
  PetscBool paper_rule = PETSC_FALSE;
  check(KSPSetOptionsPrefix(s.ksp, "inner_"));
  check(KSPSetFromOptions(s.ksp));
  check(KSPCGNormalGetPaperRule(s.ksp, &paper_rule));
  EXPECT_TRUE(paper_rule);
  check(KSPSetType(s.ksp, KSPGMRES));
  check(KSPCGNormalSetPaperRule(s.ksp, PETSC_TRUE));
  check(KSPCGNormalGetPaperRule(s.ksp, &paper_rule));
  EXPECT_FALSE(paper_rule);
}

}  // namespace
}  // namespace toepfun
