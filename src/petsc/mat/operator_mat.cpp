#include "petsc/mat/operator_mat.hpp"

#include <petsc/private/matimpl.h>
#include <toepfun/mat.h>

#include <algorithm>
#include <array>

#include "core/compat.hpp"

namespace toepfun {
namespace {

using UntypedOperation = decltype(operation_type(MatSetOperation));

// For these missing operations PETSc would call a null pointer, fall back to something wrong, or
// give an error that names no workaround. So each gets a function that ignores its arguments and
// raises an error.
struct Refusal {
  MatOperation operation;
  PetscErrorCode (*raise)();
  UntypedOperation untyped() const {
    return reinterpret_cast<UntypedOperation>(reinterpret_cast<void (*)()>(raise));
  }
};

const std::array<Refusal, 11> refusals{{
    {MATOP_GET_ROW, [] { return refuse("MatGetRow()"); }},
    // PETSc calls this before it reads all rows, even on a rank that has none.
    {MATOP_GET_ROW_UPPER_TRIANGULAR, [] { return refuse("reading the rows"); }},
    {MATOP_GET_COLUMN_VECTOR, [] { return refuse("MatGetColumnVector()"); }},
    {MATOP_FIND_NONZERO_ROWS, [] { return refuse("MatFindNonzeroRows()"); }},
    {MATOP_ZERO_ROWS, [] { return refuse("MatZeroRows()"); }},
    {MATOP_ZERO_ROWS_COLUMNS, [] { return refuse("MatZeroRowsColumns()"); }},
    {MATOP_DIAGONAL_SET, [] { return refuse("MatDiagonalSet()"); }},
    {MATOP_DIAGONAL_SCALE, [] { return refuse("MatDiagonalScale()"); }},
    {MATOP_MPICONCATENATESEQ, [] { return refuse("MatCreateMPIMatConcatenateSeqMat()"); }},
    {MATOP_TRANS_COLORING_APPLY_SPT, [] { return refuse("MatTransColoringApplySpToDen()"); }},
    {MATOP_TRANS_COLORING_APPLY_DEN, [] { return refuse("MatTransColoringApplyDenToSp()"); }},
}};

UntypedOperation operation_of(Mat M, MatOperation operation) {
  UntypedOperation function = nullptr;
  check(MatGetOperation(M, operation, &function));
  return function;
}

// MatIsHermitianTranspose() returns no answer, and no error, unless both matrices have this method.
// In PETSc versions that call it for matrices of different types, only SeqAIJ's own method raises
// an error, so that method is borrowed.
void refuse_hermitian_comparison(Mat M) {
  constexpr const char* name = "MatIsHermitianTranspose_C";
  using Compare = PetscErrorCode (*)(Mat, Mat, PetscReal, PetscBool*);
  static const Compare method = [&] {
    Compare found = [](Mat, Mat, PetscReal, PetscBool*) {
      return refuse("MatIsHermitianTranspose()");
    };
    if (!compares_unlike_matrices) return found;
    PetscBool help = PETSC_FALSE;
    check(PetscOptionsHasHelp(nullptr, &help));
    if (help) return Compare{};  // A SeqAIJ would list its options in place of ours.
    Handle<Mat> aij;
    check(MatCreateSeqAIJ(PETSC_COMM_SELF, 0, 0, 0, nullptr, aij.out()));
    check(PetscObjectQueryFunction(as_object(aij), name, &found));
    return found;
  }();
  check(PetscObjectComposeFunction(as_object(M), name, method));
}

}  // namespace

OperatorMat& operator_mat(Mat A) {
  if (!A || !has_type(A, MATTOEPLITZ)) throw InputError("the matrix must be of type toeplitz");
  return *static_cast<OperatorMat*>(A->data);
}

Mat toeplitz_behind(Mat M) {
  PetscErrorCode (*get)(Mat, Mat*) = nullptr;
  if (M) check(PetscObjectQueryFunction(as_object(M), function_marker, &get));
  if (get) check(get(M, &M));
  return M;
}

void correct_symmetry(Mat M, bool hermitian, bool symmetric) {
  const auto correct = [](PetscBool3& known, bool truth) {
    if (known != (truth ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE)) known = PETSC_BOOL3_UNKNOWN;
  };
  correct(M->hermitian, hermitian);
  correct(M->symmetric, symmetric);
}

Error unsupported(const std::string& what) {
  return {PETSC_ERR_SUP, what +
                             " is not supported for this Toeplitz matrix or function of one: "
                             "MatConvert() it to MATAIJ first"};
}

PetscErrorCode refuse(const char* what) {
  return guard([&] { throw unsupported(what); });
}

// Undoes the flags that MatSetValues() has already set, so that M still counts as assembled.
PetscErrorCode refuse_values(Mat M, PetscInt, const PetscInt[], PetscInt, const PetscInt[],
                             const PetscScalar[], InsertMode) {
  M->assembled = PETSC_TRUE;
  M->insertmode = NOT_SET_VALUES;
  return refuse("MatSetValues()");
}

PetscErrorCode has_operation(Mat M, MatOperation operation, PetscBool* has) {
  return guard([&] {
    const UntypedOperation function = operation_of(M, operation);
    const auto is_it = [&](const Refusal& refusal) { return refusal.untyped() == function; };
    *has = to_petsc(function && std::none_of(refusals.begin(), refusals.end(), is_it));
  });
}

void refuse_missing_operations(Mat M) {
  for (const Refusal& refusal : refusals) {
    if (operation_of(M, refusal.operation)) continue;
    check(MatSetOperation(M, refusal.operation, refusal.untyped()));
  }
  M->ops->hasoperation = has_operation;
  refuse_hermitian_comparison(M);
}

bool asks_for_entries(PetscViewer viewer) {
  if (!has_type(viewer, PETSCVIEWERASCII)) return !has_type(viewer, PETSCVIEWERSTRING);
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  check(PetscViewerGetFormat(viewer, &format));
  return format != PETSC_VIEWER_DEFAULT && format != PETSC_VIEWER_ASCII_INFO &&
         format != PETSC_VIEWER_ASCII_INFO_DETAIL && format != PETSC_VIEWER_NATIVE &&
         format != PETSC_VIEWER_LOAD_BALANCE;
}

void hand_over(Handle<Mat> fresh, MatReuse reuse, Mat* result) {
  if (reuse == MAT_REUSE_MATRIX) return check(MatCopy(fresh, *result, DIFFERENT_NONZERO_PATTERN));
  Mat released = fresh.release();
  if (reuse == MAT_INPLACE_MATRIX) return check(MatHeaderReplace(*result, &released));
  *result = released;
}

PetscErrorCode virtual_submatrix(Mat M, IS rows, IS columns, MatReuse reuse, Mat* result) {
  return guard([&] {
    Handle<Mat> copy;
    check(MatDuplicate(M, MAT_COPY_VALUES, copy.out()));
    if (reuse == MAT_REUSE_MATRIX) {
      check(MatSubMatrixVirtualUpdate(*result, copy, rows, columns));
      check(PetscObjectStateIncrease(as_object(*result)));
    } else {
      check(MatCreateSubMatrixVirtual(copy, rows, columns, result));
      refuse_missing_operations(*result);
    }
  });
}

}  // namespace toepfun
