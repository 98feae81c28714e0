// A MATTOEPLITZ entry by entry: its rows, other types of Mat, and files.
#include <petsc/private/matimpl.h>

#include <array>

#include "core/parallel.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

constexpr auto most_entries = static_cast<double>(std::numeric_limits<PetscInt>::max());

// A matrix that is not plain is converted by a product for each column, up to this order.
constexpr PetscInt largest_converted = 1 << 14;

// The values of row j, whose columns are put in `columns`.
const PetscScalar* row_of(const Nonzeros& a, Index j, Index n, std::vector<PetscInt>& columns) {
  const Range run = a.in_row(j, {0, n});
  columns.resize(run.size());
  for (Index i = 0; i < run.size(); ++i) columns[i] = static_cast<PetscInt>(j - a.k[run.first + i]);
  return a.a.data() + run.first;
}

PetscErrorCode get_row(Mat A, PetscInt j, PetscInt* count, PetscInt** columns,
                       PetscScalar** values) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    std::vector<PetscInt>& lent = self.lent_columns[j];
    const PetscScalar* row = row_of(self.local_nonzeros(), j, A->cmap->N, lent);
    *count = static_cast<PetscInt>(lent.size());
    if (columns) *columns = lent.data();
    if (values) *values = const_cast<PetscScalar*>(row);
  });
}

PetscErrorCode restore_row(Mat A, PetscInt j, PetscInt* /*count*/, PetscInt** /*columns*/,
                           PetscScalar** /*values*/) {
  return guard([&] { toeplitz_mat(A).lent_columns.erase(j); });
}

// PETSc calls this before it reads all rows, so that ranks without rows fail with the others.
PetscErrorCode require_rows(Mat A) {
  return guard([&] { toeplitz_mat(A).local_nonzeros(); });
}

PetscErrorCode get_values(Mat A, PetscInt row_count, const PetscInt rows[], PetscInt column_count,
                          const PetscInt columns[], PetscScalar values[]) {
  return guard([&] {
    const Nonzeros& a = toeplitz_mat(A).local_nonzeros();
    for (Index i = 0; i < row_count; ++i) {
      for (Index j = 0; j < column_count; ++j) {
        if (std::max(rows[i], columns[j]) >= A->rmap->N)
          throw InputError("MatGetValues() asks for an entry outside the matrix");
        if (rows[i] >= 0 && columns[j] >= 0)
          values[i * column_count + j] = a.at(rows[i] - columns[j]);
      }
    }
  });
}

PetscErrorCode get_column(Mat A, Vec column, PetscInt j) {
  return guard([&] {
    const Nonzeros& a = toeplitz_mat(A).local_nonzeros();
    const WriteEntries y(column);
    for (Index i = 0; i < y.size(); ++i) y[i] = a.at(y.first() + i - j);
  });
}

PetscErrorCode convert_to(Mat A, MatType type, MatReuse reuse, Mat* result) {
  return guard([&] {
    Handle<Mat> M;
    if (toeplitz_mat(A).given.is_plain()) {
      M = as_aij(A);
      check(MatPropagateSymmetryOptions(A, M));
      Mat converted = M;
      check(MatConvert(M, type, MAT_INPLACE_MATRIX, &converted));
    } else if (A->rmap->N <= largest_converted) {
      check(MatComputeOperator(A, type, M.out()));
    } else {
      throw Error(PETSC_ERR_SUP, "the entries of a matrix on a grid are only stored up to n = " +
                                     std::to_string(largest_converted));
    }
    hand_over(std::move(M), reuse, result);
  });
}

Entries entries_in_rows(const Layout& layout, Mat M) {
  PetscBool has_rows = PETSC_FALSE;
  check(MatHasOperation(M, MATOP_GET_ROW, &has_rows));
  if (!has_rows || has_type(M, MATSEQSBAIJ) || has_type(M, MATMPISBAIJ)) {
    Handle<Mat> full;
    check(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, full.out()));
    return entries_in_rows(layout, full);
  }
  Assembly assembly;
  for (PetscInt j = M->rmap->rstart; j < M->rmap->rend; ++j) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const PetscScalar* values = nullptr;
    check(MatGetRow(M, j, &count, &columns, &values));
    for (PetscInt i = 0; i < count; ++i) assembly.set({j, columns[i], values[i], false});
    check(MatRestoreRow(M, j, &count, &columns, &values));
  }
  return assembly.finish(layout, nullptr);
}

PetscErrorCode convert_from(Mat M, MatType /*type*/, MatReuse reuse, Mat* result) {
  return guard([&] {
    Handle<Mat> A = mat_like(M, MATTOEPLITZ);
    if (has_type(M, MATTOEPLITZ)) {
      check(M->ops->copy(M, A, SAME_NONZERO_PATTERN));
    } else {
      toeplitz_mat(A).set_line_source(
          [&](const Layout& layout) { return entries_in_rows(layout, M); });
    }
    hand_over(std::move(A), reuse, result);
    if (reuse == MAT_INPLACE_MATRIX) toeplitz_mat(M).mat = M;
  });
}

bool is_native(PetscViewer viewer) {
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  check(PetscViewerGetFormat(viewer, &format));
  return format == PETSC_VIEWER_NATIVE && has_type(viewer, PETSCVIEWERBINARY);
}

// Writes AIJ's binary format, a few rows at a time: all row lengths, then all column indices, then
// all values.
void write_rows(Mat A, PetscViewer viewer) {
  ToeplitzMat& self = toeplitz_mat(A);
  if (self.count.entries > most_entries) {
    throw InputError(
        "the matrix has too many entries for PETSc's binary format: view it with "
        "PETSC_VIEWER_NATIVE, which writes its first column and row");
  }
  const auto a = self.nonzeros();
  const PetscInt n = A->rmap->N;
  std::vector<PetscInt> columns,
      integers{MAT_FILE_CLASSID, n, n, static_cast<PetscInt>(self.count.entries)};
  std::vector<PetscScalar> scalars;
  const auto write = [&](auto& buffer, PetscDataType type, bool last) {
    if (buffer.empty() || (!last && buffer.size() < 65536)) return;
    const auto count = static_cast<PetscInt>(buffer.size());
    check(PetscViewerBinaryWrite(viewer, buffer.data(), count, type));
    buffer.clear();
  };
  for (int pass = 0; pass < 3; ++pass) {
    for (PetscInt j = 0; j < n; ++j) {
      const PetscScalar* values = row_of(*a, j, n, columns);
      if (pass == 0) integers.push_back(static_cast<PetscInt>(columns.size()));
      if (pass == 1) integers.insert(integers.end(), columns.begin(), columns.end());
      if (pass == 2) scalars.insert(scalars.end(), values, values + columns.size());
      write(integers, PETSC_INT, j == n - 1);
      write(scalars, PETSC_SCALAR, j == n - 1);
    }
  }
  FILE* info = nullptr;
  PetscInt block = 1;
  check(PetscViewerBinaryGetInfoPointer(viewer, &info));
  check(MatGetBlockSize(A, &block));
  if (info) check(PetscFPrintf(comm_of(A), info, "-matload_block_size %" PetscInt_FMT "\n", block));
}

PetscErrorCode load(Mat A, PetscViewer viewer) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.require_plain();
    if (is_native(viewer)) {
      std::array<Handle<Vec>, 2> sides;
      for (Handle<Vec>& side : sides) {
        check(VecCreate(comm_of(A), side.out()));
        check(VecLoad(side, viewer));
      }
      PetscInt n = 0;
      check(VecGetSize(sides[0], &n));
      if (A->rmap->N < 0) A->rmap->N = A->cmap->N = n;
      if (self.set_up_layout().n() != n)
        throw InputError("the file holds a matrix of another order, " + std::to_string(n));
      return check(MatToeplitzSetVectors(A, sides[0], sides[1]));
    }
    Handle<Mat> M;
    check(MatCreate(comm_of(A), M.out()));
    check(MatSetSizes(M, A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N));
    check(MatSetBlockSizesFromMats(M, A, A));
    check(MatLoad(M, viewer));
    if (!A->preallocated) check(MatSetLayouts(A, M.get()->rmap, M.get()->cmap));
    self.set_line_source([&](const Layout& layout) { return entries_in_rows(layout, M); });
  });
}

}  // namespace

Handle<Mat> as_aij(Mat A) {
  ToeplitzMat& self = toeplitz_mat(A);
  const Layout& layout = self.entries().layout;
  if (self.count.entries > most_entries * layout.ranks()) {
    throw InputError(
        format("the matrix has %.2g entries, too many to store them all", self.count.entries));
  }
  const auto a = self.nonzeros();
  std::vector<PetscInt> near, far, columns;
  for (PetscInt j = A->rmap->rstart; j < A->rmap->rend; ++j) {
    near.push_back(static_cast<PetscInt>(a->in_row(j, layout.rows()).size()));
    far.push_back(static_cast<PetscInt>(a->in_row(j, {0, layout.n()}).size()) - near.back());
  }
  Handle<Mat> M = mat_like(A, MATAIJ);
  check(MatSeqAIJSetPreallocation(M, 0, near.data()));
  check(MatMPIAIJSetPreallocation(M, 0, near.data(), 0, far.data()));
  check(MatSetOption(M, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt j = A->rmap->rstart; j < A->rmap->rend; ++j) {
    const PetscScalar* values = row_of(*a, j, layout.n(), columns);
    check(MatSetValues(M, 1, &j, static_cast<PetscInt>(columns.size()), columns.data(), values,
                       INSERT_VALUES));
  }
  check(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  return M;
}

void view_entries(Mat A, PetscViewer viewer) {
  toeplitz_mat(A).entries();
  if (is_native(viewer)) {
    Handle<Vec> column, row;
    check(MatCreateVecs(A, column.out(), row.out()));
    check(MatToeplitzGetVectors(A, column, row));
    check(VecView(column, viewer));
    check(VecView(row, viewer));
  } else if (has_type(viewer, PETSCVIEWERBINARY)) {
    write_rows(A, viewer);
  } else {
    const Handle<Mat> M = as_aij(A);
    const char* name = nullptr;
    check(PetscObjectGetName(as_object(A), &name));
    check(PetscObjectSetName(as_object(M), name));
    check(M.get()->ops->view(M, viewer));
  }
}

void add_conversions(Mat A) {
  A->ops->getrow = get_row;
  A->ops->restorerow = restore_row;
  A->ops->getrowuppertriangular = require_rows;
  A->ops->getvalues = get_values;
  A->ops->getcolumnvector = get_column;
  A->ops->convert = convert_to;
  A->ops->convertfrom = convert_from;
  A->ops->load = load;
}

}  // namespace toepfun
