#include "twins.hpp"

namespace toepfun::test {
namespace {

Handle<Mat> filled(MatType type, PetscInt rows, const std::function<Complex(Index, Index)>& entry) {
  Handle<Mat> M;
  PetscInt first = 0, end = 0;
  check(MatCreate(PETSC_COMM_WORLD, M.out()));
  check(MatSetSizes(M, rows, rows, order, order));
  check(MatSetType(M, type));
  check(MatSeqAIJSetPreallocation(M, order, nullptr));
  check(MatMPIAIJSetPreallocation(M, order, nullptr, order, nullptr));
  if (std::string(type) == MATDENSE) check(MatSetUp(M));
  check(MatSetOption(M, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  check(MatGetOwnershipRange(M, &first, &end));
  for (PetscInt j = first; j < end; ++j) {
    for (PetscInt k = 0; k < order; ++k) {
      if (entry(j, k) != 0.0) check(MatSetValue(M, j, k, to_scalar(entry(j, k)), INSERT_VALUES));
    }
  }
  assemble(M);
  return M;
}

void fill_without_pattern(Vec v) {
  const WriteEntries x(v);
  for (Index i = 0; i < x.size(); ++i)
    x[i] = to_scalar(std::polar(1.0, 1.0 + 7.0 * (x.first() + i)));
}

// The message of the error that the call raises, if any.
std::string attempt(Call call, Trial& trial) {
  std::string message;
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  try {
    call(trial);
  } catch (const Error& error) {
    message = error.what();
  }
  check(PetscPopErrorHandler());
  return message;
}

void compare(Call call, bool works, Trial ours, Trial aij) {
  const std::string error = attempt(call, ours);
  check(PetscOptionsClear(nullptr));
  ASSERT_TRUE(on_all(PETSC_COMM_WORLD, error.empty() == works))
      << (works ? error : "it is not refused");
  if (works) {
    call(aij);
    check(PetscOptionsClear(nullptr));
  } else {
    ours.seen.clear();
  }
  ours.see(ours.M.get());
  aij.see(aij.M.get());
  ASSERT_EQ(ours.seen.size(), aij.seen.size());
  for (std::size_t i = 0; i < ours.seen.size(); ++i)
    ASSERT_LE(std::abs(ours.seen[i] - aij.seen[i]), 1e-10 * (1 + std::abs(aij.seen[i]))) << i;
}

}  // namespace

Mat* Trial::address() { return &(in_place = M); }

PetscInt Trial::first() const {
  PetscInt row = 0;
  check(MatGetOwnershipRange(M, &row, nullptr));
  return row;
}

PetscInt Trial::end() const {
  PetscInt row = 0;
  check(MatGetOwnershipRange(M, nullptr, &row));
  return row;
}

void Trial::see(Vec v) {
  for (const PetscScalar value : ReadEntries(v)) see(to_complex(value));
}

void Trial::see(IS set) {
  if (!set) return see(-1.0);
  PetscInt count = 0;
  const PetscInt* indices = nullptr;
  check(ISSort(set));
  check(ISGetLocalSize(set, &count));
  check(ISGetIndices(set, &indices));
  for (PetscInt i = 0; i < count; ++i) see(static_cast<double>(indices[i]));
  check(ISRestoreIndices(set, &indices));
}

void Trial::see(Mat B) {
  Handle<Vec> x, y;
  check(MatCreateVecs(B, x.out(), y.out()));
  fill_without_pattern(x);
  check(MatMult(B, x, y));
  see(y.get());
  fill_without_pattern(y);
  check(MatMultTranspose(B, y, x));
  see(x.get());
}

Handle<Vec> Trial::vec() const {
  Handle<Vec> v;
  check(MatCreateVecs(M, v.out(), nullptr));
  fill_without_pattern(v);
  return v;
}

Handle<Mat> Trial::duplicate(MatDuplicateOption option) const {
  Handle<Mat> B;
  check(MatDuplicate(M, option, B.out()));
  return B;
}

Handle<Mat> Trial::other(MatType type) const {
  if (!type) type = has_type(M, MATSEQAIJ) || has_type(M, MATMPIAIJ) ? MATAIJ : MATTOEPLITZ;
  return filled(type, end() - first(), banded(order, {1, 0, 0.3, 0, 0, 2}, {1, -4}));
}

Handle<IS> Trial::stride(PetscInt start, PetscInt step, PetscInt count, PetscInt offset) const {
  std::vector<PetscInt> own;
  for (PetscInt j = start; j < start + count * step; j += step) {
    if (j >= first() && j < end()) own.push_back(j + offset);
  }
  Handle<IS> set;
  check(ISCreateGeneral(PETSC_COMM_WORLD, static_cast<PetscInt>(own.size()), own.data(),
                        PETSC_COPY_VALUES, set.out()));
  return set;
}

void set_diagonal(Mat M, PetscInt k, PetscScalar value, InsertMode mode, PetscInt first,
                  PetscInt end) {
  for (PetscInt j = first; j < end; ++j) {
    if (j - k < order) check(MatSetValue(M, j, j - k, value, mode));
  }
}

void assemble(Mat M, MatAssemblyType type) {
  check(MatAssemblyBegin(M, type));
  check(MatAssemblyEnd(M, type));
}

void compare_with_aij(const char* name, Works works, Call call) {
  const auto rows = [](Split split) { return static_cast<PetscInt>(local_rows(order, split)); };
  DenseToeplitz band = random_toeplitz(order, 1, !complex_build, false, 2);
  band.column[0] = band.row[0] = 4;
  const DenseToeplitz hermitian = random_toeplitz(order, 2, !complex_build, true),
                      full = random_toeplitz(order, 3, !complex_build, false);
  std::vector<Values> exponential;
  for (Index k = 0; k < order; ++k) {
    Values unit(order);
    unit[k] = 1;
    exponential.push_back(by_taylor(band, 0.2, unit));
  }
  const auto check_toeplitz = [&](const char* kind, const DenseToeplitz& A, Split split,
                                  bool long_rows) {
    SCOPED_TRACE(format("%s on a %s matrix", name, kind));
    Handle<Mat> M = make_mat(A, split);
    if (long_rows) {
      check(PetscOptionsSetValue(nullptr, "-mat_toeplitz_longest_row", "2"));
      check(MatSetFromOptions(M));
      check(PetscOptionsClearValue(nullptr, "-mat_toeplitz_longest_row"));
    }
    const bool kept = !long_rows || size_of(PETSC_COMM_WORLD) == 1;
    compare(call, works >= (kept ? on_short_rows : on_toeplitz), {std::move(M), {}},
            {filled(MATAIJ, rows(split), A), {}});
  };
  check_toeplitz("band", band, Split::first_empty, false);
  check_toeplitz("Hermitian", hermitian, Split::even, false);
  check_toeplitz("full", full, Split::uneven, true);
  if (works == on_toeplitz_at_least) return;
  SCOPED_TRACE(format("%s on exp(tA)", name));
  compare(call, works == on_all_kinds,
          {make_function_mat(make_mat(band, Split::first_empty), "exp", 0.2), {}},
          {filled(MATAIJ, rows(Split::first_empty),
                  [&](Index j, Index k) { return exponential[k][j]; }),
           {}});
}

}  // namespace toepfun::test
