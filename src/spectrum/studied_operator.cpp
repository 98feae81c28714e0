#include "spectrum/studied_operator.hpp"

#include <toepfun/ksp.h>
#include <toepfun/mat.h>
#include <toepfun/pc.h>

#include <algorithm>
#include <cmath>

#include "operator/norm_estimate.hpp"
#include "petsc/mat/function_mat.hpp"
#include "petsc/pc/circulant_pc.hpp"

namespace toepfun::spectrum {
namespace {

// The eigensolvers square the entries of their vectors.
constexpr double least_size = 1e-140, greatest_size = 1e140;

double max_norm(Vec v) {
  PetscReal norm = 0;
  check(VecNorm(v, NORM_INFINITY, &norm));
  return norm;
}

// Another type of matrix counts as Hermitian only if it is marked so, since it may have no test.
bool is_hermitian(Mat G) {
  PetscBool known = PETSC_TRUE, hermitian = PETSC_FALSE;
  const bool ours = has_type(toeplitz_behind(G), MATTOEPLITZ);
  check(ours ? MatIsHermitian(G, 0, &hermitian) : MatIsHermitianKnown(G, &known, &hermitian));
  return known && hermitian;
}

// Null for another type of matrix.
std::shared_ptr<Operator> operator_behind(Mat G) {
  Mat A = toeplitz_behind(G);
  return has_type(A, MATTOEPLITZ) ? operator_mat(A).get() : nullptr;
}

// Null if there is none.
PC preconditioner_in(KSP ksp) {
  PC pc = nullptr;
  if (ksp) check(KSPGetPC(ksp, &pc));
  return pc && !has_type(pc, PCNONE) ? pc : nullptr;
}

// 1 or -1 if pc is a definite circulant, whose root is at hand, and otherwise 0.
PetscInt sign_of_root(PC pc) {
  PetscInt sign = 0;
  if (has_root(pc)) check(PCCirculantGetDefiniteness(pc, nullptr, &sign));
  return sign;
}

}  // namespace

Index unknowns_of(Mat G) {
  if (const auto A = operator_behind(G)) return A->unknowns();
  PetscInt n = 0;
  check(MatGetSize(G, &n, nullptr));
  return n;
}

Handle<Mat> balanced_form(Mat G, KSP ksp) {
  if (preconditioner_in(ksp) || !operator_behind(G)) return {};
  Handle<Mat> B = operator_mat(toeplitz_behind(G)).balanced_copy();
  const FunctionMat* function = find_function_mat(G);
  if (!B || !function) return B;
  Handle<Mat> copy = function->duplicate();
  function_mat(copy).assign(function_mat(FunctionMat::create(B, function->function(), 1)));
  return copy;
}

StudiedOperator::StudiedOperator(Mat G, KSP ksp)
    : G_(G), order_(unknowns_of(G)), is_function_(find_function_mat(G) != nullptr) {
  check(MatCreateVecs(G, inner_.out(), nullptr));
  if (const auto A = operator_behind(G); A && order_ < A->n()) {
    masked_ = A;
    check(MatCreateVecs(G, in_.out(), out_.out()));
  }
  middle_ = masked_ ? masked_->create_own_vec() : vec_like(inner_);
  conjugate_ = vec_like(middle_);
  choose_form(ksp);
  create_shell();
}

Workspace& StudiedOperator::workspace() {
  const auto A = operator_behind(G_);
  return A ? A->workspace() : unread_;
}

void StudiedOperator::choose_form(KSP ksp) {
  hermitian_ = is_hermitian(G_);
  pc_ = preconditioner_in(ksp);
  if (!pc_) return;
  check(PCSetUp(pc_));
  if (has_type(ksp, KSPCGNORMAL)) {
    form_ = Form::normal;
    hermitian_ = true;
    return;
  }
  sign_ = hermitian_ ? sign_of_root(pc_) : 0;
  hermitian_ = sign_ != 0;
  form_ = hermitian_ ? Form::symmetrised : Form::preconditioned;
}

void StudiedOperator::create_shell() {
  PetscInt local = 0;
  check(VecGetLocalSize(middle_, &local));
  const auto n = static_cast<PetscInt>(order_);
  check(MatCreateShell(comm(), local, local, n, n, this, shell_.out()));
  const auto mult = +[](Mat M, Vec x, Vec y) { return shell_apply(M, x, y, false); };
  const auto transpose = +[](Mat M, Vec x, Vec y) { return shell_apply(M, x, y, true); };
  set_shell_operation(shell_, MATOP_MULT, mult);
  set_shell_operation(shell_, MATOP_MULT_TRANSPOSE, transpose);
  if (hermitian_) check(MatSetOption(shell_, MAT_HERMITIAN, PETSC_TRUE));
}

// Rounding errors show as a departure from linearity, which includes their magnification by the
// preconditioner.
void StudiedOperator::measure_noise() {
  const Handle<Vec> x = random_vector(1), y = random_vector(2);
  const Handle<Vec> sum = vec_like(x), image = vec_like(x);
  apply(x, sum, false);
  const double size = max_norm(sum);
  zero_ = size == 0;
  if (!zero_ && (size < least_size || size > greatest_size)) {
    throw Failure{TOEPFUN_DIVERGED_OVERFLOW,
                  format("the operator's size, about %.0e, is too near the limits of double "
                         "precision: scale or shift the matrix",
                         size)};
  }
  constexpr double weight = 0.7;  // not 1, since a short x + y may cancel exactly
  apply(y, image, false);
  check(VecAXPY(sum, weight, image));
  check(VecAXPY(x, weight, y));
  apply(x, image, false);
  check(VecAXPY(sum, -1.0, image));
  PetscReal truncation = 0;
  if (is_function_) {
    check(MatToeplitzFunctionGetOutcome(G_, nullptr, &truncation, nullptr, nullptr));
  }
  noise_ = std::max(norm_of(sum), truncation * norm_of(image));
}

Handle<Vec> StudiedOperator::random_rows(std::uint64_t seed) const {
  Handle<Vec> v = vec_like(inner_);
  const LocalVector values = pseudorandom_vector(Layout(v), true, seed);
  if (masked_) masked_->clear_left_out(values);
  copy(values, span_of(WriteEntries(v)));
  check(VecNormalize(v, nullptr));
  return v;
}

Handle<Vec> StudiedOperator::random_vector(std::uint64_t seed) const {
  Handle<Vec> rows = random_rows(seed);
  if (!masked_) return rows;
  Handle<Vec> v = vec_like(middle_);
  masked_->from_rows(span_of(ReadEntries(rows)), span_of(WriteEntries(v)));
  return v;
}

void StudiedOperator::through_mask(void (StudiedOperator::*on_rows)(Vec, Vec), Vec x, Vec y) {
  if (!masked_) return (this->*on_rows)(x, y);
  masked_->to_rows(span_of(ReadEntries(x)), span_of(WriteEntries(in_)));
  (this->*on_rows)(in_, out_);
  masked_->from_rows(span_of(ReadEntries(out_)), span_of(WriteEntries(y)));
}

void StudiedOperator::apply_factor(Vec x, Vec y) {
  through_mask(&StudiedOperator::factor_on_rows, x, y);
}

void StudiedOperator::apply_adjoint_factor(Vec x, Vec y) {
  through_mask(&StudiedOperator::adjoint_factor_on_rows, x, y);
}

void StudiedOperator::multiply(Vec x, Vec y, bool adjoint) {
  check(adjoint ? MatMultHermitianTranspose(G_, x, y) : MatMult(G_, x, y));
  if (!is_function_) return;
  ToepfunReason reason = TOEPFUN_CONVERGED;
  const char* message = "";
  check(MatToeplitzFunctionGetOutcome(G_, &reason, nullptr, nullptr, &message));
  if (reason < 0) throw Failure{reason, message};
}

void StudiedOperator::check_finite(Vec y) const {
  PetscReal norm = 0;
  check(VecNorm(y, NORM_1, &norm));
  if (std::isfinite(norm)) return;
  throw Failure{TOEPFUN_DIVERGED_OVERFLOW,
                preconditioned() ? "a preconditioned product is not finite: try another "
                                   "preconditioner, or -pc_type none"
                                 : "a product with the matrix is not finite: scale the matrix"};
}

void StudiedOperator::factor_on_rows(Vec x, Vec y) {
  ++steps_;
  if (form_ == Form::matrix) {
    multiply(x, y, false);
  } else if (form_ == Form::symmetrised) {
    check(PCCirculantApplyRoot(pc_, x, y));
    check_finite(y);
    multiply(y, inner_, false);
    check(PCCirculantApplyRoot(pc_, inner_, y));
    if (sign_ < 0) check(VecScale(y, -1.0));
  } else {
    multiply(x, inner_, false);
    check(PCApply(pc_, inner_, y));
  }
  check_finite(y);
}

void StudiedOperator::adjoint_factor_on_rows(Vec x, Vec y) {
  if (form_ == Form::matrix) {
    multiply(x, y, true);
  } else {
    // PCApplyTranspose() is the plain transpose.
    check(VecCopy(x, y));
    check(VecConjugate(y));
    check(PCApplyTranspose(pc_, y, inner_));
    check(VecConjugate(inner_));
    multiply(inner_, y, true);
  }
  check_finite(y);
}

void StudiedOperator::apply(Vec x, Vec y, bool adjoint) {
  if (form_ == Form::normal) {
    apply_factor(x, middle_);
    apply_adjoint_factor(middle_, y);
  } else if (adjoint && !hermitian_) {
    ++steps_;
    apply_adjoint_factor(x, y);
  } else {
    apply_factor(x, y);
  }
}

PetscErrorCode StudiedOperator::shell_apply(Mat shell, Vec x, Vec y, bool transpose) {
  return guard([&] {
    StudiedOperator* self = nullptr;
    check(MatShellGetContext(shell, &self));
    try {
      self->throw_if_failed();
      if (transpose) {
        check(VecCopy(x, self->conjugate_));
        check(VecConjugate(self->conjugate_));
        self->apply(self->conjugate_, y, true);
        check(VecConjugate(y));
      } else {
        self->apply(x, y, false);
      }
    } catch (const Failure& failure) {
      self->failure_ = failure;
      check(VecCopy(x, y));
    }
  });
}

void StudiedOperator::throw_if_failed() const {
  if (failure_.reason < 0) throw Failure{failure_.reason, failure_.message};
}

}  // namespace toepfun::spectrum
