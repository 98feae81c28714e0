// Conjugate gradients on vectors in the operator's own layout, in the place of PETSc's. Those
// vectors leave out a mask's gaps, need no reordering for a product, and are real for a real
// problem even if PETSc is complex.
#include "petsc/ksp/own_layout_cg.hpp"

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "dense/vectors.hpp"
#include "petsc/ksp/ksp_type.hpp"
#include "petsc/mat/function_of_toeplitz.hpp"
#include "petsc/pc/circulant_pc.hpp"

namespace toepfun {
namespace {

// The work vectors of PETSc's CG. An earlier method may have left fewer.
constexpr PetscInt cg_vectors = 3;

struct OwnIteration {
  Operator& A;
  Affine map;
  ApproximateInverse* preconditioner;  // null for none
  Span x = {};

  void run(KSP ksp, Span r, Span p, Span z) const;
};

void OwnIteration::run(KSP ksp, Span r, Span p, Span z) const {
  double rho = 0, curvature = 0;
  for (ksp->its = 0;; ++ksp->its) {
    const double norm = std::sqrt(dot(A.comm(), r, r).real());
    if (!is_usable(ksp, norm)) return;
    report_norm(ksp, norm);
    if (has_ended(ksp)) return;

    if (preconditioner) {
      const LoggedEvent event("CirculantApply");
      preconditioner->apply(r, z);
    }
    const Span direction = preconditioner ? z : r;
    const double last_rho = std::exchange(rho, dot(A.comm(), r, direction).real());
    if (rho == 0 || rho * last_rho < 0) {
      ksp->reason = rho == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_INDEFINITE_PC;
      return;
    }
    if (ksp->its == 0) copy(direction, p);
    const double beta = ksp->its == 0 ? 0 : rho / last_rho;
    for (Index i = 0; i < p.size * p.width() && ksp->its > 0; ++i) {
      p.data[i] = direction.data[i] + beta * p.data[i];
    }
    A.apply(p, z, {map.slope, map.offset});
    const double last = std::exchange(curvature, dot(A.comm(), p, z).real());
    if (!is_usable(ksp, std::abs(curvature))) return;
    if (curvature == 0 || curvature * last < 0) {
      ksp->reason = KSP_DIVERGED_INDEFINITE_MAT;
      return;
    }
    add_scaled(x, rho / curvature, p);
    add_scaled(r, -rho / curvature, z);
  }
}

PetscErrorCode build_own_solution(KSP ksp, Vec room, Vec* x) {
  return guard([&] {
    const auto& iteration = *static_cast<OwnIteration*>(ksp->data);
    const Vec target = room ? room : ksp->vec_sol;
    iteration.A.to_rows(iteration.x, span_of(WriteEntries(target)));
    if (x) *x = target;
  });
}

// Nothing unless it does just what PETSc's method would.
std::optional<OwnIteration> own_iteration_for(KSP ksp) {
  Mat M = nullptr;
  check(PCGetOperators(ksp->pc, &M, nullptr));
  const std::optional<FunctionOfToeplitz> G = as_function_of_toeplitz(M);
  if (!G || !G->g.affine || ksp->normtype != KSP_NORM_UNPRECONDITIONED || ksp->calc_sings ||
      !ksp->guess_zero) {
    return std::nullopt;
  }
  ApproximateInverse* preconditioner = inverse_in_layout_of(*G->A, ksp->pc);
  if (!preconditioner && !has_type(ksp->pc, PCNONE)) return std::nullopt;
  return OwnIteration{*G->A, *G->g.affine, preconditioner};
}

void solve_in_own_layout(KSP ksp, OwnIteration iteration) {
  Operator& A = iteration.A;
  const bool real = A.real() && iteration.map.slope.imag() == 0 &&
                    iteration.map.offset.imag() == 0 &&
                    on_all(A.comm(), has_real_values(span_of(ReadEntries(ksp->vec_rhs))));
  const Borrowed x = A.borrow(real), r = A.borrow(real), p = A.borrow(real), z = A.borrow(real);
  A.from_rows(span_of(ReadEntries(ksp->vec_rhs)), r);
  set_zero(x);
  iteration.x = x;
  const Finally as_before([ksp, data = ksp->data, operations = *ksp->ops] {
    ksp->data = data;
    *ksp->ops = operations;
  });
  ksp->data = &iteration;
  ksp->ops->buildsolution = build_own_solution;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  iteration.run(ksp, r, p, z);
  check(build_own_solution(ksp, nullptr, nullptr));
}

}  // namespace

// PETSc's set-up waits until its method is needed, since it allocates vectors.
void let_cg_use_own_layout(KSP ksp) {
  if (!has_type(ksp, KSPCG)) return;
  static const auto petscs = *ksp->ops;
  ksp->ops->setup = [](KSP /*ksp*/) { return PetscErrorCode{}; };
  ksp->ops->solve = [](KSP self) {
    return guard([&] {
      if (const auto iteration = own_iteration_for(self))
        return solve_in_own_layout(self, *iteration);
      if (self->nwork < cg_vectors || self->calc_sings) check(petscs.setup(self));
      check(petscs.solve(self));
    });
  };
}

}  // namespace toepfun
