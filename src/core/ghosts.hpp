// A copy of some consecutive rows of a distributed array, from however many ranks hold them.
#pragma once

#include "core/layout.hpp"

namespace toepfun {

// Everything here is collective. A row has `width` doubles.
class GhostedRange {
 public:
  GhostedRange(Layout layout, Range wanted);

  void fetch(const double* own, double* ghosted, Index width) const;

  // The transpose of fetch(): adds each copy of a row to that row.
  void add_back(const double* ghosted, double* own, Index width) const;

 private:
  Layout layout_;
  std::vector<Range> wanted_;  // by rank
};

}  // namespace toepfun
