#include "mat/toeplitz_mat.hpp"

#include <petsc/private/matimpl.h>

namespace toepfun {
namespace {

PetscErrorCode set_up(Mat A) {
  return guard([&] {
    HeldMatrix& self = held_matrix(A);
    self.set_up_layout();
    if (self.is_waiting()) self.get();
  });
}

PetscErrorCode multiply(Mat A, Vec x, Vec y) {
  return guard(
      [&] { operator_mat(A).get()->multiply(span_of(ReadEntries(x)), span_of(WriteEntries(y))); });
}

template <bool Conjugated>
PetscErrorCode multiply_transpose(Mat A, Vec x, Vec y) {
  return guard([&] {
    Operator& T = *operator_mat(A).get();
    if (T.hermitian() && (Conjugated || T.real())) return check(multiply(A, x, y));
    multiply_transposed(
        T, [](Operator& B, Span in, Span out) { B.multiply(in, out); }, Conjugated,
        span_of(ReadEntries(x)), span_of(WriteEntries(y)));
  });
}

template <PetscErrorCode (*Multiply)(Mat, Vec, Vec)>
PetscErrorCode multiply_add(Mat A, Vec x, Vec y, Vec z) {
  return guard([&] {
    const Handle<Vec> product = vec_like(z);
    check(Multiply(A, x, product));
    check(VecAXPY(product, 1, y));
    check(VecCopy(product, z));
  });
}

PetscErrorCode view(Mat A, PetscViewer viewer) {
  return guard([&] {
    if (asks_for_entries(viewer)) return view_entries(A, viewer);
    const auto& toeplitz = toeplitz_mat(A).toeplitz;
    if (toeplitz) toeplitz->view(viewer);
  });
}

PetscErrorCode destroy(Mat A) {
  return guard([&] {
    auto* self = static_cast<HeldMatrix*>(static_cast<OperatorMat*>(A->data));
    if (--self->holders == 0) delete self;
    A->data = nullptr;
    compose_methods(A, false);
    check(PetscObjectChangeTypeName(as_object(A), nullptr));
  });
}

}  // namespace

void ToeplitzMat::set_source(std::function<Entries(const Layout&)> source) {
  if (!has_sizes()) {
    pending = std::move(source);
    return;
  }
  set_entries(std::make_shared<const Entries>(source(set_up_layout())));
}

void ToeplitzMat::set_entries(std::shared_ptr<const Entries> next) {
  if (read_only) throw unsupported("changing the result of MatGetDiagonalBlock()");
  const NonzeroCount counted = count_nonzeros(*next);
  if (counted.diagonals != count.diagonals || counted.entries != count.entries) ++mat->nonzerostate;
  count = counted;
  entries = std::move(next);
  toeplitz = std::make_shared<Toeplitz>(entries, workspace);
  pending = nullptr;
  kept_nonzeros = nullptr;
  if (layout.ranks() > 1 && count.diagonals <= settings.longest_row) kept_nonzeros = nonzeros();
  update_diagonal_block(*this);
  announce();
}

void ToeplitzMat::inherit(const ToeplitzMat& parent) {
  settings = parent.settings;
  set_kernel(parent.workspace->kernel, parent.workspace->shared_memory);
}

std::shared_ptr<const Nonzeros> ToeplitzMat::nonzeros() {
  const Entries& A = matrix()->entries();
  return kept_nonzeros ? kept_nonzeros : std::make_shared<const Nonzeros>(A);
}

const Nonzeros& ToeplitzMat::local_nonzeros() {
  if (entries && layout.ranks() == 1) kept_nonzeros = nonzeros();
  if (kept_nonzeros) return *kept_nonzeros;
  matrix();
  throw InputError("to read single rows, every rank must hold the matrix's " +
                   std::to_string(count.diagonals) +
                   " nonzero diagonals: raise -mat_toeplitz_longest_row to that, or use "
                   "MatToeplitzGetVectors()");
}

void ToeplitzMat::renew() {
  if (entries) toeplitz = std::make_shared<Toeplitz>(entries, workspace);
}

std::string_view ToeplitzMat::planned_kernel() {
  matrix()->convolution();
  return toeplitz->kernel_name();
}

const std::shared_ptr<Toeplitz>& ToeplitzMat::matrix() {
  if (pending && has_sizes()) set_source(pending);
  if (!toeplitz) throw no_entries();
  return toeplitz;
}

ToeplitzMat& toeplitz_mat(Mat A) {
  auto* self = dynamic_cast<ToeplitzMat*>(&operator_mat(A));
  if (self) return *self;
  throw Error(PETSC_ERR_SUP,
              "this needs a plain Toeplitz matrix, with one level and no blocks, mask or diagonal "
              "factors");
}

Handle<Mat> mat_like(Mat M, MatType type) {
  Handle<Mat> B;
  check(MatCreate(comm_of(M), B.out()));
  check(MatSetLayouts(B, M->rmap, M->cmap));
  check(MatSetType(B, type));
  return B;
}

PetscErrorCode create_toeplitz_mat(Mat A) {
  return guard([&] {
    auto self = std::make_unique<ToeplitzMat>();
    self->mat = A;
    A->data = static_cast<OperatorMat*>(self.release());
    A->preallocated = PETSC_FALSE;
    A->assembled = PETSC_FALSE;
    A->ops->setup = set_up;
    A->ops->mult = multiply;
    A->ops->multadd = multiply_add<multiply>;
    A->ops->multtranspose = multiply_transpose<false>;
    A->ops->multtransposeadd = multiply_add<multiply_transpose<false>>;
    A->ops->multhermitiantranspose = multiply_transpose<true>;
    A->ops->multhermitiantransposeadd = multiply_add<multiply_transpose<true>>;
    A->ops->view = view;
    A->ops->destroy = destroy;
    add_options(A);
    add_setting(A);
    add_algebra(A);
    add_conversions(A);
    add_submatrices(A);
    compose_methods(A, true);
    refuse_missing_operations(A);
    check(PetscObjectChangeTypeName(as_object(A), MATTOEPLITZ));
  });
}

}  // namespace toepfun
