// Schur's recursion for a real, symmetric and positive definite block Toeplitz matrix T that one
// rank holds whole. Nothing here communicates.
#pragma once

#include <optional>

#include "direct/polynomial_matrix.hpp"
#include "direct/whole.hpp"

namespace toepfun {

inline constexpr Index largest_schur_block = 32;

// Its diagonal should be near 1, since the recursion uses an absolute threshold for negligible
// values.
struct BlockColumn {
  Index cells, block;  // N and P
  LocalVector a;       // a_0, ..., a_(N-1), each by rows
};

struct BlockSchurRequest {
  bool doubling = true;  // O(N log^2 N) operations in place of O(N^2), and less accurate
  bool generators = false, reflections = false;
  Span data = {};  // a vector whose innovations are wanted
};

struct BlockSchurResult {
  double log_det = 0;

  // [X Y], with T^-1 = L(X) L(X)^T - L(Y) L(Y)^T (Gohberg and Heinig, 1974). L(X) is the lower
  // triangular block Toeplitz matrix with the first block column X.
  PolynomialMatrix generators;

  // These two are for the matrix whose blocks are the transposes of T's: the last coefficient of
  // the best predictor from 1, 2, ... earlier values, by rows, and L^-1 data for Cholesky's factor.
  std::vector<double> reflections, innovations;
};

// Nothing if T is not definite, or if `poll` stops it.
std::optional<BlockSchurResult> block_schur(const BlockColumn& T, const BlockSchurRequest& request,
                                            const Poll& poll);

// The operations that it takes, in the unit of cost_of_work(), and its bytes.
double block_schur_operations(Index cells, Index block, bool doubling);
inline double block_schur_bytes(Index cells, Index block) {
  return 500 * static_cast<double>(cells * block * block);
}

// Products with T^-1, from its generators.
class BlockInverse {
 public:
  explicit BlockInverse(const PolynomialMatrix& generators);
  void apply(Span x) const;  // in place

 private:
  Index cells_, block_;
  PolynomialTransform transform_;
  PolynomialTransform::Values generators_;
};

}  // namespace toepfun
