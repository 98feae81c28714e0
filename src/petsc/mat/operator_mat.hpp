// The interface through which g(tA) sees the Mat that holds A, and helpers for both types of Mat.
#pragma once

#include <map>

#include "operator/operator.hpp"

namespace toepfun {

// Whatever is not const is collective.
class OperatorMat {
 public:
  virtual ~OperatorMat() = default;
  virtual const Layout& set_up_layout() = 0;
  virtual std::shared_ptr<Operator> get() = 0;           // throws if there are no entries
  virtual const Operator* operator_or_null() const = 0;  // null if there are no entries
  virtual Workspace& shared_workspace() const = 0;

  // A matrix diagonally similar to A = D + L T R, in which |t_k| = |t_-k| or |L| = |R|. Null if A
  // is Hermitian, or if no diagonal scaling achieves either.
  virtual Handle<Mat> balanced_copy() = 0;

  std::map<const void*, std::function<void()>> listeners;  // called when the operator changes
};

// Throws unless A is a MATTOEPLITZ.
OperatorMat& operator_mat(Mat A);

// Only a g(tA) has a function of this name composed with it, which gives its A.
inline constexpr const char* function_marker = "MatToeplitzFunctionGetToeplitz_C";

// The A of M = g(tA), or M itself if it is any other matrix.
Mat toeplitz_behind(Mat M);

// Clears any of M's symmetry flags that is wrong. No flag is ever set here, since PETSc copies such
// flags to other matrices, and skips MatConjugate() on a Hermitian one.
void correct_symmetry(Mat M, bool hermitian, bool symmetric);

// The error for an operation that only an assembled matrix has: as an exception, and raised as a
// PETSc error.
Error unsupported(const std::string& what);
PetscErrorCode refuse(const char* what);

// A MatSetValues() that raises that error, on the calling rank alone.
PetscErrorCode refuse_values(Mat M, PetscInt, const PetscInt[], PetscInt, const PetscInt[],
                             const PetscScalar[], InsertMode);

// Makes the operations that M lacks raise an error, where PETSc would not.
void refuse_missing_operations(Mat M);

// MatHasOperation() for such a matrix, which does not count those that only raise the error.
PetscErrorCode has_operation(Mat M, MatOperation operation, PetscBool* has);

// Whether MatView() is to show the entries, and not a description.
bool asks_for_entries(PetscViewer viewer);

// Collective. Makes *result the fresh matrix, in the way that `reuse` asks for.
void hand_over(Handle<Mat> fresh, MatReuse reuse, Mat* result);

// MatCreateSubMatrix() as a product with a duplicate of M, which later changes of M leave alone.
PetscErrorCode virtual_submatrix(Mat M, IS rows, IS columns, MatReuse reuse, Mat* result);

}  // namespace toepfun
