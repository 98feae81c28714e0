// The grid that the options and their arrays describe, and how an array lies on it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/shape.hpp"
#include "io/stored_array.hpp"

namespace toepfun::cli {

// The file or list that an option gives.
struct GivenArray : StoredArray {
  std::string option;
};

// The sides of -n, none if it is absent, and -block.
Shape given_shape();

// What the variables of formulas say of the grid.
struct Variables {
  int levels = 0;         // the highest level that a variable names, as 2 for k2
  bool distance = false;  // r, which suits any number of levels
  void add_from(const std::string& formula);
};

// The sides of a stencil, without the row and column of a block. Throws unless they
// are one for each level of `shape` if that has any.
Extents stencil_sides(const GivenArray& stencil, const Shape& shape);

// The number of levels, if neither -n nor a stencil gives it.
int count_levels(const Variables& variables, Index block,
                 const std::vector<const GivenArray*>& arrays);

// The sides of the grid from the leading axes of an array, if it has enough axes.
std::optional<Extents> sides_from(const GivenArray& array, int levels, Index block);

// A vector's axes in a file: the sides, and the block if it is more than 1.
Extents axes_of(const Shape& shape);

// How many vectors on this grid the array holds, in its shape or flat. 0 if it fits neither.
Index vectors_in(const StoredArray& array, const Shape& shape);

// As "-rhs has length 5" or "-rhs has shape 5x7".
std::string size_text(const GivenArray& array, const Shape& shape);

}  // namespace toepfun::cli
