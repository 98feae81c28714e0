// The sine or Fourier transforms of a grid, on vectors in a GridOperator's own layout.
#pragma once

#include "grid/grid_entries.hpp"
#include "precond/grid/box_transform.hpp"

namespace toepfun {

// Everything here is collective. Empty factors stand for ones.
struct FastTransforms {
  // The maps are left for prepare(), so that they take no memory while eigenvalues are found.
  FastTransforms(const Shape& shape, MPI_Comm comm, int sharing)
      : box(comm, shape.sides, sharing) {}
  void prepare(const Shape& shape, bool sines);

  // The transform of diag(factors) x, in pieces as from BoxTransform::forward().
  std::vector<Span> analyse(const GridEntries& A, Span x, Span factors, bool real);

  // y = diag(factors) times the transform back of those pieces.
  void synthesise(const GridEntries& A, Span y, Span factors);

  BoxTransform box;
  BoxTransform::Maps forward;
  std::optional<BoxTransform::Maps> backward;  // unset if equal to `forward`
  double gain = 1;                             // the factor that a round trip multiplies by
};

// x <- B x for each block B and its values x.
void multiply_blocks(Span blocks, Index order, Span x);

}  // namespace toepfun
