#include "petsc/mat/toeplitz_mat.hpp"

#include <petsc/private/matimpl.h>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "grid/balancing.hpp"
#include "grid/grid_operator.hpp"
#include "grid/one_level.hpp"

namespace toepfun {
namespace {

PetscErrorCode set_up(Mat A) {
  return guard([&] { toeplitz_mat(A).set_up_layout(); });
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
    ToeplitzMat& self = toeplitz_mat(A);
    if (self.operator_or_null()) self.get()->view(viewer);
  });
}

// PETSc chooses its default preconditioner, and other algorithms, by which operations exist.
PetscErrorCode offers(Mat A, MatOperation operation, PetscBool* has) {
  return guard([&] {
    check(has_operation(A, operation, has));
    for (const MatOperation needs_plain :
         {MATOP_GET_DIAGONAL_BLOCK, MATOP_GET_ROW, MATOP_GET_ROW_UPPER_TRIANGULAR,
          MATOP_GET_COLUMN_VECTOR}) {
      if (operation == needs_plain && !toeplitz_mat(A).given.is_plain()) *has = PETSC_FALSE;
    }
  });
}

PetscErrorCode destroy(Mat A) {
  return guard([&] {
    auto* self = static_cast<ToeplitzMat*>(static_cast<OperatorMat*>(A->data));
    if (--self->holders == 0) delete self;
    A->data = nullptr;
    compose_methods(A, false);
    check(PetscObjectChangeTypeName(as_object(A), nullptr));
  });
}

}  // namespace

bool ToeplitzMat::has_sizes() const { return mat->rmap->N >= 0 || mat->rmap->n >= 0; }

const Layout& ToeplitzMat::set_up_layout() {
  if (given.map) return layout;
  const MPI_Comm comm = comm_of(mat);
  const bool has_grid = given.shape.n() > 0;
  if (has_grid && !has_sizes()) {
    const Layout slabs = slab_layout(comm, storage_axes(comm, given.shape).shape);
    const auto rows = static_cast<PetscInt>(slabs.local_size());
    check(MatSetSizes(mat, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  }
  check(PetscLayoutSetUp(mat->rmap));
  check(PetscLayoutSetUp(mat->cmap));
  if (mat->rmap->N < 1) throw InputError("the order n of a Toeplitz matrix must be at least 1");
  if (on_any(comm, mat->rmap->n != mat->cmap->n)) {
    throw InputError("a Toeplitz matrix must be square, with rows and columns distributed alike");
  }
  layout = Layout(comm, mat->rmap->n);
  set_grid(has_grid ? given.shape : Shape{{layout.n()}});
  mat->preallocated = PETSC_TRUE;
  for (const Change& edit : std::exchange(pending, {})) change(edit);
  return layout;
}

void ToeplitzMat::set_grid(const Shape& shape, const std::optional<std::vector<Index>>& natural) {
  if (shape.n() != layout.n()) {
    throw InputError("the grid " + to_text(shape.sides) +
                     (shape.block > 1 ? " with blocks of " + std::to_string(shape.block) : "") +
                     " has " + counted(shape.n(), "unknown") + ", but the matrix has " +
                     counted(layout.n(), "row"));
  }
  given.map = std::make_shared<BoxMap>(layout, shape, natural);
  given.shape = shape;
}

void ToeplitzMat::set_kernel(const std::string& kernel, bool shared_memory) {
  known_kernel(kernel);
  if (kernel == workspace->kernel && shared_memory == workspace->shared_memory) return;
  // Whoever still holds the old operator keeps the plans that go with it.
  workspace = std::make_shared<KernelWorkspace>(*workspace);
  workspace->kernel = kernel;
  workspace->shared_memory = shared_memory;
  workspace->fft = nullptr;
  if (operator_or_null()) define(given);
}

void ToeplitzMat::inherit(const ToeplitzMat& parent) {
  settings = parent.settings;
  set_kernel(parent.workspace->kernel, parent.workspace->shared_memory);
}

void ToeplitzMat::define(MatrixDefinition next) {
  set_up_layout();
  check_cell_values(next);
  std::shared_ptr<const Entries> of_line;
  std::shared_ptr<GridOperator> on_grid;
  std::shared_ptr<SumOperator> sum;
  if (next.has_entries()) {
    MatrixDefinition simple = simplified(next);
    of_line = one_level_entries(simple);
    if (simple.is_sum()) {
      sum = std::make_shared<SumOperator>(simple, workspace);
    } else if (!of_line) {
      on_grid = operators_of_terms(simple, workspace).front();
    } else {
      simple.kernels = {kernel_for(simple.kernels, simple.only_term().T.value(), *workspace)};
    }
    next.kernels = simple.kernels;
  }
  given = std::move(next);
  line = of_line ? std::make_shared<Toeplitz>(of_line, workspace) : nullptr;
  grid = std::move(on_grid);
  of_terms = std::move(sum);

  const bool plain = line && given.is_plain();
  if (plain) given.only_term().T = of_line;  // replaces the even and odd parts, if any
  const NonzeroCount counted = plain ? count_nonzeros(*of_line) : NonzeroCount();
  if (counted.diagonals != count.diagonals || counted.entries != count.entries) ++mat->nonzerostate;
  count = counted;
  kept_nonzeros = nullptr;
  if (plain && layout.ranks() > 1 && count.diagonals <= settings.longest_row)
    kept_nonzeros = nonzeros();
  update_diagonal_block(*this);

  const Operator* A = operator_or_null();
  mat->assembled = to_petsc(A != nullptr);
  if (A) correct_symmetry(mat, A->hermitian(), A->symmetric());
  check(PetscObjectStateIncrease(as_object(mat)));
  for (const auto& listener : listeners) listener.second();
}

void ToeplitzMat::change(const Change& edit) {
  if (read_only) throw unsupported("changing the result of MatGetDiagonalBlock()");
  if (!has_sizes()) return pending.push_back(edit);
  set_up_layout();
  MatrixDefinition next = given;
  edit(next);
  define(std::move(next));
}

void ToeplitzMat::set_source(const std::string& description,
                             const std::function<ToeplitzFactor(const Axes&)>& source) {
  change([=](MatrixDefinition& A) {
    const LoggedEvent event("ToeplitzEntries");
    ToeplitzFactor T = source(A.map->axes());
    if (const Entries* in_slabs = entries_in(T)) {
      T = ColumnAndRow(*in_slabs, A.map->rows()).finish(description);
    } else {
      std::get<SourcedCoefficients>(T).source = description;
    }
    A.only_term().T = std::move(T);
  });
}

void ToeplitzMat::set_line_source(const std::function<Entries(const Layout&)>& source) {
  if (!is_line(given.shape)) {
    throw InputError(
        "a first column or a symbol of one variable does not give a matrix with several levels or "
        "with blocks: give it a stencil, a formula or a symbol on its grid");
  }
  change([=](MatrixDefinition& A) {
    A.only_term().T = std::make_shared<const Entries>(source(A.map->rows()));
  });
}

void ToeplitzMat::set_entries(const std::shared_ptr<const Entries>& entries) {
  require_plain();
  change([=](MatrixDefinition& A) { A.only_term().T = entries; });
}

std::shared_ptr<Operator> ToeplitzMat::get() {
  if (!pending.empty() && (has_sizes() || given.shape.n() > 0)) set_up_layout();
  if (line) return line;
  if (grid) return grid;
  if (of_terms) return of_terms;
  throw InputError(
      "the Toeplitz matrix has no entries: give it its size and a symbol, a formula or a first "
      "column, for example with -mat_toeplitz_symbol");
}

const Operator* ToeplitzMat::operator_or_null() const {
  if (of_terms) return of_terms.get();
  return line ? static_cast<const Operator*>(line.get()) : grid.get();
}

Handle<Mat> ToeplitzMat::balanced_copy() {
  if (get()->hermitian() || of_terms) return {};
  const std::optional<MatrixDefinition> similar = balanced(simplified(given));
  if (!similar) return {};
  Handle<Mat> B = mat_like(mat, MATTOEPLITZ);
  toeplitz_mat(B).workspace = workspace;
  toeplitz_mat(B).define(*similar);
  return B;
}

std::shared_ptr<GridOperator> ToeplitzMat::covariance() {
  if (!get()->hermitian()) {
    throw InputError("a covariance must be symmetric or Hermitian, and this matrix is not");
  }
  if (of_terms) throw InputError("this needs a matrix of one term, and not a sum");
  return grid ? grid : line->on_grid();
}

void ToeplitzMat::require_plain() const {
  if (given.is_plain()) return;
  throw Error(PETSC_ERR_SUP,
              "this needs a plain Toeplitz matrix, with one level and no blocks, mask or diagonal "
              "factors: MatConvert() it to MATAIJ first");
}

const std::shared_ptr<Toeplitz>& ToeplitzMat::one_level() {
  get();
  require_plain();
  return line;
}

std::shared_ptr<const Nonzeros> ToeplitzMat::nonzeros() {
  return kept_nonzeros ? kept_nonzeros : std::make_shared<const Nonzeros>(entries());
}

const Nonzeros& ToeplitzMat::local_nonzeros() {
  if (kept_nonzeros) return *kept_nonzeros;
  if (entries().layout.ranks() == 1) return *(kept_nonzeros = nonzeros());
  throw InputError("to read single rows, every rank must hold the matrix's " +
                   std::to_string(count.diagonals) +
                   " nonzero diagonals: raise -mat_toeplitz_longest_row to that, or use "
                   "MatToeplitzGetVectors()");
}

ToeplitzMat& toeplitz_mat(Mat A) { return static_cast<ToeplitzMat&>(operator_mat(A)); }

Handle<Mat> mat_like(Mat M, MatType type) {
  Handle<Mat> B;
  check(MatCreate(comm_of(M), B.out()));
  check(MatSetLayouts(B, M->rmap, M->cmap));
  check(MatSetType(B, type));
  return B;
}

// Its definition has no entries, and two terms so that it does not count as plain.
Handle<Mat> mat_of_operator(Mat A, std::shared_ptr<OperatorOfTerms> M) {
  const MatrixDefinition& model = toeplitz_mat(A).given;
  Handle<Mat> B = mat_like(A, MATTOEPLITZ);
  ToeplitzMat& self = toeplitz_mat(B);
  self.workspace = toeplitz_mat(A).workspace;
  self.define({model.shape, model.map, nullptr, nullptr, std::vector<MatrixDefinition::Term>(2)});
  self.of_terms = std::move(M);
  self.read_only = true;
  B.get()->assembled = PETSC_TRUE;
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
    add_set_values(A);
    add_algebra(A);
    add_conversions(A);
    add_submatrices(A);
    compose_methods(A, true);
    refuse_missing_operations(A);
    A->ops->hasoperation = offers;
    check(PetscObjectChangeTypeName(as_object(A), MATTOEPLITZ));
  });
}

}  // namespace toepfun
