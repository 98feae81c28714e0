// CG on M^H M x = M^H B b with M = B G, in the form that never builds M^H M (CGLS). An iteration
// takes one product with each of G, B, B^H and G^H. Since G p is formed on the way to M p, the
// residual r = b - G x follows by recurrence at no further product.
#include <toepfun/ksp.h>

#include <cmath>

#include "core/options.hpp"
#include "petsc/ksp/ksp_type.hpp"
#include "petsc/package.hpp"

namespace toepfun {
namespace {

constexpr PetscInt work_vectors = 5;

struct CgnormalSettings {
  PetscBool paper_rule = PETSC_FALSE;
};

CgnormalSettings& settings_of(KSP ksp) { return *static_cast<CgnormalSettings*>(ksp->data); }

double squared(double value) { return value * value; }

class CgnormalIteration {
 public:
  explicit CgnormalIteration(KSP ksp)
      : ksp_(ksp),
        paper_rule_(settings_of(ksp).paper_rule == PETSC_TRUE),
        r_(ksp->work[0]),
        z_(ksp->work[1]),
        p_(ksp->work[2]),
        s_(ksp->work[3]),
        w_(ksp->work[4]) {
    check(PCGetOperators(ksp->pc, &G_, nullptr));
  }

  void run() {
    ksp_->its = 0;
    if (!start()) return;
    double previous_s = 0;
    while (true) {
      // The paper's stopping rule needs s. The usual test does not, so it goes first and saves the
      // products for the last s.
      if (paper_rule_ && !form_s()) return;
      if (finished()) return;
      if (!paper_rule_ && !form_s()) return;
      if (s_norm_ == 0) {
        ksp_->reason = norm_of(r_) == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_BREAKDOWN;
        return;
      }
      check(ksp_->its == 0 ? VecCopy(s_, p_) : VecAYPX(p_, squared(s_norm_ / previous_s), s_));
      previous_s = s_norm_;
      if (!step()) return;
      ++ksp_->its;
    }
  }

 private:
  // s = M^H z
  bool form_s() {
    check(KSP_PCApplyHermitianTranspose(ksp_, z_, w_));
    check(KSP_MatMultHermitianTranspose(ksp_, G_, w_, s_));
    s_norm_ = norm_of(s_);
    return is_usable(ksp_, s_norm_);
  }

  // r = b - G x and z = B r
  bool start() {
    Vec b = ksp_->vec_rhs;
    if (paper_rule_ && !ksp_->guess_zero) {
      check(KSP_PCApply(ksp_, b, z_));
      if (!form_s()) return false;
      fix_paper_scale(b);
    }
    first_residual(ksp_, G_, r_);
    check(KSP_PCApply(ksp_, r_, z_));
    first_z_norm_ = norm_of(z_);
    return is_usable(ksp_, first_z_norm_);
  }

  // A convergence test compares with |b| or |B b|. Scaling |s| by that norm over |M^H B b| makes it
  // compare with the right-hand side of the normal equations. z and s must be those of x = 0.
  void fix_paper_scale(Vec b) {
    if (s_norm_ > 0) paper_scale_ = norm_in_use(b) / s_norm_;
  }

  double norm_in_use(Vec residual) const {
    return norm_of(ksp_->normtype == KSP_NORM_PRECONDITIONED ? z_ : residual);
  }

  // Moves along p. x keeps its last finite value if a product fails.
  bool step() {
    Vec q = s_;
    check(KSP_MatMult(ksp_, G_, p_, w_));
    check(KSP_PCApply(ksp_, w_, q));
    const double q_norm = norm_of(q);
    if (!is_usable(ksp_, q_norm)) return false;
    const double alpha = squared(s_norm_ / q_norm);
    if (!std::isfinite(alpha)) {
      ksp_->reason = KSP_DIVERGED_BREAKDOWN;
      return false;
    }
    check(VecAXPY(ksp_->vec_sol, alpha, p_));
    check(VecAXPY(r_, -alpha, w_));
    check(VecAXPY(z_, -alpha, q));
    return true;
  }

  bool finished() {
    if (paper_rule_ && ksp_->guess_zero && ksp_->its == 0) fix_paper_scale(r_);
    double norm = 0;
    if (ksp_->normtype != KSP_NORM_NONE) {
      norm = paper_rule_ ? paper_scale_ * s_norm_ : norm_in_use(r_);
    }
    if (!is_usable(ksp_, norm)) return true;
    report_norm(ksp_, norm);
    // The method minimises |B r|. While that falls, |r| may still grow by B's condition number.
    if (ksp_->reason == KSP_DIVERGED_DTOL && norm_of(z_) <= first_z_norm_) {
      ksp_->reason = KSP_CONVERGED_ITERATING;
    }
    return has_ended(ksp_);
  }

  KSP ksp_;
  bool paper_rule_;
  Mat G_ = nullptr;
  Vec r_, z_, p_, s_, w_;
  double s_norm_ = 0, first_z_norm_ = 0, paper_scale_ = 1;
};

PetscErrorCode set_up(KSP ksp) { return KSPSetWorkVecs(ksp, work_vectors); }

PetscErrorCode solve(KSP ksp) {
  return guard([&] {
    refuse_diagonal_scaling(ksp);
    CgnormalIteration(ksp).run();
  });
}

PetscErrorCode set_from_options(KSP ksp, OptionItems items) {
  return guard([&] {
    PetscBool& paper_rule = settings_of(ksp).paper_rule;
    const auto given = OptionGroup(items, "KSP cgnormal options")
                           .flag("-ksp_cgnormal_paper_rule",
                                 "Stop on the residual of the normal equations", paper_rule);
    if (given) paper_rule = to_petsc(*given);
  });
}

PetscErrorCode view(KSP ksp, PetscViewer viewer) {
  const char* what =
      settings_of(ksp).paper_rule ? "normal equations (the paper's rule)" : "system itself";
  return guard([&] { view_line(viewer, format("  stops on the residual of the %s", what)); });
}

PetscErrorCode destroy(KSP ksp) {
  delete static_cast<CgnormalSettings*>(ksp->data);
  ksp->data = nullptr;
  return PetscErrorCode{};
}

}  // namespace

PetscErrorCode create_cgnormal(KSP ksp) {
  return guard([&] {
    support_left_norms(ksp);
    ksp->data = new CgnormalSettings;
    ksp->ops->setup = set_up;
    ksp->ops->solve = solve;
    ksp->ops->setfromoptions = set_from_options;
    ksp->ops->view = view;
    ksp->ops->destroy = destroy;
  });
}

}  // namespace toepfun

PetscErrorCode KSPCGNormalSetPaperRule(KSP ksp, PetscBool paper_rule) {
  return toepfun::guard([&] {
    if (toepfun::has_type(ksp, KSPCGNORMAL)) toepfun::settings_of(ksp).paper_rule = paper_rule;
  });
}

PetscErrorCode KSPCGNormalGetPaperRule(KSP ksp, PetscBool* paper_rule) {
  return toepfun::guard([&] {
    *paper_rule =
        toepfun::has_type(ksp, KSPCGNORMAL) ? toepfun::settings_of(ksp).paper_rule : PETSC_FALSE;
  });
}
