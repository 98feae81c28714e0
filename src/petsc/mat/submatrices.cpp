// Submatrices of a MATTOEPLITZ. That of the m rows r + s i and the m columns c + s j is Toeplitz
// again, with the entries b_k = a_(r - c + s k).
#include <petsc/private/matimpl.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "core/parallel.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

// A distributed submatrix that is not Toeplitz is stored as AIJ if A has at most this many nonzero
// diagonals. Otherwise it is a virtual submatrix, which only has products.
constexpr Index most_stored_diagonals = 256;

using Indices = std::vector<Index>;

struct Block {
  Layout layout;
  Index offset, step;  // r - c and s
};

Indices indices_in(IS set) {
  PetscInt count = 0;
  const PetscInt* indices = nullptr;
  check(ISGetLocalSize(set, &count));
  check(ISGetIndices(set, &indices));
  Indices result(indices, indices + count);
  check(ISRestoreIndices(set, &indices));
  return result;
}

void require_within(Mat A, PetscInt count, const IS rows[], const IS columns[]) {
  collectively(comm_of(A), [&] {
    for (PetscInt i = 0; i < 2 * count; ++i) {
      for (const Index j : indices_in(i < count ? rows[i] : columns[i - count])) {
        if (j < 0 || j >= A->rmap->N)
          throw InputError("the index " + std::to_string(j) + " lies outside the matrix");
      }
    }
  });
}

// Collective on `comm`, whose ranks each give their own indices. Returns nothing unless these
// select a Toeplitz submatrix.
std::optional<Block> block_of(MPI_Comm comm, const Indices& rows, const Indices& columns) {
  if (on_any(comm, rows.size() != columns.size())) return std::nullopt;
  const Layout layout(comm, static_cast<Index>(rows.size()));
  const Range mine = layout.rows();
  std::array<Index, 3> leading{};  // r, r + s and c
  for (Index i = mine.first; i < std::min<Index>(mine.end, 2); ++i) {
    leading[i] = rows[i - mine.first];
    if (i == 0) leading[2] = columns[0];
  }
  reduce_in_place(comm, leading.data(), leading.size(), MPI_SUM);
  const Index r = leading[0], s = leading[1] - r, c = leading[2];
  bool even = layout.n() > 0;
  for (Index i = mine.first; i < mine.end && even; ++i)
    even = rows[i - mine.first] == r + s * i && columns[i - mine.first] == c + s * i;
  return on_all(comm, even) ? std::optional(Block{layout, r - c, s}) : std::nullopt;
}

// A MATTOEPLITZ for each block that is present. Collective, unless every rank keeps the nonzeros.
std::vector<Handle<Mat>> extract(ToeplitzMat& self,
                                 const std::vector<std::optional<Block>>& blocks) {
  Indices wanted;
  for (const auto& block : blocks) {
    const Range rows = block ? block->layout.rows() : Range();
    for (Index k = rows.first; k < rows.end; ++k)
      wanted.insert(wanted.end(),
                    {block->offset + block->step * k, block->offset - block->step * k});
  }
  std::vector<Complex> values;
  if (const Entries& A = self.entries(); !self.kept_nonzeros) {
    values = fetch_diagonals(A, wanted);
  } else {
    for (const Index k : wanted) values.push_back(to_complex(self.kept_nonzeros->at(k)));
  }
  std::vector<Handle<Mat>> result(blocks.size());
  auto next = values.begin();
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    if (!blocks[b]) continue;
    const Index m = blocks[b]->layout.local_size();
    LocalVector column(m, false), row(m, false);
    for (Index i = 0; i < m; ++i) {
      column.set(i, *next++);
      row.set(i, *next++);
    }
    check(MatCreateToeplitz(blocks[b]->layout.comm(), static_cast<PetscInt>(m), PETSC_DETERMINE,
                            result[b].out()));
    toeplitz_mat(result[b]).inherit(self);
    toeplitz_mat(result[b]).set_line_source([&](const Layout& layout) {
      return entries_from_column_and_row(layout, std::move(column), std::move(row), "a submatrix");
    });
  }
  return result;
}

// The rows and columns of the ranks in `comm`. A Toeplitz matrix cannot be empty, but an AIJ can.
Handle<Mat> own_block(ToeplitzMat& self, MPI_Comm comm, const std::optional<Block>& block) {
  Handle<Mat> M = std::move(extract(self, {block}).front());
  if (block) return M;
  check(MatCreateAIJ(comm, 0, 0, 0, 0, 0, nullptr, 0, nullptr, M.out()));
  check(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  return M;
}

Handle<Mat> fresh_diagonal_block(ToeplitzMat& self) {
  const Index m = self.layout.local_size();
  return own_block(self, PETSC_COMM_SELF,
                   m > 0 ? std::optional(Block{{PETSC_COMM_SELF, m}, 0, 1}) : std::nullopt);
}

PetscErrorCode get_diagonal_block(Mat A, Mat* result) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.require_plain();
    if (!self.line) throw InputError("a Toeplitz matrix has no blocks until it is assembled");
    if (!self.diagonal_block || !self.kept_nonzeros) {  // in the second case all ranks take part
      Handle<Mat> block = fresh_diagonal_block(self);
      if (A->rmap->n > 0) toeplitz_mat(block).read_only = true;
      if (!self.diagonal_block) self.diagonal_block = std::move(block);
    }
    *result = self.diagonal_block;
  });
}

PetscErrorCode get_block_of_ranks(Mat A, MPI_Comm comm, MatReuse reuse, Mat* result) {
  return guard([&] {
    Indices rows(A->rmap->n);
    std::iota(rows.begin(), rows.end(), A->rmap->rstart);
    const auto block = block_of(comm, rows, rows);
    if (on_any(comm_of(A), !block && !rows.empty()))
      throw unsupported("a block of ranks whose rows are not consecutive");
    hand_over(own_block(toeplitz_mat(A), comm, block), reuse, result);
  });
}

PetscErrorCode create_submatrix(Mat A, IS rows, IS columns, MatReuse reuse, Mat* result) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.get();
    if (!self.given.is_plain()) return check(virtual_submatrix(A, rows, columns, reuse, result));
    require_within(A, 1, &rows, &columns);
    Handle<Mat> M;
    if (const auto block = block_of(comm_of(A), indices_in(rows), indices_in(columns))) {
      M = std::move(extract(self, {block}).front());
    } else if (reuse == MAT_REUSE_MATRIX ? has_type(*result, MATSUBMATRIX)
                                         : self.count.diagonals > most_stored_diagonals) {
      return check(virtual_submatrix(A, rows, columns, reuse, result));
    } else {
      check(MatCreateSubMatrix(as_aij(A), rows, columns, MAT_INITIAL_MATRIX, M.out()));
    }
    hand_over(std::move(M), reuse, result);
  });
}

// The range from the least index to the greatest.
Range hull(const Indices& indices) {
  if (indices.empty()) return {};
  const auto [least, greatest] = std::minmax_element(indices.begin(), indices.end());
  return {*least, *greatest + 1};
}

Handle<Mat> stored_block(const Nonzeros& a, const Indices& rows, const Indices& columns) {
  std::multimap<Index, PetscInt> places;
  for (const Index column : columns) places.emplace(column, places.size());
  const Range width = hull(columns);
  std::vector<PetscInt> starts{0}, found;
  std::vector<PetscScalar> values;
  for (const Index j : rows) {
    const Range run = a.in_row(j, width);
    for (Index i = run.first; i < run.end; ++i) {
      for (auto [place, end] = places.equal_range(j - a.k[i]); place != end; ++place) {
        found.push_back(place->second);
        values.push_back(a.a[i]);
      }
    }
    starts.push_back(static_cast<PetscInt>(found.size()));
  }
  const auto m = static_cast<PetscInt>(rows.size()), n = static_cast<PetscInt>(columns.size());
  Handle<Mat> M;
  check(MatCreateSeqAIJ(PETSC_COMM_SELF, m, n, 0, nullptr, M.out()));
  check(MatSeqAIJSetPreallocationCSR(M, starts.data(), found.data(), values.data()));
  check(MatSetOption(M, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  // If M were first in a list of submatrices, this operation would destroy the others as AIJ too.
  M.get()->ops->destroysubmatrices = nullptr;
  return M;
}

PetscErrorCode create_local_submatrices(Mat A, PetscInt count, const IS rows[], const IS columns[],
                                        MatReuse reuse, Mat* results[]) {
  return guard([&] {
    require_within(A, count, rows, columns);
    std::vector<std::optional<Block>> blocks(count);
    for (PetscInt i = 0; i < count; ++i)
      blocks[i] = block_of(PETSC_COMM_SELF, indices_in(rows[i]), indices_in(columns[i]));
    std::vector<Handle<Mat>> made = extract(toeplitz_mat(A), blocks);
    for (PetscInt i = 0, most = static_cast<PetscInt>(global_max<Index>(comm_of(A), count));
         i < most; ++i) {
      const bool stored = i < count && !made[i];
      const Indices r = stored ? indices_in(rows[i]) : Indices(),
                    c = stored ? indices_in(columns[i]) : Indices();
      const Nonzeros a(toeplitz_mat(A).entries(),
                       {hull(r).first - hull(c).end + 1, hull(r).end - hull(c).first});
      if (stored) made[i] = stored_block(a, r, c);
    }
    if (reuse != MAT_REUSE_MATRIX) check(PetscCalloc1(count + 1, results));
    for (PetscInt i = 0; i < count; ++i) hand_over(std::move(made[i]), reuse, *results + i);
  });
}

// The same indices in as few ranges as can be, ascending.
std::vector<Range> merged(std::vector<Range> ranges) {
  std::sort(ranges.begin(), ranges.end(), [](Range x, Range y) { return x.first < y.first; });
  std::vector<Range> result;
  for (const Range range : ranges) {
    if (range.size() == 0) continue;
    if (result.empty() || range.first > result.back().end) result.push_back(range);
    result.back().end = std::max(result.back().end, range.end);
  }
  return result;
}

std::vector<Range> runs_in(const Indices& indices) {
  std::vector<Range> runs;
  for (const Index j : indices) {
    if (runs.empty() || runs.back().end != j) runs.push_back({j, j});
    ++runs.back().end;
  }
  return merged(std::move(runs));
}

// Each level adds the columns in which the rows of a set have entries.
PetscErrorCode increase_overlap(Mat A, PetscInt count, IS sets[], PetscInt levels) {
  return guard([&] {
    if (levels < 0) throw InputError("the overlap is negative");
    const std::vector<Range> bands = runs_in(toeplitz_mat(A).nonzeros()->k);
    for (PetscInt i = 0; i < count; ++i) {
      std::vector<Range> runs = runs_in(indices_in(sets[i]));
      for (PetscInt level = 0; level < levels; ++level) {
        std::vector<Range> reached = runs;
        for (const Range j : runs) {
          for (const Range k : bands)
            reached.push_back(overlap({j.first - k.end + 1, j.end - k.first}, {0, A->cmap->N}));
        }
        runs = merged(std::move(reached));
      }
      std::vector<PetscInt> all;
      for (const Range run : runs) {
        for (Index j = run.first; j < run.end; ++j) all.push_back(static_cast<PetscInt>(j));
      }
      IS wider = nullptr;
      check(ISCreateGeneral(comm_of(sets[i]), static_cast<PetscInt>(all.size()), all.data(),
                            PETSC_COPY_VALUES, &wider));
      check(ISDestroy(&sets[i]));
      sets[i] = wider;
    }
  });
}

}  // namespace

// A caller may still hold the diagonal block. So if A stops being plain, the block is kept but
// loses its entries.
void update_diagonal_block(ToeplitzMat& self) {
  if (self.layout.ranks() == 1 || !on_any(self.layout.comm(), self.diagonal_block)) return;
  const Handle<Mat> fresh = self.given.is_plain() ? fresh_diagonal_block(self) : Handle<Mat>();
  if (!self.diagonal_block || self.layout.local_size() == 0) return;
  ToeplitzMat& block = toeplitz_mat(self.diagonal_block);
  MatrixDefinition next = block.given;
  next.only_term().T = fresh ? toeplitz_mat(fresh).given.only_term().T : std::nullopt;
  block.define(std::move(next));
}

void add_submatrices(Mat A) {
  // On one rank PETSc uses A itself. Setting the operation there would make the default PCBJACOBI
  // nest without end.
  if (size_of(comm_of(A)) > 1) A->ops->getdiagonalblock = get_diagonal_block;
  A->ops->getmultiprocblock = get_block_of_ranks;
  A->ops->createsubmatrix = create_submatrix;
  A->ops->createsubmatrices = create_local_submatrices;
  A->ops->increaseoverlap = increase_overlap;
}

}  // namespace toepfun
