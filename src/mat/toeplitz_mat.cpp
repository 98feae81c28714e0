#include "mat/toeplitz_mat.hpp"

#include <petsc/private/matimpl.h>

#include "core/options.hpp"
#include "core/parallel.hpp"
#include "formula/expression.hpp"

namespace toepfun {
namespace {

bool has_sizes(Mat A) { return A->rmap->N >= 0 || A->rmap->n >= 0; }

// Every rank has the whole list, and takes its own rows from it.
Field field_from_list(const Layout& layout, const std::string& list, const char* name) {
  Field values(layout.local_size(), false);
  set_zero(values);
  Index k = 0;
  for (std::size_t start = 0; start <= list.size(); ++k) {
    const std::size_t end = std::min(list.find(',', start), list.size());
    if (k == layout.n()) {
      throw InputError(std::string(name) + " has more entries than n = " + std::to_string(k));
    }
    const Complex value = Expression(list.substr(start, end - start), "")(0);
    if (k >= layout.rows().first && k < layout.rows().end)
      values.set(k - layout.rows().first, value);
    start = end + 1;
  }
  return values;
}

Entries entries_from_lists(const Layout& layout, const std::string& column,
                           const std::optional<std::string>& row) {
  Field above = field_from_list(layout, row.value_or(column), "the row");
  if (!row) conjugate(above);
  return entries_from_fields(layout, field_from_list(layout, column, "the column"),
                             std::move(above), "the list " + column + (row ? " and " + *row : ""));
}

PetscErrorCode set_from_options(Mat A, OptionItems items) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    OptionGroup options(items, "Toeplitz matrix options");
    const KernelWorkspace& work = *self.workspace;
    const auto kernel = options.text("-mat_toeplitz_kernel",
                                     "Product kernel: auto, blocked, banded, fftw", work.kernel);
    const auto shared = options.flag("-mat_toeplitz_shared_memory",
                                     "Exchange in shared memory within a node", work.shared_memory);
    const auto longest = options.count("-mat_toeplitz_longest_row",
                                       "Most nonzero diagonals with which MatGetRow() works",
                                       self.settings.longest_row);
    const auto symbol = options.text("-mat_toeplitz_symbol", "The symbol, in theta", "");
    const auto formula = options.text("-mat_toeplitz_coefficient", "a_k, in k", "");
    const auto column = options.text("-mat_toeplitz_column", "First column, as a comma list", "");
    const auto row = options.text("-mat_toeplitz_row", "First row, if not Hermitian", "");

    self.set_kernel(kernel.value_or(work.kernel), shared.value_or(work.shared_memory));
    self.settings.longest_row = longest.value_or(self.settings.longest_row);
    if (longest && self.entries) self.set_entries(self.entries);
    if ((symbol && formula) || ((symbol || formula) && (column || row))) {
      throw InputError(
          "give only one of -mat_toeplitz_symbol, -mat_toeplitz_coefficient and "
          "-mat_toeplitz_column");
    }
    if (row && !column) throw InputError("-mat_toeplitz_row needs -mat_toeplitz_column");
    if (symbol) check(MatToeplitzSetSymbol(A, symbol->c_str()));
    if (formula) check(MatToeplitzSetCoefficient(A, formula->c_str()));
    if (column) {
      self.set_source(
          [=](const Layout& layout) { return entries_from_lists(layout, *column, row); });
    }
  });
}

PetscErrorCode set_up(Mat A) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.set_up_layout();
    if (self.pending) self.matrix();
  });
}

PetscErrorCode multiply(Mat A, Vec x, Vec y) {
  return guard([&] {
    toeplitz_mat(A).matrix()->multiply(span_of(ReadEntries(x)), span_of(WriteEntries(y)));
  });
}

template <bool Conjugated>
PetscErrorCode multiply_transpose(Mat A, Vec x, Vec y) {
  return guard([&] {
    Toeplitz& T = *toeplitz_mat(A).matrix();
    if (T.hermitian() && (Conjugated || T.real())) return check(multiply(A, x, y));
    multiply_transposed(
        T.layout(), [&](Span in, Span out) { T.multiply(in, out); }, Conjugated,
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
    auto* self = static_cast<ToeplitzMat*>(static_cast<OperatorMat*>(A->data));
    if (--self->holders == 0) delete self;
    A->data = nullptr;
    compose_methods(A, false);
    check(PetscObjectChangeTypeName(as_object(A), nullptr));
  });
}

}  // namespace

const Layout& ToeplitzMat::set_up_layout() {
  if (mat->preallocated) return layout;
  check(PetscLayoutSetUp(mat->rmap));
  check(PetscLayoutSetUp(mat->cmap));
  if (mat->rmap->N < 1) throw InputError("the order n of a Toeplitz matrix must be at least 1");
  if (on_any(comm_of(mat), mat->rmap->n != mat->cmap->n)) {
    throw InputError("a Toeplitz matrix must be square, with rows and columns distributed alike");
  }
  layout = Layout(comm_of(mat), mat->rmap->n);
  mat->preallocated = PETSC_TRUE;
  return layout;
}

void ToeplitzMat::set_source(std::function<Entries(const Layout&)> source) {
  if (!has_sizes(mat)) {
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
  mat->assembled = PETSC_TRUE;
  correct_symmetry(mat, toeplitz->hermitian(), toeplitz->symmetric());
  check(PetscObjectStateIncrease(as_object(mat)));
  update_diagonal_block(*this);
  for (const auto& listener : listeners) listener.second();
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

void ToeplitzMat::set_kernel(const std::string& kernel, bool shared_memory) {
  known_kernel(kernel);
  if (kernel == workspace->kernel && shared_memory == workspace->shared_memory) return;
  // Whoever still holds the old matrix keeps the plans that go with it.
  workspace = std::make_shared<KernelWorkspace>(*workspace);
  workspace->kernel = kernel;
  workspace->shared_memory = shared_memory;
  workspace->fft = nullptr;
  if (!entries) return;
  toeplitz = std::make_shared<Toeplitz>(entries, workspace);
  check(PetscObjectStateIncrease(as_object(mat)));
  for (const auto& listener : listeners) listener.second();
}

const std::shared_ptr<Toeplitz>& ToeplitzMat::matrix() {
  if (pending && has_sizes(mat)) set_source(pending);
  if (toeplitz) return toeplitz;
  throw InputError(
      "the Toeplitz matrix has no entries: give it its size and a symbol, a formula or a first "
      "column, for example with -mat_toeplitz_symbol");
}

ToeplitzMat& toeplitz_mat(Mat A) { return static_cast<ToeplitzMat&>(operator_mat(A)); }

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
    A->ops->setfromoptions = set_from_options;
    A->ops->setup = set_up;
    A->ops->mult = multiply;
    A->ops->multadd = multiply_add<multiply>;
    A->ops->multtranspose = multiply_transpose<false>;
    A->ops->multtransposeadd = multiply_add<multiply_transpose<false>>;
    A->ops->multhermitiantranspose = multiply_transpose<true>;
    A->ops->multhermitiantransposeadd = multiply_add<multiply_transpose<true>>;
    A->ops->view = view;
    A->ops->destroy = destroy;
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
