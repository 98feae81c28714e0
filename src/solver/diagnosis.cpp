#include "solver/diagnosis.hpp"

#include "solver/ksp_queries.hpp"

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
  if (named && has_type(ksp, KSPCG)) {
    return "the matrix or its preconditioner is indefinite or singular; try -ksp_type minres, or "
           "leave out -ksp_type";
  }
  if (named) {
    return "this method or its preconditioner does not suit the matrix, or the matrix is singular "
           "or nearly so; leave out -ksp_type to try other routes";
  }
  return "the matrix is singular or nearly so, or no circulant is close to it; check the matrix, "
         "or try -ksp_type gmres with a larger -ksp_gmres_restart or another -pc_circulant_type";
}

std::string what_to_accept(const Shortfall& shortfall) {
  std::string advice =
      shortfall.floor < 0.1 ? "use a larger -ksp_rtol" : "use a smaller -scale or a smaller n";
  if (!(shortfall.backward_error < shortfall.rtol || shortfall.backward_error < 1e-12))
    return advice;
  const double ample = std::pow(10, std::ceil(std::log10(3 * shortfall.backward_error + epsilon)));
  return advice +
         format(", or accept an x whose backward error is only %.1e with -backward_error %g",
                shortfall.backward_error, ample);
}

}  // namespace

std::string diagnose(KSP ksp, const FunctionOfToeplitz& G, const SolveOutcome& outcome,
                     const Shortfall& shortfall) {
  const bool named = shortfall.named;
  const std::string reached = format("a relative residual of %.2e, for a tolerance of %.2g",
                                     outcome.residual, shortfall.rtol);
  const std::string count =
      std::to_string(outcome.iterations) + (outcome.iterations == 1 ? " iteration" : " iterations");
  switch (outcome.reason) {
    case TOEPFUN_DIVERGED_STOPPED:
      return "the solve was stopped after " + count + " at " + reached;
    case TOEPFUN_DIVERGED_ITS:
      return "no convergence in " + count + ": the solve reached " + reached +
             "; raise -ksp_max_it" + (named ? ", or leave out -ksp_type" : "");
    case TOEPFUN_DIVERGED_SINGULAR:
      return "the matrix is singular to working precision: the solve reached " + reached +
             "; check the matrix, or shift it";
    case TOEPFUN_DIVERGED_ILL_CONDITIONED:
      return "the problem is too ill-conditioned for this tolerance in double precision: the solve "
             "reached " +
             reached + format(", and rounding alone leaves about %.1e; ", shortfall.floor) +
             what_to_accept(shortfall);
    default:
      return "no convergence: the solve ended after " + count + " at " + reached + ": " +
             why_stalled(ksp, G, named);
  }
}

}  // namespace toepfun
