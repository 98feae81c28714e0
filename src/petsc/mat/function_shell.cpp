// PETSc's table of operations for G = g(tA).
#include <petsc/private/matimpl.h>

#include "petsc/mat/function_mat.hpp"

namespace toepfun {
namespace {

template <bool Transposed, bool Conjugated>
PetscErrorCode shell_multiply(Mat G, Vec x, Vec y) {
  return guard([&] { function_mat(G).multiply(x, y, Transposed, Conjugated); });
}

PetscErrorCode shell_multiply_columns(Mat G, Mat X, Mat Y, void* /*data*/) {
  return guard([&] { function_mat(G).multiply_columns(X, Y); });
}

PetscErrorCode shell_shift(Mat G, PetscScalar offset) {
  return guard([&] { function_mat(G).map_values({1, to_complex(offset)}); });
}

PetscErrorCode shell_scale(Mat G, PetscScalar slope) {
  return guard([&] { function_mat(G).map_values({to_complex(slope), 0}); });
}

PetscErrorCode shell_get_diagonal(Mat G, Vec diagonal) {
  return guard([&] {
    const FunctionMat& self = function_mat(G);
    const std::optional<Affine>& map = self.function().affine;
    if (!map) throw InputError("the diagonal of g(tA) is not known: use -pc_type circulant");
    check(MatGetDiagonal(self.operator_handle(), diagonal));
    check(VecScale(diagonal, to_scalar(map->slope)));
    check(VecShift(diagonal, to_scalar(map->offset)));
    self.argument()->clear_left_out(span_of(WriteEntries(diagonal)));
  });
}

PetscErrorCode shell_is_hermitian(Mat G, PetscReal /*tolerance*/, PetscBool* hermitian) {
  return guard([&] {
    const FunctionMat& self = function_mat(G);
    *hermitian = to_petsc(self.argument()->hermitian() && self.function().real);
  });
}

PetscErrorCode shell_is_symmetric(Mat G, PetscReal /*tolerance*/, PetscBool* symmetric) {
  return guard([&] { *symmetric = to_petsc(function_mat(G).argument()->symmetric()); });
}

PetscErrorCode shell_set_from_options(Mat G, OptionItems items) {
  return guard([&] { function_mat(G).set_from_options(items); });
}

PetscErrorCode shell_view(Mat G, PetscViewer viewer) {
  return guard([&] {
    if (asks_for_entries(viewer)) throw unsupported("MatView() of the entries");
    function_mat(G).view(viewer);
  });
}

PetscErrorCode shell_destroy(Mat G) {
  return guard([&] {
    delete find_function_mat(G);
    check(PetscObjectComposeFunction(as_object(G), function_marker, nullptr));
  });
}

PetscErrorCode shell_zero(Mat G) { return shell_scale(G, 0); }

PetscErrorCode shell_duplicate(Mat G, MatDuplicateOption option, Mat* result) {
  return guard([&] {
    Handle<Mat> H = function_mat(G).duplicate();
    if (option != MAT_COPY_VALUES) check(shell_zero(H));
    *result = H.release();
  });
}

PetscErrorCode shell_copy(Mat G, Mat H, MatStructure /*pattern*/) {
  return guard([&] {
    if (!find_function_mat(H)) throw unsupported("MatCopy() to another kind of matrix");
    function_mat(H).assign(function_mat(G));
  });
}

PetscErrorCode shell_add(Mat G, PetscScalar factor, Mat X, MatStructure /*pattern*/) {
  return guard([&] {
    if (!find_function_mat(X)) throw unsupported("MatAXPY() with another kind of matrix");
    function_mat(G).add(to_complex(factor), function_mat(X));
  });
}

// PETSc's own conversion in place would drop the shell without a call of shell_destroy().
PetscErrorCode shell_convert(Mat G, MatType type, MatReuse reuse, Mat* result) {
  return guard([&] {
    Handle<Mat> M;
    check(MatComputeOperator(G, type, M.out()));
    if (reuse == MAT_INPLACE_MATRIX) check(shell_destroy(G));
    hand_over(std::move(M), reuse, result);
  });
}

}  // namespace

Handle<Mat> create_function_shell(FunctionMat* self, const Layout& layout) {
  const auto rows = static_cast<PetscInt>(layout.local_size()),
             n = static_cast<PetscInt>(layout.n());
  Handle<Mat> G;
  check(MatCreateShell(layout.comm(), rows, rows, n, n, self, G.out()));
  // Shifts and scalings go into the function, where a preconditioner sees them.
  check(MatShellSetManageScalingShifts(G));
  check(PetscObjectComposeFunction(as_object(G), function_marker, MatToeplitzFunctionGetToeplitz));

  set_shell_operation(G, MATOP_MULT, shell_multiply<false, false>);
  set_shell_operation(G, MATOP_MULT_TRANSPOSE, shell_multiply<true, false>);
  set_shell_operation(G, MATOP_MULT_HERMITIAN_TRANSPOSE, shell_multiply<true, true>);
  set_shell_operation(G, MATOP_SHIFT, shell_shift);
  set_shell_operation(G, MATOP_SCALE, shell_scale);
  set_shell_operation(G, MATOP_GET_DIAGONAL, shell_get_diagonal);
  set_shell_operation(G, MATOP_IS_HERMITIAN, shell_is_hermitian);
  set_shell_operation(G, MATOP_IS_SYMMETRIC, shell_is_symmetric);
  set_shell_operation(G, MATOP_SET_FROM_OPTIONS, shell_set_from_options);
  set_shell_operation(G, MATOP_VIEW, shell_view);
  check(MatShellSetMatProductOperation(G, MATPRODUCT_AB, nullptr, shell_multiply_columns, nullptr,
                                       MATDENSE, MATDENSE));
  // MATSHELL's own versions of these keep state that the product above would ignore.
  auto& ops = *G.get()->ops;
  ops.zerorows = ops.zerorowscolumns = nullptr;
  ops.duplicate = shell_duplicate;
  ops.copy = shell_copy;
  ops.axpy = shell_add;
  ops.convert = shell_convert;
  ops.zeroentries = shell_zero;
  ops.setvalues = refuse_values;
  ops.createsubmatrix = virtual_submatrix;
  refuse_missing_operations(G);
  set_shell_operation(G, MATOP_DESTROY, shell_destroy);
  return G;
}

FunctionMat* find_function_mat(Mat G) {
  decltype(&MatToeplitzFunctionGetToeplitz) marked = nullptr;
  if (G) check(PetscObjectQueryFunction(as_object(G), function_marker, &marked));
  FunctionMat* self = nullptr;
  if (marked) check(MatShellGetContext(G, &self));
  return self;
}

FunctionMat& function_mat(Mat G) {
  FunctionMat* self = find_function_mat(G);
  if (!self) throw InputError("the matrix must come from MatCreateToeplitzFunction()");
  return *self;
}

}  // namespace toepfun
