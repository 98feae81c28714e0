#include "plot/picture.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

constexpr Index curve_pixels = 1280;

// Sets the sides of the picture. Returns the level that each side shows, followed by the level that
// is sliced, if any.
std::vector<int> choose_levels(const Shape& shape, Picture& picture) {
  std::vector<int> levels;
  for (int l = 0; l < shape.levels(); ++l) {
    if (shape.sides[l] > 1) levels.push_back(l);
  }
  if (levels.empty()) levels = {0};
  const auto name = [&](int l) { return shape.levels() == 1 ? "j" : format("j%d", l + 1); };
  if (levels.size() == 3) {
    const auto cut = std::min_element(shape.sides.begin(), shape.sides.end()) - shape.sides.begin();
    std::rotate(levels.begin() + cut, levels.begin() + cut + 1, levels.end());
    picture.slice = name(levels[2]) + " = " + std::to_string(shape.sides[cut] / 2);
  }
  for (std::size_t i = 0; i < std::min<std::size_t>(levels.size(), 2); ++i) {
    const Index cells = shape.sides[levels[i]];
    const Index room =
        levels.size() == 1 ? curve_pixels : drawn_length(cells, shape.sides[levels[1 - i]]);
    picture.sides.push_back({name(levels[i]), cells, std::min(cells, room)});
  }
  return levels;
}

double norm_of_part(Span values, Range part, bool real) {
  double norm = 0;
  for (Index i = part.first; i < part.end; ++i) {
    norm = std::hypot(norm, real ? values[i].real() : std::abs(values[i]));
  }
  return norm;
}

// Collective. A cell belongs to the rank of its first value. This is the norm of what later ranks
// hold of this rank's last cell.
double norm_of_overhang(const Layout& layout, Span values, Index block, bool real) {
  const Index head = std::min((block - layout.rows().first % block) % block, values.size);
  std::vector<double> heads(layout.ranks());
  heads[layout.rank()] = norm_of_part(values, {0, head}, real);
  reduce_in_place(layout.comm(), heads.data(), layout.ranks(), MPI_SUM);
  const Index end = (layout.rows().end + block - 1) / block * block;
  double norm = 0;
  for (int r = layout.rank() + 1; r < layout.ranks() && layout.rows(r).first < end; ++r) {
    norm = std::hypot(norm, heads[r]);
  }
  return norm;
}

}  // namespace

Index drawn_length(Index side, Index other_side) {
  return side >= other_side ? image_pixels
                            : std::max(image_pixels * side / other_side, image_pixels / 4);
}

Picture picture_of(const Layout& layout, Span values, const Shape& shape, bool real,
                   std::optional<Span> kept) {
  Picture picture;
  picture.magnitude = !real || shape.block > 1;
  const std::vector<int> levels = choose_levels(shape, picture);
  Index pixels = 1;
  for (const Picture::Dimension& side : picture.sides) pixels *= side.pixels;
  picture.low.assign(pixels, infinity);
  picture.high.assign(pixels, -infinity);

  std::vector<Index> strides(shape.sides.size(), 1);
  for (int l = shape.levels() - 1; l > 0; --l) strides[l - 1] = strides[l] * shape.sides[l];
  const auto index = [&](Index cell, int l) { return cell / strides[l] % shape.sides[l]; };
  const Index block = shape.block, first = layout.rows().first;
  const double overhang = norm_of_overhang(layout, values, block, real);
  for (Index cell = (first + block - 1) / block; cell * block < layout.rows().end; ++cell) {
    const Index i = cell * block - first;
    if (levels.size() == 3 && index(cell, levels[2]) != shape.sides[levels[2]] / 2) continue;
    if (kept && (*kept)[i] == 0.0) continue;
    double value = values[i].real();
    if (picture.magnitude) {
      value = norm_of_part(values, {i, std::min(i + block, values.size)}, real);
      if (i + block > values.size) value = std::hypot(value, overhang);
    }
    if (!std::isfinite(value)) continue;
    Index pixel = 0;
    for (std::size_t s = 0; s < picture.sides.size(); ++s) {
      const Picture::Dimension& side = picture.sides[s];
      pixel = pixel * side.pixels + index(cell, levels[s]) * side.pixels / side.cells;
    }
    picture.low[pixel] = std::min(picture.low[pixel], value);
    picture.high[pixel] = std::max(picture.high[pixel], value);
  }
  reduce_in_place(layout.comm(), picture.low.data(), static_cast<int>(pixels), MPI_MIN);
  reduce_in_place(layout.comm(), picture.high.data(), static_cast<int>(pixels), MPI_MAX);
  return picture;
}

}  // namespace toepfun
