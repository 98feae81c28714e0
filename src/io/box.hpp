// Rectangular parts of an array with any number of axes. A place is an entry's flat index in C
// order.
#pragma once

#include <vector>

#include "core/types.hpp"

namespace toepfun {

using Extents = std::vector<Index>;

Index volume(const Extents& axes);

// How much the flat index grows with a step along each axis.
Extents strides_of(const Extents& axes);

Extents without_ones(Extents axes);

struct ArrayBox {
  Extents start, count;
};

// The largest box of at most `most` consecutive places that begins at the place `first`.
ArrayBox box_from(const Extents& axes, Index first, Index most);

// Calls visit(offset) for the first entry of each row of a box, in order. A row spans the axes from
// `outer` on, and an offset is the sum of the indices times the strides.
template <class Visit>
void for_each_row(const ArrayBox& box, const Extents& strides, std::size_t outer, Visit&& visit) {
  Index offset = 0;
  for (std::size_t l = 0; l < strides.size(); ++l) offset += box.start[l] * strides[l];
  Extents done(outer);
  for (;;) {
    visit(offset);
    std::size_t l = outer;
    for (; l > 0 && ++done[l - 1] == box.count[l - 1]; --l) {
      offset -= (box.count[l - 1] - 1) * strides[l - 1];
      done[l - 1] = 0;
    }
    if (l == 0) return;
    offset += strides[l - 1];
  }
}

}  // namespace toepfun
