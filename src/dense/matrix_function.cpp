#include "dense/matrix_function.hpp"

#include <algorithm>

#include "dense/lapack.hpp"

namespace toepfun {
namespace {

bool is_hermitian(const DenseMatrix& H) {
  for (Index j = 0; j < H.order(); ++j) {
    for (Index i = j; i < H.order(); ++i) {
      if (H(i, j) != std::conj(H(j, i))) return false;
    }
  }
  return true;
}

// A B^H
DenseMatrix times_adjoint(const DenseMatrix& A, const DenseMatrix& B) {
  const lapack_int n = lapack_order(A);
  const Complex one = 1, zero = 0;
  DenseMatrix C(n);
  C.error = A.error;
  cblas_zgemm(CblasColMajor, CblasNoTrans, CblasConjTrans, n, n, n, &one, A.data(), n, B.data(), n,
              &zero, C.data(), n);
  return C;
}

struct SchurEvaluation {
  DenseMatrix F;
  bool far_from_normal = false;  // the norm of F far exceeds that of its eigenvalues
};

SchurEvaluation evaluate(const DenseMatrix& H,
                         const std::function<DenseMatrix(SchurForm&)>& of_form) {
  const lapack_int n = lapack_order(H);
  SchurForm form{H, DenseMatrix(n)};
  std::vector<Complex> values(n);
  lapack_int selected = 0;
  if (!is_finite(H) || LAPACKE_zgees(LAPACK_COL_MAJOR, 'V', 'N', nullptr, n, form.T.data(), n,
                                     &selected, values.data(), form.Q.data(), n) != 0) {
    return {undefined_matrix(n)};
  }
  const DenseMatrix F = of_form(form);
  if (!is_finite(F)) return {undefined_matrix(n)};
  return {times_adjoint(matrix_product(form.Q, F), form.Q),
          frobenius_norm(F) > 100 * cblas_dznrm2(n, F.data(), n + 1)};
}

}  // namespace

std::optional<DenseMatrix> of_hermitian(const ComplexMap& g, const DenseMatrix& H) {
  if (!is_hermitian(H)) return std::nullopt;
  const HermitianEigen eigen = hermitian_eigen(H);
  DenseMatrix scaled = eigen.Q;
  for (Index j = 0; j < H.order(); ++j) {
    const Complex value = value_or_limit(g, eigen.values[j]);
    for (Index i = 0; i < H.order(); ++i) scaled(i, j) *= value;
  }
  return times_adjoint(scaled, eigen.Q);
}

DenseMatrix through_schur_form(const DenseMatrix& H,
                               const std::function<DenseMatrix(SchurForm&)>& of_form) {
  if (H.order() == 0) return H;
  SchurEvaluation result = evaluate(H, of_form);
  if (!result.far_from_normal) return std::move(result.F);
  // Rounding can move the eigenvalues of such a matrix across a singularity of g. A second run, on
  // entries changed in their last digits, shows whether the answer means anything.
  DenseMatrix nearby = H;
  Noise noise;
  for (Complex& entry : nearby) entry *= 1 + 2 * epsilon * noise().real();
  DenseMatrix change = evaluate(nearby, of_form).F;
  add_multiple(change, -1, result.F);
  const bool stable = frobenius_norm(change) <= 1e-8 * frobenius_norm(result.F);
  return stable ? std::move(result.F) : undefined_matrix(H.order());
}

}  // namespace toepfun
