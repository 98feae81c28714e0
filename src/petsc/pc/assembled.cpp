#include "petsc/pc/assembled.hpp"

#include <petscdmda.h>
#include <toepfun/grid.h>

#include <algorithm>
#include <array>
#include <map>
#include <numeric>

#include "core/delivery.hpp"
#include "core/parallel.hpp"
#include "formula/estimate.hpp"
#include "grid/from_parts.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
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
    check(DMDAGetInfo(da, &levels, nullptr, nullptr, nullptr, &parts[0], &parts[1], &parts[2],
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

// The sums of the entries in these rows for each lag. The last index of the key is p P + q, for
// entry (p, q) of a P by P block.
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

// What one rank's rows add to an entry of a_k. The levels are in the order of storage.
struct LagContribution {
  Index entry;        // p P + q
  Sides lag;          // |k|
  unsigned negative;  // bit l is set if k_l < 0
  Complex mean;
};

// For each |k|, the values of one entry in each orthant.
using Orthants = std::map<Sides, std::array<Complex, 1U << most_levels>>;

// Collective. Returns the smallest box of lags that holds all the sums, and the means in this
// rank's slab of that box, for each entry of a block.
std::pair<Shape, std::map<Index, Orthants>> means_by_entry(
    const Axes& axes, const std::map<Place, PetscScalar>& sums) {
  const int levels = axes.shape.levels();
  Shape lags{std::vector<Index>(levels, 1)};
  std::vector<LagContribution> mine;
  for (const auto& [k, sum] : sums) {
    LagContribution& s = mine.emplace_back(LagContribution{k[3], {}, 0, to_complex(sum)});
    for (int l = 0; l < levels; ++l) {
      s.lag[l] = std::abs(k[axes.names[l]]);
      if (k[axes.names[l]] < 0) s.negative |= 1U << l;
      s.mean /= static_cast<double>(axes.shape.sides[l] - s.lag[l]);
      lags.sides[l] = std::max(lags.sides[l], s.lag[l] + 1);
    }
  }
  reduce_in_place(axes.comm, lags.sides.data(), levels, MPI_MAX);
  const Layout planes(axes.comm, own_cells(axes.comm, lags)[0].size());
  std::map<Index, Orthants> means;
  for (const LagContribution& s :
       delivered(planes, mine, [](const LagContribution& s) { return s.lag[0]; })) {
    unsigned zero = 0;  // a lag of 0 belongs to both signs
    for (int l = 0; l < levels; ++l) zero |= s.lag[l] == 0 ? 1U << l : 0;
    for (unsigned orthant = 0; orthant < 1U << levels; ++orthant) {
      if ((orthant & ~zero) == s.negative) means[s.entry][s.lag][orthant] += s.mean;
    }
  }
  return {lags, means};
}

// Collective. A matrix on a periodic grid has few lags, but they reach across the grid. So they are
// set one by one: a stencil that held them would have up to 8 P entries for each unknown.
Coefficients averaged_coefficients(const Axes& axes, const std::map<Place, PetscScalar>& sums) {
  const Index P = axes.shape.block;
  auto [lags, means] = means_by_entry(axes, sums);
  std::vector<double> sizes(P * P);
  for (const auto& [entry, values] : means) {
    for (const auto& [lag, orthants] : values) {
      for (const Complex a : orthants) sizes[entry] += size_of_value(a);
    }
  }
  reduce_in_place(axes.comm, sizes.data(), static_cast<int>(sizes.size()), MPI_SUM);
  PartList list({axes.comm, {lags.sides, P}, axes.names});
  for (Index entry = 0; entry < P * P; ++entry) {
    if (sizes[entry] == 0) continue;
    std::vector<PartBuffer> buffers = list.buffers();
    for (auto& [k, orthants] : means[entry]) {
      std::vector<Span> parts;
      for (std::size_t s = 0; s < buffers.size(); ++s) parts.push_back(span_of(&orthants[s], 1));
      fold(parts);
      const Tile cell = {{{k[0], k[0] + 1}, {k[1], k[1] + 1}, {k[2], k[2] + 1}}};
      for (std::size_t odd = 0; odd < buffers.size(); ++odd) buffers[odd].set(cell, parts[odd]);
    }
    const double rounding = std::ldexp(epsilon * sizes[entry], -lags.levels());
    for (PartBuffer& buffer : buffers) buffer.clean(axes.comm, rounding, rounding);
    list.add(entry / P, entry % P, std::move(buffers));
  }
  Coefficients a = list.finish();
  a.shape = axes.shape;
  return a;
}

std::shared_ptr<Operator> averaged_on_grid(Mat M, const Layout& layout, DM da) {
  Handle<Mat> T;
  check(MatCreateToeplitzDMDA(da, T.out()));
  const Numbering grid(da, layout);
  std::map<Place, PetscScalar> sums;
  collectively(layout.comm(), [&] { sums = sums_by_lag(M, grid, layout.rows()); });
  toeplitz_mat(T).set_source("assembled entries", [&](const Axes& axes) {
    return SourcedCoefficients{averaged_coefficients(axes, sums), "", {}};
  });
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
