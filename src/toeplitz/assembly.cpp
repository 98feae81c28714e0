#include "toeplitz/assembly.hpp"

namespace toepfun {
namespace {

Handle<Mat> create_square(const Layout& layout, MatType type) {
  const auto rows = static_cast<PetscInt>(layout.local_size()),
             n = static_cast<PetscInt>(layout.n());
  Handle<Mat> M;
  check(MatCreate(layout.comm(), M.out()));
  check(MatSetSizes(M, rows, rows, n, n));
  check(MatSetType(M, type));
  return M;
}

void fill(Mat M, const std::vector<SetEntry>& set, InsertMode mode, bool with_ones) {
  for (const SetEntry& entry : set) {
    const PetscScalar value = with_ones ? PetscScalar(1) : entry.value;
    check(MatSetValues(M, 1, &entry.row, 1, &entry.column, &value, mode));
  }
  check(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
}

// Compares one product with each, on a vector with no pattern.
void require_equal(Mat M, const std::shared_ptr<const Entries>& mean) {
  Handle<Vec> x, y;
  check(MatCreateVecs(M, x.out(), y.out()));
  {
    const WriteEntries entries(x);
    for (Index i = 0; i < entries.size(); ++i) {
      entries[i] = 2 + std::sin(1e3 * std::sqrt(static_cast<double>(entries.first() + i)));
    }
  }
  check(MatMult(M, x, y));
  Toeplitz T(mean);
  const Field difference(T.layout().local_size(), !complex_build);
  T.multiply(span_of(ReadEntries(x)), difference);
  add_scaled(difference, -1, span_of(ReadEntries(y)));
  // A mean of n equal numbers is only right to about n roundings.
  const double rounding = epsilon * (256 + static_cast<double>(T.n()));
  if (norm_of(T.comm(), difference) > rounding * T.enclosure().radius() * norm_of(x)) {
    throw InputError(
        "the entries set in a matrix of type toeplitz are not constant along its diagonals: use "
        "another -mat_type, which -pc_type circulant also takes");
  }
}

}  // namespace

Entries assembled_entries(const Layout& layout, const std::vector<SetEntry>& set, InsertMode mode,
                          const Entries* before) {
  const Handle<Mat> pattern = create_square(layout, MATPREALLOCATOR);
  const Handle<Mat> M = create_square(layout, MATAIJ);
  check(MatSetUp(pattern));
  fill(pattern, set, INSERT_VALUES, true);
  check(MatPreallocatorPreallocate(pattern, PETSC_TRUE, M));
  fill(M, set, mode, false);
  const auto mean = std::make_shared<const Entries>(entries_from_matrix(layout, M));
  require_equal(M, mean);

  Field column(mean->column, false), row(first_row(mean->diagonals()), false);
  if (before) {
    fill(M, set, INSERT_VALUES, true);
    const Entries touched = entries_from_matrix(layout, M);
    const bool adding = mode == ADD_VALUES;
    for (Index i = 0; i < column.size; ++i) {
      if (adding || touched.column[i] == 0.0) column.set(i, column[i] + before->column[i]);
      if (adding || touched.diagonals().above(i) == 0.0) {
        row.set(i, row[i] + before->diagonals().above(i));
      }
    }
  }
  return entries_from_fields(layout, std::move(column), std::move(row), mean->source);
}

}  // namespace toepfun
