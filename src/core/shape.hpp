// The cells of a grid, and their distribution in slabs.
#pragma once

#include <string>
#include <vector>

#include "core/layout.hpp"

namespace toepfun {

inline constexpr int most_levels = 3;

// An array on the grid is stored in C order, with the `block` values of a cell side by side.
struct Shape {
  std::vector<Index> sides;  // one for each level
  Index block = 1;

  int levels() const { return static_cast<int>(sides.size()); }
  Index cells() const;
  Index n() const { return cells() * block; }
  Index plane() const { return n() / sides[0]; }  // the values that share their first index

  bool operator==(const Shape& other) const { return sides == other.sides && block == other.block; }
  bool operator!=(const Shape& other) const { return !(*this == other); }
};

// The shape of an array with a block for each lag of this grid, from 1 - N to N - 1 on each level.
Shape stencil_shape(Shape grid);

// As "64x32".
std::string to_text(const std::vector<Index>& sides);

// The part of `count` things that falls to a rank, as PETSC_DECIDE splits them.
Range even_share(Index count, int rank, int ranks);

// Collective. Each rank has an even share of the planes.
Layout slab_layout(MPI_Comm comm, const Shape& shape);

}  // namespace toepfun
