#include "plot/result.hpp"

#include <algorithm>
#include <cmath>

#include "plot/image.hpp"

namespace toepfun::plot {
namespace {

constexpr double bar_gap = 14, bar_width = 14, bar_room = 80;

struct ValueSummary {
  double low = infinity, high = -infinity, mean = 0;
};

bool is_blank(const Picture& picture, std::size_t pixel) {
  return picture.low[pixel] > picture.high[pixel];
}

ValueSummary values_of(const Picture& picture) {
  ValueSummary values;
  double count = 0;
  for (std::size_t pixel = 0; pixel < picture.low.size(); ++pixel) {
    if (is_blank(picture, pixel)) continue;
    values.low = std::min(values.low, picture.low[pixel]);
    values.high = std::max(values.high, picture.high[pixel]);
    count += 1;
    values.mean += (picture.low[pixel] / 2 + picture.high[pixel] / 2) / count - values.mean / count;
  }
  return values;
}

// A stroke through the least and the greatest value of each pixel, broken where the mask is.
void draw_curve(Page& page, const Box& box, const Picture& picture, const ValueSummary& values,
                const std::string& quantity) {
  const Picture::Dimension& side = picture.sides[0];
  const auto cells = static_cast<double>(side.cells);
  const Panel panel = {box, Axis::counting(0, cells - 1), Axis::linear(values.low, values.high)};
  page.frame(panel, side.name, quantity);
  page.add(format(R"(<g class="curve" fill="%s">)", blue));
  std::string path;
  for (std::size_t pixel = 0; pixel < picture.low.size(); ++pixel) {
    if (is_blank(picture, pixel)) continue;
    const double middle = (static_cast<double>(pixel) + 0.5) / static_cast<double>(side.pixels);
    const double x = panel.pixel_x(middle * cells - 0.5);
    const double low = panel.pixel_y(picture.low[pixel]), high = panel.pixel_y(picture.high[pixel]);
    // A stroke of no length still shows, as a dot.
    const bool starts = pixel == 0 || is_blank(picture, pixel - 1);
    path += format("%c%.1f,%.1f", starts ? 'M' : 'L', x, low);
    if (starts || low - high >= 0.1) path += format("V%.1f", high);
    if (side.cells <= 100) page.circle(x, low, 2.6);
  }
  page.add(format(R"(<path fill="none" stroke="%s" stroke-width="1.5" stroke-linecap="round" )"
                  R"(stroke-linejoin="round" d="%s"/>)",
                  blue, path.c_str()));
  page.add("</g>");
}

void draw_colour_bar(Page& page, const Box& box, ColourMap map, const Axis& scale) {
  std::vector<double> fractions(255);
  for (std::size_t i = 0; i < fractions.size(); ++i)
    fractions[i] = 1 - static_cast<double>(i) / 254;
  page.add(image_element(box, "bar", map, fractions, 1));
  page.rectangle(box, R"(fill="none" stroke="#8c939d")");
  const double right = box.left + box.width;
  for (const Tick& tick : scale.ticks()) {
    const double y = box.top + box.height * (1 - scale.fraction(tick.value));
    page.line(right, y, right + 4, y, R"(stroke="#8c939d")");
    page.text(right + 7, y + 4, tick.label, R"(class="level")");
  }
}

// A pixel of several cells shows the one furthest from the mean, so neither a peak nor a pit is
// lost.
void draw_image(Page& page, const Box& box, const Picture& picture, const ValueSummary& values) {
  const Picture::Dimension &down = picture.sides[0], &across = picture.sides[1];
  // The diverging map needs both signs. Values within a shade of 0, as from rounding, are ignored.
  const double size = std::max(-values.low, values.high);
  const bool is_signed = std::min(-values.low, values.high) > size / 128;
  const ColourMap map = is_signed ? ColourMap::diverging : ColourMap::sequential;
  const Axis scale =
      is_signed ? Axis::linear(-size, size, 0) : Axis::linear(values.low, values.high, 0);
  std::vector<double> fractions(picture.low.size(), std::nan(""));
  for (std::size_t pixel = 0; pixel < fractions.size(); ++pixel) {
    if (is_blank(picture, pixel)) continue;
    const double low = picture.low[pixel], high = picture.high[pixel];
    fractions[pixel] = scale.fraction(low / 2 + high / 2 < values.mean ? low : high);
  }
  page.frame(
      {box, Axis::cells(across.cells, false, box.width), Axis::cells(down.cells, true, box.height)},
      across.name, down.name);
  page.add(image_element(box, "result", map, fractions, across.pixels));
  draw_colour_bar(page, {box.left + box.width + bar_gap, box.top, bar_width, image_pixels}, map,
                  scale);
}

// Centres the image in the room that the colour bar leaves.
Box image_box(const Box& room, const Picture& picture) {
  const Index down = picture.sides[0].cells, across = picture.sides[1].cells;
  const auto width = static_cast<double>(drawn_length(across, down));
  return {room.left + std::floor((room.width - bar_room - width) / 2), room.top, width,
          static_cast<double>(drawn_length(down, across))};
}

}  // namespace

void draw_picture(Page& page, const Box& box, const Picture& picture) {
  const std::string quantity = picture.magnitude ? "|" + picture.name + "|" : picture.name;
  const bool is_image = picture.sides.size() == 2;
  const bool reduced = std::any_of(picture.sides.begin(), picture.sides.end(),
                                   [](const auto& side) { return side.pixels < side.cells; });
  const ValueSummary values = values_of(picture);
  const Box used = is_image ? image_box(box, picture) : box;
  std::string heading = quantity + (picture.slice.empty() ? "" : " in the slice " + picture.slice);
  if (!picture.remark.empty()) heading += ", " + picture.remark;
  const bool empty = values.low > values.high;
  std::string note =
      empty ? "" : with_minus_sign(format("from %.4g to %.4g", values.low, values.high));
  if (is_image && reduced) note += "; a pixel shows its most extreme cell";
  const double indent = std::min(used.left - box.left, (box.width - bar_room - image_pixels) / 2);
  page.caption({box.left + indent, box.top, box.width - indent, box.height}, heading, note);
  if (empty) {
    page.remark(used, "the mask keeps no cell here");
  } else if (is_image) {
    draw_image(page, used, picture, values);
  } else {
    draw_curve(page, used, picture, values, quantity);
  }
}

}  // namespace toepfun::plot
