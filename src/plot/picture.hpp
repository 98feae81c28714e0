// A distributed vector on a grid, reduced to what a panel can show of it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/shape.hpp"

namespace toepfun {

// The longer side of an image, in pixels. It is never drawn smaller, which could drop a spike.
inline constexpr Index image_pixels = 360;

struct Picture {
  struct Dimension {
    std::string name;  // of the cell's index, as "j2"
    Index cells = 1, pixels = 1;
  };
  std::vector<Dimension> sides;  // one for a curve; for an image, the vertical and the horizontal
  // The least and the greatest value in each pixel. low > high if the mask leaves it no cell.
  std::vector<double> low, high;
  bool magnitude = false;  // whether it shows moduli of complex values or norms of blocks
  std::string slice;       // as "j1 = 8", if a level is not shown
  std::string name;        // of the vector, as "x"
  std::string remark;      // which right-hand side or scale it shows
};

// Collective. Levels of side 1 are left out. If three remain, the picture is the middle slice
// across the shortest. With `real`, imaginary parts are ignored. `kept` is 0 outside the mask, and
// laid out as the values.
Picture picture_of(const Layout& layout, Span values, const Shape& shape, bool real,
                   std::optional<Span> kept = {});

// The size at which an image is drawn. Cells are square, unless that would leave a thin strip.
Index drawn_length(Index side, Index other_side);

}  // namespace toepfun
