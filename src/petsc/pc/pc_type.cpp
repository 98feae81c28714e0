#include "petsc/pc/pc_type.hpp"

#include <petsc/private/kspimpl.h>

namespace toepfun {
namespace {

// The masked copy holds the user's vector under this name.
constexpr const char* original = "toepfun right-hand side";

void replace_right_hand_side(KSP ksp, Handle<Vec> b) {
  check(VecDestroy(&ksp->vec_rhs));
  ksp->vec_rhs = b.release();
}

}  // namespace

PetscErrorCode apply_mask(PC pc, KSP ksp, Vec b, Vec x) {
  return guard([&] {
    const FunctionMat* function = find_function_mat(pc->mat);
    if (!function && !has_type(pc->mat, MATTOEPLITZ)) return;
    const auto A = function ? function->argument() : operator_mat(pc->mat).get();
    if (A->unknowns() == A->n()) return;
    require_layout(A->layout(), b);
    require_layout(A->layout(), x);
    A->clear_left_out(span_of(WriteEntries(x)));
    Handle<Vec> masked = without_left_out(*A, b);
    if (masked.get() == b) return;
    check(PetscObjectCompose(as_object(masked), original, as_object(b)));
    replace_right_hand_side(ksp, std::move(masked));
  });
}

PetscErrorCode restore_right_hand_side(PC /*pc*/, KSP ksp, Vec b, Vec /*x*/) {
  return guard([&] {
    PetscObject given = nullptr;
    check(PetscObjectQuery(as_object(b), original, &given));
    if (given) replace_right_hand_side(ksp, Handle<Vec>::share(reinterpret_cast<Vec>(given)));
  });
}

}  // namespace toepfun
