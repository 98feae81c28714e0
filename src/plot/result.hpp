// A vector's panel: a curve, or an image with its colour bar.
#pragma once

#include "plot/canvas.hpp"
#include "plot/picture.hpp"

namespace toepfun::plot {

// The box is at least image_pixels tall, and 80 wider than that.
void draw_picture(Page& page, const Box& box, const Picture& picture);

}  // namespace toepfun::plot
