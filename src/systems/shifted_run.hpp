// One iteration of a ShiftedSolver: by a KSP, or on vectors that may be real where PETSc's are not.
#pragma once

#include "core/log.hpp"
#include "dense/vectors.hpp"
#include "operator/thresholds.hpp"
#include "systems/shifted_solver.hpp"

namespace toepfun {

// What the callbacks of one solve need.
struct ShiftedSolver::IterationState {
  Operator& A;
  Complex sigma;
  ApproximateInverse* preconditioner;  // null for none
  Span packed_x, packed_y;             // work space, real if the right-hand side is
  double rtol;
  Forecast forecast;
  double first_norm = 0;
  StallDetector stall{threshold::shifted_patience};
  Index iterations = 0;
  bool stopped = false;
  UncountedMonitors monitors{A.workspace()};
  IterateReport report = {};  // only while a KSP watches an iteration outside PETSc

  // A real problem in a complex PETSc runs on packed real copies, which halves the work.
  template <class Apply>
  void product(Vec x, Vec y, Apply apply) const {
    const ReadEntries in(x);
    const WriteEntries out(y);
    if (!packed_x.real || !complex_build) return apply(span_of(in), span_of(out));
    copy(span_of(in), packed_x);
    apply(packed_x, packed_y);
    copy(packed_y, span_of(out));
  }

  static PetscErrorCode multiply(Mat M, Vec x, Vec y) {
    return guard([&] {
      IterationState* run = nullptr;
      check(MatShellGetContext(M, &run));
      run->product(x, y, [&](Span in, Span out) { run->A.apply(in, out, {1, -run->sigma}); });
    });
  }

  void apply_preconditioner(Span x, Span y) const {
    if (!preconditioner) return copy(x, y);
    const LoggedEvent event("CirculantApply");
    preconditioner->apply(x, y);
  }

  static PetscErrorCode precondition(PC pc, Vec x, Vec y) {
    return guard([&] {
      IterationState* run = nullptr;
      check(PCShellGetContext(pc, &run));
      run->product(x, y, [&](Span in, Span out) { run->apply_preconditioner(in, out); });
    });
  }

  KSPConvergedReason judge(Index iteration, double norm) {
    if (iteration == 0) first_norm = norm;
    iterations = iteration;
    if (report) report(iteration, norm);
    if (norm <= rtol * first_norm) return KSP_CONVERGED_RTOL;
    if (!std::isfinite(norm) || stall.stalled(iteration, norm) ||
        forecast.too_slow(iteration, norm, rtol * first_norm)) {
      return KSP_DIVERGED_DTOL;
    }
    stopped = A.asked_to_stop();
    return stopped ? KSP_DIVERGED_ITS : KSP_CONVERGED_ITERATING;
  }

  static PetscErrorCode test(KSP /*ksp*/, PetscInt iteration, PetscReal norm,
                             KSPConvergedReason* reason, void* context) {
    return guard([&] { *reason = static_cast<IterationState*>(context)->judge(iteration, norm); });
  }

  // Wraps the values in a Vec. They must be real or complex as PetscScalar is.
  Handle<Vec> vec_on(Span values) const {
    Handle<Vec> v;
    check(VecCreateMPIWithArray(A.comm(), 1, static_cast<PetscInt>(values.size),
                                static_cast<PetscInt>(A.unknowns()),
                                reinterpret_cast<PetscScalar*>(values.data), v.out()));
    return v;
  }

  // Sets `type` to the KSP type that ran, which the options may have changed.
  KSPConvergedReason by_ksp(KSP ksp, Span b, Span x, std::string& type) {
    const bool packed = b.real && complex_build;
    const Handle<Vec> rhs = packed ? A.create_own_vec() : vec_on(b);
    const Handle<Vec> solution = packed ? vec_like(rhs) : vec_on(x);
    if (packed) copy(b, span_of(WriteEntries(rhs)));
    check(KSPSolve(ksp, rhs, solution));
    if (packed) copy(span_of(ReadEntries(solution)), x);
    KSPType name = nullptr;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetType(ksp, &name));
    check(KSPGetConvergedReason(ksp, &reason));
    type = name;
    return reason;
  }

  // Runs one of the iterations below, whose right-hand side is b and whose iterate is x.
  KSPConvergedReason watched_by(KSP ksp, Span b, Span x,
                                const std::function<KSPConvergedReason()>& iteration) {
    // The iteration needs its own vectors while a monitor makes a product.
    const Borrowed in = A.borrow(b.real), out = A.borrow(b.real);
    packed_x = in;
    packed_y = out;
    const Handle<Vec> rhs = A.create_own_vec(), solution = vec_like(rhs);
    copy(b, span_of(WriteEntries(rhs)));
    const Finally unwatched([&] { report = nullptr; });
    return solve_in_view_of(ksp, rhs, solution, [&](const IterateReport& to_ksp) {
      report = [&](Index k, double norm) {
        copy(x, span_of(WriteEntries(solution)));
        to_ksp(k, norm);
      };
      return iteration();
    });
  }

  // Preconditioned CG. Unlike PETSc's, it keeps real vectors for a real problem in a complex build.
  // On entry, r is the right-hand side.
  KSPConvergedReason conjugate_gradients(Index limit, Span r, Span x) {
    const Borrowed p = A.borrow(r.real), z = A.borrow(r.real);
    set_zero(x);
    double rho = 0, curvature = 0;
    for (Index k = 0;; ++k) {
      const KSPConvergedReason reason = judge(k, norm_of(A.comm(), r));
      if (reason != KSP_CONVERGED_ITERATING) return reason;
      if (k == limit) return KSP_DIVERGED_ITS;
      apply_preconditioner(r, z);
      const double last_rho = std::exchange(rho, dot(A.comm(), r, z).real());
      if (k == 0) copy(z, p);
      const double beta = k == 0 ? 0 : rho / last_rho;
      for (Index i = 0; i < p.size * p.width() && k > 0; ++i) {
        p.data[i] = z.data[i] + beta * p.data[i];
      }
      A.apply(p, z, {1, -sigma});
      const double last = std::exchange(curvature, dot(A.comm(), p, z).real());
      if (!(rho > 0 && std::abs(curvature) > 0) || (k > 0 && (last > 0) != (curvature > 0))) {
        return KSP_DIVERGED_INDEFINITE_MAT;
      }
      add_scaled(x, rho / curvature, p);
      add_scaled(r, -rho / curvature, z);
    }
  }

  // BiCGStab likewise, preconditioned on the right.
  KSPConvergedReason stabilised_bicg(Index limit, Span shadow, Span r, Span x) {
    const Borrowed p = A.borrow(r.real), v = A.borrow(r.real), z = A.borrow(r.real),
                   t = A.borrow(r.real);
    for (const Span zero : {x, Span(p), Span(v)}) set_zero(zero);
    Complex rho = 1, alpha = 1, omega = 1;
    for (Index k = 0;; ++k) {
      const KSPConvergedReason reason = judge(k, norm_of(A.comm(), r));
      if (reason != KSP_CONVERGED_ITERATING) return reason;
      if (k == limit) return KSP_DIVERGED_ITS;
      const Complex last_rho = std::exchange(rho, dot(A.comm(), shadow, r));
      add_scaled(p, -omega, v);
      scale(p, k == 0 ? 0 : rho / last_rho * alpha / omega);
      add_scaled(p, 1, r);
      apply_preconditioner(p, z);
      A.apply(z, v, {1, -sigma});
      alpha = rho / dot(A.comm(), shadow, v);
      if (!is_finite(alpha)) return KSP_DIVERGED_BREAKDOWN;
      add_scaled(x, alpha, z);
      add_scaled(r, -alpha, v);
      apply_preconditioner(r, z);
      A.apply(z, t, {1, -sigma});
      omega = dot(A.comm(), t, r) / dot(A.comm(), t, t);
      if (!is_finite(omega)) return KSP_DIVERGED_BREAKDOWN;
      add_scaled(x, omega, z);
      add_scaled(r, -omega, t);
    }
  }
};

}  // namespace toepfun
