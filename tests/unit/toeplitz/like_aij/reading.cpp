// Rows, conversions and files are those of AIJ, or refused.
#include <unistd.h>

#include "twins.hpp"

namespace toepfun::test {
namespace {

void see_reloaded(Trial& t, MatType type) {
  const auto id = static_cast<long long>(global_max(PETSC_COMM_WORLD, Index{getpid()}));
  const std::string path = testing::TempDir() + format("toepfun-%lld.bin", id);
  const auto open = [&](PetscFileMode mode) {
    Handle<PetscViewer> viewer;
    check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), mode, viewer.out()));
    return viewer;
  };
  struct Removal {
    std::string path;
    ~Removal() {
      MPI_Barrier(PETSC_COMM_WORLD);
      if (rank_of(PETSC_COMM_WORLD) > 0) return;
      for (const char* ending : {"", ".info"}) std::remove((path + ending).c_str());
    }
  } const removal{path};
  check(MatView(t, open(FILE_MODE_WRITE)));
  Handle<Mat> B;
  check(MatCreate(PETSC_COMM_WORLD, B.out()));
  check(MatSetType(B, type));
  check(MatLoad(B, open(FILE_MODE_READ)));
  t.see(B.get());
}

TEST(LikeAij, ReadingAndConverting) {
  compare_with_aij("MatGetRow and MatGetValues", on_short_rows, [](Trial& t) {
    check(MatGetRowUpperTriangular(t));
    for (PetscInt j = t.first(); j < t.end(); ++j) {
      PetscInt count = 0;
      const PetscInt* columns = nullptr;
      const PetscScalar* values = nullptr;
      check(MatGetRow(t, j, &count, &columns, &values));
      for (PetscInt i = 0; i < count; ++i) t.see(to_complex(values[i]) + 10.0 * columns[i]);
      check(MatRestoreRow(t, j, &count, &columns, &values));
      PetscScalar value = 7;
      check(MatGetValue(t, j, 4, &value));
      t.see(to_complex(value));
    }
  });
  compare_with_aij("MatGetColumnVector", on_short_rows, [](Trial& t) {
    const Handle<Vec> y = t.vec();
    check(MatGetColumnVector(t, y, 5));
    t.see(y.get());
  });
  compare_with_aij("MatGetTrace", on_toeplitz, [](Trial& t) {
    PetscScalar trace = 0;
    check(MatGetTrace(t, &trace));
    t.see(to_complex(trace));
  });
  compare_with_aij("MatFindZeroRows", on_toeplitz, [](Trial& t) {
    Handle<IS> rows;
    check(MatFindZeroRows(t, rows.out()));
    t.see(rows.get());
    check(MatZeroEntries(t));
    set_diagonal(t, 2, 1, INSERT_VALUES);
    assemble(t);
    check(MatFindZeroRows(t, rows.out()));
    t.see(rows.get());
  });
  compare_with_aij("MatConvert", on_all_kinds, [](Trial& t) {
    for (const MatType type : {MATAIJ, MATDENSE, MATBAIJ, MATSAME}) {
      Handle<Mat> B;
      check(MatConvert(t, type, MAT_INITIAL_MATRIX, B.out()));
      t.see(B.get());
    }
    check(MatConvert(t, MATDENSE, MAT_INPLACE_MATRIX, t.address()));
  });
  compare_with_aij("MatConvert there and back", on_toeplitz, [](Trial& t) {
    const Handle<Mat> B = t.duplicate();
    Mat same = B;
    for (const MatType type : {MATAIJ, MATTOEPLITZ})
      check(MatConvert(B, type, MAT_INPLACE_MATRIX, &same));
    check(MatShift(B, 1));
    t.see(same);
    check(MatConvert(t, MATTOEPLITZ, MAT_REUSE_MATRIX, &same));
    t.see(same);
  });
  compare_with_aij("binary files", on_toeplitz, [](Trial& t) {
    see_reloaded(t, MATAIJ);
    see_reloaded(t, MATTOEPLITZ);
  });
  compare_with_aij("a view of the entries", on_toeplitz, [](Trial& t) {
    const std::string text = viewed([&](PetscViewer viewer) {
      check(PetscViewerPushFormat(viewer, PETSC_VIEWER_ASCII_MATLAB));
      return MatView(t, viewer);
    });
    const std::size_t start = text.find("zzz = [");
    for (const char letter : text.substr(start, text.find("];") - start)) t.see(1.0 * letter);
  });
}

}  // namespace
}  // namespace toepfun::test
