#include "support/grids.hpp"

#include "dense/lapack.hpp"

namespace toepfun::test {
namespace {

std::vector<Index> indices_of(Index cell, const std::vector<Index>& sides) {
  std::vector<Index> j(sides.size());
  for (std::size_t l = sides.size(); l-- > 0; cell /= sides[l]) j[l] = cell % sides[l];
  return j;
}

std::vector<PetscInt> as_ints(const std::vector<Index>& sides) {
  return {sides.begin(), sides.end()};
}

Values solve_in_place(DenseMatrix M, Values b) {
  const lapack_int n = lapack_order(M);
  std::vector<lapack_int> pivots(n);
  EXPECT_EQ(LAPACKE_zgesv(LAPACK_COL_MAJOR, n, 1, M.data(), n, pivots.data(), b.data(), n), 0);
  return b;
}

}  // namespace

Complex DenseGrid::operator()(Index row, Index column) const {
  if (!mask.empty() && (mask[row] == 0.0 || mask[column] == 0.0)) return 0;
  const Index P = shape.block;
  const auto j = indices_of(row / P, shape.sides), k = indices_of(column / P, shape.sides);
  Index place = 0;
  bool within = true;
  for (std::size_t l = 0; l < j.size(); ++l) {
    within = within && std::abs(j[l] - k[l]) <= stencil_sides[l] / 2;
    place = place * stencil_sides[l] + stencil_sides[l] / 2 + j[l] - k[l];
  }
  Complex entry = within ? stencil[(place * P + row % P) * P + column % P] : 0;
  if (!left.empty()) entry *= left[row];
  if (!right.empty()) entry *= right[column];
  return row == column && !diagonal.empty() ? entry + diagonal[row] : entry;
}

std::vector<Index> DenseGrid::kept() const {
  std::vector<Index> rows;
  for (Index i = 0; i < shape.n(); ++i) {
    if (mask.empty() || mask[i] != 0.0) rows.push_back(i);
  }
  return rows;
}

DenseMatrix DenseGrid::dense() const {
  const std::vector<Index> rows = kept();
  DenseMatrix M(static_cast<Index>(rows.size()));
  for (Index k = 0; k < M.order(); ++k) {
    for (Index j = 0; j < M.order(); ++j) M(j, k) = (*this)(rows[j], rows[k]);
  }
  return M;
}

Values DenseGrid::on_kept(const Values& x) const {
  Values y;
  for (const Index i : kept()) y.push_back(x[i]);
  return y;
}

Values DenseGrid::on_all_rows(const Values& kept_values) const {
  Values y(shape.n());
  auto value = kept_values.begin();
  for (const Index i : kept()) y[i] = *value++;
  return y;
}

Values DenseGrid::times(const Values& x, bool transposed) const {
  Values y(x.size());
  const std::vector<Index> rows = kept();
  for (const Index j : rows) {
    for (const Index k : rows) y[j] += (transposed ? (*this)(k, j) : (*this)(j, k)) * x[k];
  }
  return y;
}

Values DenseGrid::solved(const Values& b) const {
  return on_all_rows(solve_in_place(dense(), on_kept(b)));
}

Values DenseGrid::function(const std::function<Complex(Complex)>& g, const Values& x) const {
  DenseMatrix M = dense(), V(M.order());
  const lapack_int n = lapack_order(M);
  Values lambda(n), y(n);
  EXPECT_EQ(LAPACKE_zgeev(LAPACK_COL_MAJOR, 'N', 'V', n, M.data(), n, lambda.data(), nullptr, 1,
                          V.data(), n),
            0);
  const Values c = solve_in_place(V, on_kept(x));
  for (Index k = 0; k < n; ++k) {
    const Complex weight = g(lambda[k]) * c[k];
    for (Index j = 0; j < n; ++j) y[j] += V(j, k) * weight;
  }
  return on_all_rows(y);
}

DenseGrid grid_of(const Shape& shape,
                  const std::function<Complex(const std::vector<Index>& k, Index p, Index q)>& a,
                  Index reach) {
  DenseGrid A{shape, {}, {}};
  for (const Index side : shape.sides)
    A.stencil_sides.push_back(2 * (reach < 0 ? side - 1 : reach) + 1);
  for (Index place = 0; place < Shape{A.stencil_sides}.cells(); ++place) {
    std::vector<Index> k = indices_of(place, A.stencil_sides);
    for (std::size_t l = 0; l < k.size(); ++l) k[l] -= A.stencil_sides[l] / 2;
    for (Index entry = 0; entry < shape.block * shape.block; ++entry)
      A.stencil.push_back(a(k, entry / shape.block, entry % shape.block));
  }
  return A;
}

DenseGrid random_grid(const Shape& shape, unsigned seed, bool real, bool hermitian, Index reach) {
  const auto decay = [](const std::vector<Index>& k, Index /*p*/, Index /*q*/) {
    double square = 1;
    for (const Index lag : k) square += static_cast<double>(lag * lag);
    return Complex(1 / square);
  };
  DenseGrid A = grid_of(shape, decay, reach);
  const auto size = static_cast<Index>(A.stencil.size());
  const Index P = shape.block;
  const Values noise = random_values(size, seed, real);
  for (Index i = 0; i < size; ++i) {
    const Index mirror = (size / (P * P) - 1 - i / (P * P)) * P * P + i % P * P + i / P % P;
    A.stencil[i] *= hermitian ? 0.5 * (noise[i] + std::conj(noise[mirror])) : noise[i];
  }
  return A;
}

Values random_mask(const Shape& shape, unsigned seed) {
  Values mask(shape.n());
  for (Index i = 0; i < shape.n(); ++i) {
    const Index cell = i / shape.block;
    mask[i] = cell == seed % shape.cells() || splitmix(seed, cell) % 3 > 0 ? 1 : 0;
  }
  return mask;
}

Handle<Mat> make_grid(const Shape& shape, Split split) {
  Handle<Mat> M;
  const auto block = static_cast<PetscInt>(shape.block);
  if (split == Split::even) {
    check(MatCreateToeplitzGrid(PETSC_COMM_WORLD, shape.levels(), as_ints(shape.sides).data(),
                                block, M.out()));
  } else {
    check(MatCreateToeplitz(PETSC_COMM_WORLD, static_cast<PetscInt>(local_rows(shape.n(), split)),
                            static_cast<PetscInt>(shape.n()), M.out()));
    check(MatToeplitzSetGrid(M, shape.levels(), as_ints(shape.sides).data(), block));
  }
  return M;
}

Handle<Mat> make_mat(const DenseGrid& A, Split split, const char* kernel) {
  Handle<Mat> M = make_grid(A.shape, split);
  check(MatToeplitzSetKernel(M, kernel));
  check(MatToeplitzSetStencil(M, as_ints(A.stencil_sides).data(), scatter(A.stencil)));
  for (const auto& [role, values] : {std::pair(TOEPFUN_CELL_MASK, &A.mask),
                                     {TOEPFUN_CELL_DIAGONAL, &A.diagonal},
                                     {TOEPFUN_CELL_LEFT, &A.left},
                                     {TOEPFUN_CELL_RIGHT, &A.right}}) {
    if (!values->empty()) check(MatToeplitzSetCellValues(M, role, scatter(*values)));
  }
  return M;
}

}  // namespace toepfun::test
