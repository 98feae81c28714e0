// MatSetValues() and all that goes with it, so that a program written for AIJ runs on MATTOEPLITZ.
#include <petsc/private/matimpl.h>

#include "core/parallel.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

PetscErrorCode set_values(Mat A, PetscInt row_count, const PetscInt rows[], PetscInt column_count,
                          const PetscInt columns[], const PetscScalar values[], InsertMode mode) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    if (!self.given.is_plain())
      return check(refuse_values(A, row_count, rows, column_count, columns, values, mode));
    for (Index i = 0; i < row_count; ++i) {
      const bool own = rows[i] >= A->rmap->rstart && rows[i] < A->rmap->rend;
      if (rows[i] < 0 || (self.settings.own_rows_only && !own)) continue;
      for (Index j = 0; j < column_count; ++j) {
        if (columns[j] < 0) continue;
        const Index place = self.settings.row_oriented ? i * column_count + j : j * row_count + i;
        self.assembly.set({rows[i], columns[j], values ? values[place] : 0, mode == ADD_VALUES});
      }
    }
  });
}

PetscErrorCode end_assembly(Mat A, MatAssemblyType type) {
  ToeplitzMat* self = nullptr;
  const PetscErrorCode code = guard([&] {
    self = &toeplitz_mat(A);
    self->set_up_layout();
    if (type == MAT_FLUSH_ASSEMBLY) return self->assembly.flush(self->layout);
    const bool plain = self->given.is_plain();
    const bool adds_to_old = plain && self->line && A == self->mat;  // see create_axpy_target()
    if ((adds_to_old || !plain) && on_all(comm_of(A), self->assembly.empty())) return;
    self->require_plain();
    const Entries* before = adds_to_old ? &self->entries() : nullptr;
    const bool new_diagonals = self->settings.new_diagonals || !before;
    self->set_line_source(
        [&](const Layout& layout) { return self->assembly.finish(layout, before, new_diagonals); });
  });
  if (code && self) {  // The matrix stays as it was.
    self->assembly.clear();
    A->assembled = to_petsc(self->operator_or_null() != nullptr);
    A->insertmode = NOT_SET_VALUES;
    if (A != self->mat) --self->holders;  // PETSc abandons it
  }
  return code;
}

// The other options concern storage, or are kept by PETSc itself.
PetscErrorCode set_option(Mat A, MatOption option, PetscBool flag) {
  return guard([&] {
    ToeplitzMat::Settings& settings = toeplitz_mat(A).settings;
    if (option == MAT_ROW_ORIENTED) settings.row_oriented = flag;
    if (option == MAT_IGNORE_OFF_PROC_ENTRIES) settings.own_rows_only = flag;
    if (option == MAT_NEW_NONZERO_LOCATIONS) settings.new_diagonals = flag;
    if (option == MAT_STRUCTURE_ONLY && flag) {
      A->structure_only = PETSC_FALSE;
      throw unsupported("MAT_STRUCTURE_ONLY");
    }
  });
}

void assemble(Mat A) {
  check(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
}

// A constant is added to the T of a plain matrix, which thus stays plain. Any other diagonal goes
// into D.
PetscErrorCode set_diagonal(Mat A, Vec diagonal, InsertMode mode) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    if (self.given.is_plain()) {
      PetscReal size = 0;
      check(VecNorm(diagonal, NORM_INFINITY, &size));
      if (self.line && mode == ADD_VALUES) size = std::max(size, std::abs(self.entries().a0));
      const ReadEntries d(diagonal);
      // The entries may vary by as much as an assembly would accept.
      const bool constant =
          constant_value(span_of(d), {{0, d.size()}}, comm_of(A), 6 * epsilon * size).has_value();
      for (PetscInt i = 0, j = A->rmap->rstart; constant && i < d.size(); ++i, ++j)
        check(MatSetValues(A, 1, &j, 1, &j, &d[i], mode));
      assemble(A);
      if (constant) return;
    }
    self.get();
    const Handle<Vec> step = vec_like(diagonal);
    if (mode == INSERT_VALUES) check(A->ops->getdiagonal(A, step));
    check(VecAYPX(step, -1, diagonal));
    self.change([&](MatrixDefinition& given) {
      given = plus_diagonal(given, values_in_box(step, *given.map));
    });
  });
}

// There is nothing to allocate. As on AIJ, entries that were assembled before are dropped.
template <class... Counts>
PetscErrorCode preallocate(Mat A, Counts... /*counts*/) {
  return guard([&] {
    check(MatSetUp(A));
    if (A->num_ass > 0) check(MatZeroEntries(A));
  });
}

PetscErrorCode set_rows(Mat A, const PetscInt starts[], const PetscInt columns[],
                        const PetscScalar values[]) {
  return guard([&] {
    check(MatSetUp(A));
    check(MatZeroEntries(A));
    for (PetscInt i = 0, row = A->rmap->rstart; i < A->rmap->n; ++i, ++row) {
      check(MatSetValues(A, 1, &row, starts[i + 1] - starts[i], columns + starts[i],
                         values ? values + starts[i] : nullptr, INSERT_VALUES));
    }
    assemble(A);
  });
}

// For Y + aX with an X of another type, PETSc assembles the sum in a new matrix, whose data then
// replace those of Y. The new matrix made here shares Y's data, so that any g(tY) still follows Y.
PetscErrorCode create_axpy_target(Mat Y, Mat X, Mat* result) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(Y);
    self.local_nonzeros();
    PetscBool has_rows = PETSC_FALSE;
    check(MatHasOperation(X, MATOP_GET_ROW, &has_rows));
    if (!has_rows) throw unsupported("MatAXPY() with a matrix whose rows cannot be read");
    Handle<Mat> B = mat_like(Y, MATTOEPLITZ);
    check(MatSetUp(B));
    delete static_cast<OperatorMat*>(std::exchange(B.get()->data, Y->data));
    ++self.holders;
    B.get()->nonzerostate = Y->nonzerostate + 1;
    *result = B.release();
  });
}

PetscErrorCode refuse_kronecker(Mat, Mat, MatReuse, Mat*) { return refuse("MatSeqAIJKron()"); }

PetscErrorCode refuse_reordering(Mat, PetscReal, IS, IS) {
  return refuse("MatReorderForNonzeroDiagonal()");
}

}  // namespace

// If these were missing, PETSc would skip most of them silently and report success.
void compose_methods(Mat A, bool present) {
  const auto compose = [&](const char* name, auto* function) {
    if (!present) function = nullptr;
    check(PetscObjectComposeFunction(as_object(A), name, function));
  };
  using Counts = const PetscInt*;
  if (size_of(comm_of(A)) == 1) {
    compose("MatSeqAIJSetPreallocation_C", &preallocate<PetscInt, Counts>);
    compose("MatSeqAIJSetPreallocationCSR_C", set_rows);
  } else {
    compose("MatMPIAIJSetPreallocation_C", &preallocate<PetscInt, Counts, PetscInt, Counts>);
    compose("MatMPIAIJSetPreallocationCSR_C", set_rows);
  }
  compose("MatAXPYGetPreallocation_C", create_axpy_target);
  compose("MatSeqAIJKron_C", refuse_kronecker);
  compose("MatReorderForNonzeroDiagonal_C", refuse_reordering);
}

void add_set_values(Mat A) {
  A->ops->setvalues = set_values;
  A->ops->assemblyend = end_assembly;
  A->ops->setoption = set_option;
  A->ops->diagonalset = set_diagonal;
}

}  // namespace toepfun
