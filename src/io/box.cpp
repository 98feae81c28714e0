#include "io/box.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

namespace toepfun {

Index volume(const Extents& axes) {
  return std::accumulate(axes.begin(), axes.end(), Index{1}, std::multiplies<>());
}

Extents strides_of(const Extents& axes) {
  Extents strides(axes.size(), 1);
  for (std::size_t l = axes.size(); l > 1; --l) strides[l - 2] = strides[l - 1] * axes[l - 1];
  return strides;
}

Extents without_ones(Extents axes) {
  axes.erase(std::remove(axes.begin(), axes.end(), 1), axes.end());
  return axes;
}

ArrayBox box_from(const Extents& axes, Index first, Index most) {
  const Extents strides = strides_of(axes);
  ArrayBox box{axes, axes};
  bool whole = false;  // whether the box spans all the remaining axes in full
  for (std::size_t l = 0; l < axes.size(); ++l) {
    box.start[l] = first / strides[l] % axes[l];
    if (whole) continue;
    whole = first % strides[l] == 0 && strides[l] <= most;
    box.count[l] = whole ? std::min(most / strides[l], axes[l] - box.start[l]) : 1;
  }
  return box;
}

}  // namespace toepfun
