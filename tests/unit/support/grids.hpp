// Small matrices on grids, held whole on every rank.
#pragma once

#include "core/shape.hpp"
#include "dense/matrix.hpp"
#include "support/problems.hpp"

namespace toepfun::test {

// D + L T R. Each of the four lists of cell values has an entry for each unknown, or is empty.
struct DenseGrid {
  Shape shape;
  std::vector<Index> stencil_sides;
  Values stencil;  // as MatToeplitzSetStencil() takes it
  Values diagonal = {}, left = {}, right = {}, mask = {};

  Complex operator()(Index row, Index column) const;  // 0 outside the mask
  std::vector<Index> kept() const;                    // the rows within the mask

  DenseMatrix dense() const;  // on those rows
  Values on_kept(const Values& x) const;
  Values on_all_rows(const Values& kept_values) const;

  // For the whole grid's vectors. They ignore x outside the mask, and give zeros there.
  Values times(const Values& x, bool transposed = false) const;
  Values solved(const Values& b) const;  // by LAPACK's LU
  Values function(const std::function<Complex(Complex)>& g,
                  const Values& x) const;  // by its eigenvectors
};

// a(k, p, q) for all lags up to `reach` in each level, or for all of the grid's.
DenseGrid grid_of(const Shape& shape,
                  const std::function<Complex(const std::vector<Index>& k, Index p, Index q)>& a,
                  Index reach = -1);

// Entries that fall off with the lag.
DenseGrid random_grid(const Shape& shape, unsigned seed, bool real, bool hermitian,
                      Index reach = -1);

// Keeps about two cells in three, and at least one.
Values random_mask(const Shape& shape, unsigned seed);

// With Split::even the rows are distributed by MatCreateToeplitzGrid().
Handle<Mat> make_mat(const DenseGrid& A, Split split = Split::even, const char* kernel = "auto");

// Without entries.
Handle<Mat> make_grid(const Shape& shape, Split split = Split::even);

}  // namespace toepfun::test
