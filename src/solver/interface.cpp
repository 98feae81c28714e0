// The public functions of toepfun/solver.h.
#include "core/options.hpp"
#include "direct/small_systems.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
#include "solver/checked_solver.hpp"
#include "systems/normal_operator.hpp"

using namespace toepfun;

struct ToepfunSolverData : CheckedSolver {
  using CheckedSolver::CheckedSolver;
  SolveAccuracy accuracy_given;  // holds the text of its warning
  std::string message_given;
  std::shared_ptr<NormalOperator> normal;  // for least squares
};

namespace {

CheckedSolver& existing(ToepfunSolver solver) {
  if (!solver) throw InputError("the solver is NULL");
  return *solver;
}

std::string with_subject(const ToepfunSolverData& solver, const std::string& message) {
  if (!solver.normal || message.empty()) return message;
  return "in the normal equations, which more damping makes easier: " + message;
}

}  // namespace

PetscErrorCode ToepfunSolverCreate(Mat G, ToepfunSolver* solver) {
  return guard([&] { *solver = new ToepfunSolverData(G); });
}

PetscErrorCode ToepfunSolverCreateLeastSquares(Mat A, Vec row_mask, PetscReal damping,
                                               ToepfunSolver* solver) {
  return guard([&] {
    if (!(damping >= 0 && damping < infinity)) {
      throw InputError("the damping must be finite and at least 0, not " + to_text(damping));
    }
    ToeplitzMat& whole = toeplitz_mat(A);
    const double size = std::max(whole.get()->enclosure().radius(), damping);
    const auto normal = NormalOperator::create(
        whole.given, size, values_in_box(row_mask, *whole.given.map), damping, whole.workspace);
    *solver = new ToepfunSolverData(mat_of_operator(A, normal));
    (*solver)->normal = normal;
    (*solver)->accepts_singular = false;
  });
}

PetscErrorCode ToepfunSolverDestroy(ToepfunSolver* solver) {
  return guard([&] { delete std::exchange(*solver, nullptr); });
}

PetscErrorCode ToepfunSolverGetKSP(ToepfunSolver solver, KSP* ksp) {
  return guard([&] { *ksp = existing(solver).ksp(); });
}

PetscErrorCode ToepfunSolverSetFromOptions(ToepfunSolver solver) {
  return guard([&] { existing(solver).use_options(); });
}

PetscErrorCode ToepfunSolverSetBackwardTolerance(ToepfunSolver solver, PetscReal tolerance) {
  return guard([&] {
    existing(solver).set_backward_tolerance(
        tolerance == 0 ? 0 : checked_tolerance(tolerance, "the backward error"));
  });
}

PetscErrorCode ToepfunSolverSetRequireDigits(ToepfunSolver solver, PetscBool required) {
  return guard([&] { existing(solver).require_digits(required == PETSC_TRUE); });
}

PetscErrorCode ToepfunSolverChooseRoute(ToepfunSolver solver) {
  return guard([&] { existing(solver).choose_route(); });
}

PetscErrorCode ToepfunSolverSetUp(ToepfunSolver solver) {
  return guard([&] { existing(solver).set_up(); });
}

PetscErrorCode ToepfunSolverSetStopTest(ToepfunSolver solver, PetscBool (*test)(void*), void* ctx) {
  return guard([&] {
    existing(solver).set_stop_test(nullptr);
    if (test) existing(solver).set_stop_test([=] { return test(ctx) == PETSC_TRUE; });
  });
}

PetscErrorCode ToepfunSolverSolve(ToepfunSolver solver, Vec b, Vec x) {
  return guard([&] {
    if (!solver || !solver->normal) return existing(solver).solve(b, x);
    require_layout(solver->normal->layout(), b);
    const Handle<Vec> rhs = vec_like(b);
    solver->normal->right_hand_side(span_of(ReadEntries(b)), span_of(WriteEntries(rhs)));
    solver->solve(rhs, x);
    solver->message_given = with_subject(*solver, solver->outcome().message);
  });
}

PetscErrorCode ToepfunSolverGetOutcome(ToepfunSolver solver, ToepfunReason* reason,
                                       PetscReal* residual, PetscInt* iterations,
                                       const char** message) {
  return guard([&] {
    const SolveOutcome& outcome = existing(solver).outcome();
    if (reason) *reason = outcome.reason;
    if (residual) *residual = outcome.residual;
    if (iterations) *iterations = static_cast<PetscInt>(outcome.iterations);
    if (message) *message = (solver->normal ? solver->message_given : outcome.message).c_str();
  });
}

PetscErrorCode ToepfunSolverEstimateBackwardError(ToepfunSolver solver, PetscReal* error) {
  return guard([&] { *error = existing(solver).backward_error(); });
}

PetscErrorCode ToepfunSolverEstimateAccuracy(ToepfunSolver solver, PetscReal* error,
                                             PetscReal* condition, const char** warning) {
  return guard([&] {
    solver->accuracy_given = existing(solver).accuracy();
    solver->accuracy_given.warning = with_subject(*solver, solver->accuracy_given.warning);
    if (error) *error = solver->accuracy_given.error;
    if (condition) *condition = solver->accuracy_given.condition.value_or(std::nan(""));
    if (warning) *warning = solver->accuracy_given.warning.c_str();
  });
}

PetscErrorCode ToepfunSolverEstimateCondition(ToepfunSolver solver, PetscReal* condition) {
  return guard([&] { *condition = existing(solver).condition().value_or(std::nan("")); });
}

PetscErrorCode ToepfunSolverGetRoute(ToepfunSolver solver, const char** route) {
  return guard([&] { *route = existing(solver).route().c_str(); });
}

PetscErrorCode ToepfunSolverGetHistory(ToepfunSolver solver, const PetscReal** history,
                                       PetscInt* count) {
  return guard([&] {
    const std::vector<double>& values = existing(solver).outcome().history;
    *history = values.data();
    *count = static_cast<PetscInt>(values.size());
  });
}

PetscErrorCode ToepfunSolveSmall(PetscInt n, PetscInt count, PetscBool is_complex,
                                 const PetscReal columns[], const PetscReal rows[],
                                 const PetscReal b[], PetscReal x[]) {
  return guard([&] {
    if (n < 1 || count < 0) throw InputError("n must be positive, and count not negative");
    if (!columns || !b || !x) throw InputError("only the rows may be NULL");
    const auto span = [&](const PetscReal* values) {
      return Span{const_cast<PetscReal*>(values), values ? Index{count} * n : 0, !is_complex};
    };
    solve_small_systems(n, span(columns), span(rows), span(b), span(x));
  });
}
