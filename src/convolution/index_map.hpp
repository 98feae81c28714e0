// The map from the positions in a rank's array to global indices, in the blocked kernel's orders.
#pragma once

#include <array>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

// The indices from 0 to n - 1 are cut into cells of equal width. A rank holds the same offsets in
// every cell, in groups of four: the index cells[c] + offsets[l], if it is below n, has the place
// start + c stride + l.
struct IndexMap {
  struct Group {
    Index start;
    std::array<Index, 4> offsets;
  };
  Index n = 0, width = 0, stride = 0;
  std::vector<Index> cells;  // the first index of each
  std::vector<Group> groups;

  // visit(place, index) for each value of this rank.
  template <class Visit>
  void for_each(Visit visit) const {
    for (const Group& group : groups) {
      Index place = group.start;
      for (const Index cell : cells) {
        for (Index l = 0; l < 4; ++l) {
          if (cell + group.offsets[l] < n) visit(place + l, cell + group.offsets[l]);
        }
        place += stride;
      }
    }
  }
};

}  // namespace toepfun
