#include "core/shape.hpp"

#include <numeric>

#include "core/parallel.hpp"

namespace toepfun {

Index Shape::cells() const {
  return std::accumulate(sides.begin(), sides.end(), Index{1}, std::multiplies<>());
}

std::string to_text(const std::vector<Index>& sides) {
  std::string text;
  for (const Index side : sides) text += (text.empty() ? "" : "x") + std::to_string(side);
  return text;
}

Shape stencil_shape(Shape grid) {
  for (Index& side : grid.sides) side = 2 * side - 1;
  grid.block *= grid.block;
  return grid;
}

Range even_share(Index count, int rank, int ranks) {
  const auto start = [&](Index r) { return r * (count / ranks) + std::min(r, count % ranks); };
  return {start(rank), start(rank + 1)};
}

Layout slab_layout(MPI_Comm comm, const Shape& shape) {
  return {comm, even_share(shape.sides[0], rank_of(comm), size_of(comm)).size() * shape.plane()};
}

}  // namespace toepfun
