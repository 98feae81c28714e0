// For each way in which a solve ends, its reason, and the sentence that tells a user what to try.
#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/pc/direct_pc.hpp"
#include "petsc/pc/reciprocal.hpp"
#include "solver/progress.hpp"

namespace toepfun {
namespace {

std::string why_stalled(KSP ksp, const FunctionOfToeplitz& G, bool named) {
  if (follows_paper_rule(ksp)) {
    return "the paper's rule does not bound the true residual; leave out -ksp_cgnormal_paper_rule";
  }
  const bool short_recurrence = has_type(ksp, KSPCG) || has_type(ksp, KSPMINRES);
  if (short_recurrence && !(G.A->hermitian() && G.g.real)) {
    return "this method needs a Hermitian matrix, which this one is not; try -ksp_type gmres";
  }
  if (has_type(ksp, KSPCOCR) && !G.A->symmetric()) {
    return "this method needs a symmetric matrix, which this one is not; try -ksp_type gmres";
  }
  if (named && has_type(ksp, KSPCG)) {
    return "the matrix or its preconditioner is indefinite or singular; try -ksp_type minres, or "
           "leave out -ksp_type";
  }
  if (named) {
    return "this method or its preconditioner does not suit the matrix, or the matrix is singular "
           "or nearly so; leave out -ksp_type to try other routes";
  }
  if (G.A->as<Preconditioning>().has_approximation(PCTAU)) {
    return "the matrix is singular or nearly so, or no preconditioner is close to it; check the "
           "matrix, or try -ksp_type gmres with a larger -ksp_gmres_restart or another -pc_type";
  }
  return "the matrix is singular or nearly so, or no circulant is close to it; check the matrix, "
         "or try -ksp_type gmres with a larger -ksp_gmres_restart or another -pc_circulant_type";
}

// `floor` is the relative residual that rounding leaves.
std::string advice_on_rounding(double floor, double backward_error, double rtol) {
  std::string advice = format(", and rounding alone leaves about %.1e; use a %s", floor,
                              floor < 0.1 ? "larger -ksp_rtol" : "smaller -scale or a smaller n");
  if (!(backward_error < std::max(rtol, 1e-12))) return advice;
  const double ample = std::pow(10, std::ceil(std::log10(3 * backward_error + epsilon)));
  return advice +
         format(", or accept an x whose backward error is only %.1e with -backward_error %g",
                backward_error, ample);
}

}  // namespace

std::pair<ToepfunReason, std::string> CheckedSolver::explain(Ending ending,
                                                             const SolveProgress& progress) {
  const bool named = !named_ksp_->empty();
  const double rtol = progress.accuracy.rtol;
  const std::string reached =
      format("a relative residual of %.2e, ", outcome_.residual) +
      (progress.is_enough(progress.best)
           ? format("which leaves x uncertain by %.0e of its size", forward_error(progress.best))
           : format("for a tolerance of %.2g", rtol));
  const std::string count = std::to_string(outcome_.iterations) +
                            (outcome_.iterations == 1 ? " iteration" : " iterations");
  switch (ending) {
    case Ending::solved:
      return {TOEPFUN_CONVERGED, ""};
    case Ending::stopped:
      return {TOEPFUN_DIVERGED_STOPPED, "the solve was stopped after " + count + " at " + reached};
    case Ending::out_of_iterations:
      return {TOEPFUN_DIVERGED_ITS, "no convergence in " + count + ": the solve reached " +
                                        reached + "; raise -ksp_max_it" +
                                        (named ? ", or leave out -ksp_type" : "")};
    case Ending::product_failed:
      return {G_->function()->outcome().reason, G_->function()->message()};
    case Ending::solution_overflows:
      return {TOEPFUN_DIVERGED_OVERFLOW,
              "the solution overflows double precision: use a smaller -scale, or shift the matrix"};
    case Ending::singular:
      return {TOEPFUN_DIVERGED_SINGULAR,
              "the matrix is singular to working precision: the solve reached " + reached +
                  "; check the matrix, or shift it"};
    case Ending::rounding: {
      const Assessment& best = progress.best;
      double floor = std::max(best.floor, progress.latest.floor) / progress.b_norm;
      // The floor is an overestimate, and a precise residual shows what was really attained.
      if (G_->has_precise_residuals()) floor = std::min(floor, outcome_.residual);
      const double backward_error = best.bound() / (G_->norm() * best.size + progress.b_norm);
      return {
          TOEPFUN_DIVERGED_ILL_CONDITIONED,
          "the problem is too ill-conditioned for this tolerance in double precision: the solve "
          "reached " +
              reached + advice_on_rounding(floor, backward_error, rtol)};
    }
    case Ending::few_digits:
      return {
          progress.best.at_floor(0) ? TOEPFUN_DIVERGED_ILL_CONDITIONED : TOEPFUN_DIVERGED_STALLED,
          "the problem is too ill-conditioned to determine x: the solve ended after " + count +
              " at " + reached + "; name a -ksp_rtol to accept x by its residual alone"};
    case Ending::reciprocal_failed: {
      const Outcome& inner = *reciprocal_outcome(pc_of(ksp_));
      return {inner.reason, "the reciprocal preconditioner failed: " + inner.cause +
                                "; the matrix may be singular; try -pc_type circulant"};
    }
    case Ending::direct_broke_down:
      return {TOEPFUN_DIVERGED_STALLED,
              format("the direct solver by %s failed: %s; leave out -pc_type",
                     direct_inverse_of(pc_of(ksp_))->method().name, direct_breakdown)};
    case Ending::stalled:
      break;
  }
  return {TOEPFUN_DIVERGED_STALLED, "no convergence: the solve ended after " + count + " at " +
                                        reached + ": " + why_stalled(ksp_, G_->problem(), named)};
}

}  // namespace toepfun
