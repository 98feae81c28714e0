#include "solver/assembled.hpp"

#include <petscdmda.h>
#include <toepfun/grid.h>

#include <algorithm>
#include <array>
#include <map>
#include <numeric>

#include "core/parallel.hpp"
#include "operator/operator_mat.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {
namespace {

// x, y, z and the degree of freedom.
using Place = std::array<PetscInt, 4>;

// Where a DMDA has each row: every rank holds a box, in which x runs fastest.
class Numbering {
 public:
  Numbering(DM da, const Layout& layout) {
    std::array<PetscInt, 3> parts{};
    check(DMDAGetInfo(da, &levels, &sides[0], &sides[1], &sides[2], &parts[0], &parts[1], &parts[2],
                      &block, nullptr, nullptr, nullptr, nullptr, nullptr));
    std::array<const PetscInt*, 3> widths{};
    check(DMDAGetOwnershipRanges(da, &widths[0], &widths[1], &widths[2]));
    for (PetscInt l = 0; l < levels; ++l) {
      cuts_[l].resize(parts[l] + 1);
      std::partial_sum(widths[l], widths[l] + parts[l], cuts_[l].begin() + 1);
    }
    for (int rank = 0; rank < layout.ranks(); ++rank) starts_.push_back(layout.rows(rank).first);
  }

  Place of(Index row) const {
    auto rank = std::upper_bound(starts_.begin(), starts_.end(), row) - starts_.begin() - 1;
    auto rest = static_cast<PetscInt>(row - starts_[rank]);
    Place place{0, 0, 0, rest % block};
    rest /= block;
    for (PetscInt l = 0; l < levels; ++l) {
      const auto parts = static_cast<Index>(cuts_[l].size()) - 1;
      const PetscInt first = cuts_[l][rank % parts], width = cuts_[l][rank % parts + 1] - first;
      place[l] = first + rest % width;
      rest /= width;
      rank /= parts;
    }
    return place;
  }

  PetscInt levels = 0, block = 1;
  std::array<PetscInt, 3> sides{};

 private:
  std::array<std::vector<PetscInt>, 3> cuts_;
  std::vector<Index> starts_;
};

bool is_grid_of(DM dm, const Layout& layout) {
  if (!dm || !has_type(dm, DMDA) || size_of(comm_of(dm)) != layout.ranks()) return false;
  DMDALocalInfo info{};
  check(DMDAGetLocalInfo(dm, &info));
  const Index rows = Index{info.xm} * info.ym * info.zm * info.dof;
  return on_all(layout.comm(), info.dim > 1 && rows == layout.local_size());
}

// By the lag, with p P + q for its last entry.
std::map<Place, PetscScalar> sums_by_lag(Mat M, const Numbering& grid, Range rows) {
  std::map<Place, PetscScalar> sums;
  for (auto row = static_cast<PetscInt>(rows.first); row < rows.end; ++row) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const PetscScalar* values = nullptr;
    check(MatGetRow(M, row, &count, &columns, &values));
    const Place j = grid.of(row);
    for (PetscInt i = 0; i < count; ++i) {
      if (values[i] == 0.0) continue;
      const Place k = grid.of(columns[i]);
      sums[{j[0] - k[0], j[1] - k[1], j[2] - k[2], j[3] * grid.block + k[3]}] += values[i];
    }
    check(MatRestoreRow(M, row, &count, &columns, &values));
  }
  for (const auto& [lag, sum] : sums) {
    if (!is_finite(to_complex(sum))) throw InputError("the matrix has an entry that is not finite");
  }
  return sums;
}

std::shared_ptr<Operator> averaged_on_grid(Mat M, const Layout& layout, DM da) {
  const Numbering grid(da, layout);
  std::map<Place, PetscScalar> sums;
  collectively(layout.comm(), [&] { sums = sums_by_lag(M, grid, layout.rows()); });
  std::array<Index, 3> reach{};
  for (const auto& [lag, sum] : sums) {
    for (int l = 0; l < 3; ++l) reach[l] = std::max<Index>(reach[l], std::abs(lag[l]));
  }
  reduce_in_place(layout.comm(), reach.data(), 3, MPI_MAX);
  std::array<PetscInt, 3> sides{};
  for (int l = 0; l < 3; ++l) sides[l] = static_cast<PetscInt>(2 * reach[l] + 1);

  const PetscInt entries = grid.block * grid.block;
  Handle<Vec> stencil;
  check(VecCreateMPI(layout.comm(), PETSC_DECIDE, sides[0] * sides[1] * sides[2] * entries,
                     stencil.out()));
  for (const auto& [lag, sum] : sums) {
    PetscInt place = 0;
    PetscScalar mean = sum;
    for (PetscInt l = 0; l < grid.levels; ++l) {
      place = place * sides[l] + sides[l] / 2 + lag[l];
      mean /= static_cast<double>(grid.sides[l] - std::abs(lag[l]));
    }
    check(VecSetValue(stencil, place * entries + lag[3], mean, ADD_VALUES));
  }
  check(VecAssemblyBegin(stencil));
  check(VecAssemblyEnd(stencil));
  Handle<Mat> T;
  check(MatCreateToeplitzDMDA(da, T.out()));
  check(MatToeplitzSetStencil(T, sides.data(), stencil));
  return operator_mat(T).get();
}

}  // namespace

Layout layout_of_assembled(Mat M) {
  PetscBool has_rows = PETSC_FALSE;
  check(MatHasOperation(M, MATOP_GET_ROW, &has_rows));
  if (!has_rows) {
    throw InputError(
        "the circulant preconditioner needs a matrix of type toeplitz, a function of one, or an "
        "assembled matrix whose rows can be read");
  }
  PetscInt rows = 0, columns = 0;
  check(MatGetLocalSize(M, &rows, &columns));
  if (on_any(comm_of(M), rows != columns)) {
    throw InputError("the circulant preconditioner needs a square matrix");
  }
  return {comm_of(M), rows};
}

std::shared_ptr<Operator> nearest_toeplitz(Mat M, const Layout& layout, DM dm) {
  // A matrix that stores one triangle cannot give whole rows.
  if (has_type(M, MATSEQSBAIJ) || has_type(M, MATMPISBAIJ)) {
    Handle<Mat> full;
    check(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, full.out()));
    return nearest_toeplitz(full, layout, dm);
  }
  if (is_grid_of(dm, layout)) return averaged_on_grid(M, layout, dm);
  return std::make_shared<Toeplitz>(std::make_shared<Entries>(entries_from_matrix(layout, M)));
}

}  // namespace toepfun
