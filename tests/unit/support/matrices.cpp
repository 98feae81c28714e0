// What calls the library's interface. It stands apart so that the kernels' tests link without that.
#include "support/problems.hpp"

namespace toepfun::test {

Handle<Mat> make_mat(const DenseToeplitz& A, Split split, const char* kernel) {
  Handle<Mat> M;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, static_cast<PetscInt>(local_rows(A.n(), split)),
                          static_cast<PetscInt>(A.n()), M.out()));
  check(MatToeplitzSetKernel(M, kernel));
  check(MatToeplitzSetVectors(M, scatter(A.column), scatter(A.row, Split::uneven)));
  return M;
}

Handle<Mat> make_mat(Index n, const std::string& symbol) {
  Handle<Mat> M;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(n), M.out()));
  check(MatToeplitzSetSymbol(M, symbol.c_str()));
  return M;
}

Handle<Mat> make_function_mat(Mat A, const std::string& g, Complex t, const char* action) {
  Handle<Mat> G;
  check(MatCreateToeplitzFunction(A, g.c_str(), to_scalar(t), G.out()));
  check(MatToeplitzFunctionSetActionType(G, action));
  return G;
}

DenseToeplitz entries_of(Mat A) {
  Handle<Vec> column, row;
  check(MatCreateVecs(A, column.out(), row.out()));
  check(MatToeplitzGetVectors(A, column, row));
  return {gather(column), gather(row)};
}

Index products_of(Mat A) {
  PetscInt64 count = 0;
  check(MatToeplitzGetProductCount(A, &count));
  return count;
}

}  // namespace toepfun::test
