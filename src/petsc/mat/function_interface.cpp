// The public functions of the matrix g(tA).
#include "core/compat.hpp"
#include "core/options.hpp"
#include "petsc/mat/function_mat.hpp"

using namespace toepfun;

PetscErrorCode MatCreateToeplitzFunction(Mat A, const char g[], PetscScalar t, Mat* G) {
  return guard([&] {
    const std::string text = required_text(g, "g");
    *G = FunctionMat::create(A, with_matrix_formula(make_function(text), text), to_complex(t))
             .release();
  });
}

PetscErrorCode MatCreateToeplitzFunctionCallback(Mat A, ToepfunAnalyticFn g, void* ctx,
                                                 PetscScalar t, Mat* G) {
  return guard([&] {
    if (!g) throw InputError("g is NULL");
    *G = FunctionMat::create(A, make_function(g, ctx), to_complex(t)).release();
  });
}

PetscErrorCode MatToeplitzFunctionGetToeplitz(Mat G, Mat* A) {
  return guard([&] { *A = function_mat(G).operator_handle(); });
}

PetscErrorCode MatToeplitzFunctionSetActionType(Mat G, const char type[]) {
  return guard([&] {
    ActionSettings settings = function_mat(G).settings();
    settings.type = required_text(type, "the action type");
    function_mat(G).set_settings(settings);
  });
}

PetscErrorCode MatToeplitzFunctionGetActionType(Mat G, const char** type) {
  return guard([&] { *type = function_mat(G).method().type; });
}

PetscErrorCode MatToeplitzFunctionGetMethod(Mat G, const char** method) {
  return guard([&] { *method = function_mat(G).method().name; });
}

PetscErrorCode MatToeplitzFunctionSetTolerances(Mat G, PetscReal rtol, PetscInt max_it) {
  return guard([&] {
    FunctionMat& self = function_mat(G);
    if (max_it < 1 && !asks_for_default(max_it)) throw InputError("max_it must be at least 1");
    self.set_rtol(asks_for_default(rtol)
                      ? std::nullopt
                      : std::optional(checked_tolerance(rtol, "the action's rtol")));
    ActionSettings settings = self.settings();
    settings.limits.steps = std::max<Index>(max_it, 0);
    self.set_settings(settings);
  });
}

PetscErrorCode MatToeplitzFunctionMultScales(Mat G, PetscInt count, const PetscScalar t[], Vec b,
                                             Vec y[]) {
  return guard([&] {
    if (count < 0) throw InputError("the number of scales is negative");
    function_mat(G).multiply_scales({t, t + count}, b, {y, y + count});
  });
}

PetscErrorCode MatToeplitzFunctionGetOutcome(Mat G, ToepfunReason* reason, PetscReal* error,
                                             PetscInt* steps, const char** message) {
  return guard([&] {
    const FunctionMat& self = function_mat(G);
    const Outcome& outcome = self.outcome();
    if (reason) *reason = outcome.reason;
    // An exactly zero product has no relative error to speak of.
    if (error) *error = outcome.converged() && outcome.norm == 0 ? 0 : outcome.relative_error();
    if (steps) *steps = static_cast<PetscInt>(outcome.steps);
    if (message) *message = self.message().c_str();
  });
}

PetscErrorCode MatToeplitzIsReal(Mat A, PetscBool* real) {
  return guard([&] {
    const FunctionMat* G = find_function_mat(A);
    *real =
        to_petsc(G ? G->argument()->real() && G->function().real : operator_mat(A).get()->real());
  });
}

PetscErrorCode MatToeplitzGetProductCount(Mat A, PetscInt64* count) {
  return guard([&] { *count = operator_mat(toeplitz_behind(A)).shared_workspace().products; });
}

PetscErrorCode MatToeplitzGetAttempts(Mat A, const ToepfunAttempt** attempts, PetscInt* count) {
  return guard([&] {
    const auto& list = operator_mat(toeplitz_behind(A)).shared_workspace().attempts.list();
    *attempts = list.data();
    *count = static_cast<PetscInt>(list.size());
  });
}

PetscErrorCode MatToeplitzClearAttempts(Mat A) {
  return guard([&] { operator_mat(toeplitz_behind(A)).shared_workspace().attempts.clear(); });
}
