#include "cli/paper/runs.hpp"

#include <toepfun.h>

#include <algorithm>

#include "cli/spectrum_result.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/compat.hpp"

namespace toepfun::cli::paper {
namespace {

// In exact arithmetic GMRES ends within n steps. It gets this many more for rounding errors, and is
// never restarted.
constexpr Index gmres_spare_steps = 32;

Handle<Mat> create_matrix(const Example& example, int n) {
  Handle<Mat> A, G;
  check(MatCreateToeplitz(PETSC_COMM_SELF, PETSC_DECIDE, n, A.out()));
  check(MatToeplitzSetSymbol(A, example.symbol));
  check(MatCreateToeplitzFunction(A, example.function, 1.0, G.out()));
  return G;
}

void configure(KSP ksp, const std::string& ksp_type, PCType pc_type, Index limit) {
  PC pc = nullptr;
  check(KSPSetType(ksp, ksp_type.c_str()));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, pc_type));
  check(PCCirculantSetUseAbs(pc, to_petsc(ksp_type == KSPMINRES)));
  if (ksp_type == KSPGMRES) {
    Mat G = nullptr;
    PetscInt n = 0;
    check(KSPGetOperators(ksp, &G, nullptr));
    check(MatGetSize(G, &n, nullptr));
    limit = std::min(limit, n + gmres_spare_steps);
    check(KSPGMRESSetRestart(ksp, static_cast<PetscInt>(limit)));
    use_modified_gram_schmidt(ksp);
  }
  check(KSPSetTolerances(ksp, tolerance, PETSC_DEFAULT, PETSC_MAX_REAL,
                         static_cast<PetscInt>(limit)));
}

Solver circulant_solver(Mat G, const std::string& ksp_type) {
  Solver solver = create_solver(G);
  configure(ksp_of(solver), ksp_type, PCCIRCULANT, most_iterations);
  check(ToepfunSolverSetRequireDigits(solver.get(), PETSC_FALSE));
  check(ToepfunSolverSetUp(solver.get()));
  return solver;
}

Count to_true_residual(Mat G, const std::string& ksp_type, Vec b) {
  const Solver solver = circulant_solver(G, ksp_type);
  const Handle<Vec> x = vec_like(b);
  check(ToepfunSolverSolve(solver.get(), b, x));
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  PetscReal residual = 0;
  PetscInt iterations = 0;
  check(ToepfunSolverGetOutcome(solver.get(), &reason, &residual, &iterations, nullptr));
  return {iterations, reason == TOEPFUN_CONVERGED, residual};
}

// A plain KSP, preconditioned on the left, that stops on its own residual norm and not on the true
// residual.
Count run_plain_ksp(Mat G, const std::string& ksp_type, PCType pc_type, Vec b, Index limit) {
  Handle<KSP> ksp;
  check(KSPCreate(PETSC_COMM_SELF, ksp.out()));
  check(KSPSetOperators(ksp, G, G));
  configure(ksp, ksp_type, pc_type, limit);
  check(KSPCGNormalSetPaperRule(ksp, PETSC_TRUE));
  const Handle<Vec> x = vec_like(b), r = vec_like(b);
  check(KSPSolve(ksp, b, x));
  KSPConvergedReason reason{};
  PetscInt iterations = 0;
  check(KSPGetConvergedReason(ksp, &reason));
  check(KSPGetIterationNumber(ksp, &iterations));
  check(MatResidual(G, b, x, r));
  return {iterations, reason > 0, norm_of(r) / norm_of(b)};
}

SpectrumResult whole_spectrum(Mat G, KSP ksp) {
  const Spectrum spectrum = create_spectrum(G, ksp);
  check(ToepfunSpectrumSetAll(spectrum.get(), PETSC_TRUE));
  SpectrumResult result = compute(spectrum);
  if (result.outcome.reason != TOEPFUN_CONVERGED) {
    throw Error(PETSC_ERR_NOT_CONVERGED, result.outcome.message);
  }
  return result;
}

}  // namespace

Counts run_row(const Example& example, const std::string& ksp_type, int n, Index seed, Index cap) {
  const Handle<Mat> G = create_matrix(example, n);
  Handle<Vec> b;
  check(MatCreateVecs(G, nullptr, b.out()));
  fill_random(b, seed);
  Counts counts;
  counts.true_residual = to_true_residual(G, ksp_type, b);
  // For CG and MINRES, the paper's rule is the true residual.
  counts.paper_rule = ksp_type == KSPCG || ksp_type == KSPMINRES
                          ? counts.true_residual
                          : run_plain_ksp(G, ksp_type, PCCIRCULANT, b, most_iterations);
  if (cap > 0) counts.unpreconditioned = run_plain_ksp(G, ksp_type, PCNONE, b, cap);
  PetscInt64 products = 0;
  check(MatToeplitzGetProductCount(G, &products));
  counts.products = products;
  return counts;
}

std::string draw_figure(const Example& example) {
  const Handle<Mat> G = create_matrix(example, figure_size);
  const Solver solver = circulant_solver(G, example.figure_ksp);
  const SpectrumResult after = whole_spectrum(G, ksp_of(solver));
  const std::string matrix = format("%s(A)", example.function);
  const char* bar = has_type(ksp_of(solver), KSPMINRES) ? "|" : "";
  const std::string inverse = format("%s%s(C)%s⁻¹ ", bar, example.function, bar);
  return to_svg(SpectrumPlot{
      format("Example %s: the spectrum of %s, n = %d", example.name, matrix.c_str(), figure_size),
      format("A has the symbol %s, and C is T. Chan's circulant", example.symbol),
      {plotted(whole_spectrum(G, nullptr), "Before: " + matrix),
       plotted(after, "After: " + inverse + matrix)},
      after.centres,
      after.radius,
      figure_size});
}

}  // namespace toepfun::cli::paper
