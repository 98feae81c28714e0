// Sums of matrix exponentials, on SLEPc's scaling and squaring.
#include <slepcfn.h>

#include <algorithm>

#include "core/compat.hpp"
#include "core/handle.hpp"
#include "dense/matrix_function.hpp"

namespace toepfun {
namespace {

std::vector<PetscScalar> slepc_exp(std::vector<PetscScalar> entries, Index order) {
  require_slepc();
  const auto n = static_cast<PetscInt>(order);
  std::vector<PetscScalar> result(entries.size());
  Handle<FN> fn;
  Handle<Mat> A, B;
  check(FNCreate(PETSC_COMM_SELF, fn.out()));
  check(FNSetType(fn, FNEXP));
  check(MatCreateSeqDense(PETSC_COMM_SELF, n, n, entries.data(), A.out()));
  check(MatCreateSeqDense(PETSC_COMM_SELF, n, n, result.data(), B.out()));
  check(FNEvaluateFunctionMat(fn, A, B));
  return result;
}

// A real PETSc takes X + iY as the real matrix [X -Y; Y X].
DenseMatrix exp_of_moderate(const DenseMatrix& H) {
  const Index n = H.order();
  const bool embedded = !complex_build && !is_real(H);
  const Index m = embedded ? 2 * n : n;
  std::vector<PetscScalar> entries(m * m);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      entries[i + j * m] = to_scalar(H(i, j));
      if (!embedded) continue;
      entries[n + i + (n + j) * m] = H(i, j).real();
      entries[n + i + j * m] = H(i, j).imag();
      entries[i + (n + j) * m] = -H(i, j).imag();
    }
  }
  entries = slepc_exp(std::move(entries), m);
  DenseMatrix F(n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      F(i, j) = to_complex(entries[i + j * m]);
      if (embedded) F(i, j).imag(PetscRealPart(entries[n + i + j * m]));
    }
  }
  return F;
}

DenseMatrix matrix_exp(const DenseMatrix& H) {
  // Past 1 / epsilon the squarings leave no digit.
  const double norm = frobenius_norm(H);
  if (!(norm < 1 / epsilon)) return undefined_matrix(H.order());
  if (norm < epsilon) return scaled_and_shifted(H, 1, 1);
  // SLEPc's FN estimates the norm of the 27th power of its argument, which must not overflow.
  const int squarings = std::max(0, std::ilogb(norm) - 30);
  DenseMatrix F = exp_of_moderate(scaled_and_shifted(H, std::ldexp(1.0, -squarings)));
  for (int s = 0; s < squarings; ++s) F = matrix_product(F, F);
  return F;
}

// The Taylor series of the sum, for |rate| ||H|| <= 1/2. There the exponentials that make up sin
// and sinh would cancel.
DenseMatrix taylor_sum(std::vector<Exponential> terms, const DenseMatrix& H, double reach) {
  DenseMatrix F(H.order()), power = scaled_and_shifted(F, 0, 1);
  double bound = 1;
  for (int k = 0; k < 3 || bound > 0.1 * epsilon * reach; ++k) {
    if (k > 0) power = matrix_product(power, H);
    Complex coefficient = 0;
    for (Exponential& term : terms) {
      coefficient += term.weight;
      term.weight *= term.rate / (k + 1.0);
    }
    add_multiple(F, coefficient, power);
    bound *= reach / (k + 1);
  }
  return F;
}

}  // namespace

DenseMatrix sum_of_exponentials(const std::vector<Exponential>& terms, const DenseMatrix& H) {
  double reach = 0;
  for (const Exponential& term : terms) reach = std::max(reach, std::abs(term.rate));
  reach *= frobenius_norm(H);
  if (terms.size() > 1 && reach <= 0.5) return taylor_sum(terms, H, reach);

  DenseMatrix F(H.order()), E;
  for (std::size_t j = 0; j < terms.size(); ++j) {
    if (j > 0 && terms[j].rate == std::conj(terms[j - 1].rate) && is_real(H)) {
      for (Complex& entry : E) entry = std::conj(entry);
    } else {
      E = matrix_exp(scaled_and_shifted(H, terms[j].rate));
    }
    add_multiple(F, terms[j].weight, E);
  }
  return F;
}

}  // namespace toepfun
