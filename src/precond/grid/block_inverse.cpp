#include "precond/grid/block_inverse.hpp"

#include "core/parallel.hpp"
#include "dense/factors.hpp"

namespace toepfun {
namespace {

DenseMatrix block_at(Span blocks, Index order, Index index) {
  DenseMatrix B(order);
  for (Index i = 0; i < order * order; ++i)
    B(i / order, i % order) = blocks[index * order * order + i];
  return B;
}

void set_block(Span blocks, Index index, const DenseMatrix& B) {
  const Index order = B.order();
  for (Index i = 0; i < order * order; ++i) {
    blocks.set(index * order * order + i, B(i / order, i % order));
  }
}

DenseMatrix adjoint(const DenseMatrix& B) {
  DenseMatrix H(B.order());
  for (Index i = 0; i < B.order(); ++i) {
    for (Index j = 0; j < B.order(); ++j) H(i, j) = std::conj(B(j, i));
  }
  return H;
}

DenseMatrix identity(Index order) { return scaled_and_shifted(DenseMatrix(order), 0, 1); }

DenseMatrix g_of(const ScalarFunction& g, const DenseMatrix& B) {
  return g.affine ? scaled_and_shifted(B, g.affine->slope, g.affine->offset)
                  : function_of_matrix(g, B);
}

// The eigenvectors of |G|, and its eigenvalues, which are NaN if G is not finite.
HermitianEigen modulus(DenseMatrix G) {
  if (!is_finite(G)) return {std::vector<double>(G.order(), std::nan("")), identity(G.order())};
  const double norm = frobenius_norm(G);
  if (norm > 0) G = scaled_and_shifted(std::move(G), 1 / norm);
  DenseMatrix sum = matrix_product(adjoint(G), G);
  add_multiple(sum, 1, matrix_product(G, adjoint(G)));
  HermitianEigen eigen = hermitian_eigen(std::move(sum));
  for (double& value : eigen.values) value = norm * std::sqrt(std::max(value, epsilon) / 2);
  return eigen;
}

// Replaces each block by Q f(values) Q^H. Between the two loops a block stores its eigenvectors Q.
void by_eigenvectors(MPI_Comm comm, Span blocks, Index order, bool hermitian,
                     const ScalarFunction& g, Power power, Inversion& result) {
  const Index count = blocks.size / (order * order);
  const LocalVector lambda(count * order, true);
  for (Index b = 0; b < count; ++b) {
    DenseMatrix B = block_at(blocks, order, b);
    const HermitianEigen eigen = hermitian ? hermitian_eigen(std::move(B)) : modulus(g_of(g, B));
    set_block(blocks, b, eigen.Q);
    std::copy(eigen.values.begin(), eigen.values.end(), lambda.data + b * order);
  }
  const LocalVector f =
      invert_values(comm, lambda, true, hermitian ? g : affine_function({1, 0}), power, result);
  for (Index b = 0; b < count; ++b) {
    DenseMatrix Q = block_at(blocks, order, b);
    const DenseMatrix H = adjoint(Q);
    for (Index i = 0; i < order * order; ++i) Q.data()[i] *= f[b * order + i / order];
    set_block(blocks, b, matrix_product(Q, H));
  }
}

// invert_values() judges each block G by the scalar 1 / |G^-1|. If it replaces that scalar, the
// block becomes a multiple of the identity.
void by_elimination(MPI_Comm comm, Span blocks, Index order, const ScalarFunction& g,
                    Inversion& result) {
  const Index count = blocks.size / (order * order);
  const LocalVector sizes(count, true);
  for (Index b = 0; b < count; ++b) {
    const DenseMatrix G = g_of(g, block_at(blocks, order, b));
    const DenseMatrix X = is_finite(G) ? inverse(G) : G;
    sizes.data[b] = !is_finite(G) ? std::nan("") : is_finite(X) ? 1 / frobenius_norm(X) : 0;
    set_block(blocks, b, X);
  }
  const LocalVector f =
      invert_values(comm, sizes, true, affine_function({1, 0}), Power::inverse, result);
  for (Index b = 0; b < count; ++b) {
    if (std::abs(f.data[b] * sizes.data[b] - 1) < 1e-8) continue;
    set_block(blocks, b, scaled_and_shifted(identity(order), f.data[b]));
  }
  result.hermitian = false;
  result.sign = 0;
}

}  // namespace

LocalVector invert_blocks(MPI_Comm comm, LocalVector blocks, Index order, bool hermitian,
                          const ScalarFunction& g, Power power, Inversion& result) {
  const bool real = blocks.real && g.real;
  if (blocks.real) blocks = LocalVector(blocks, false);
  if (hermitian || power != Power::inverse) {
    by_eigenvectors(comm, blocks, order, hermitian, g, power, result);
  } else {
    by_elimination(comm, blocks, order, g, result);
  }
  return real ? LocalVector(blocks, true) : std::move(blocks);
}

}  // namespace toepfun
