#include "core/shape.hpp"

#include <numeric>

#include "core/parallel.hpp"
#include "core/text.hpp"

namespace toepfun {

Index Shape::cells() const {
  return std::accumulate(sides.begin(), sides.end(), Index{1}, std::multiplies<>());
}

std::string to_text(const std::vector<Index>& sides) {
  std::string text;
  for (const Index side : sides) text += (text.empty() ? "" : "x") + std::to_string(side);
  return text;
}

std::vector<Index> parse_sides(const std::string& name, const std::string& text) {
  std::vector<Index> sides;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find_first_of("xX,", start), text.size());
    const std::string word = text.substr(start, end - start);
    char* rest = nullptr;
    const double side = std::strtod(word.c_str(), &rest);
    if (*rest != '\0' || !(side >= 1 && side <= 1e15) || side != std::floor(side)) {
      throw InputError(name + " takes whole numbers from 1, as in 512x384, not '" + excerpt(text) +
                       "'");
    }
    sides.push_back(static_cast<Index>(side));
    start = end + 1;
  }
  return sides;
}

Range even_share(Index count, int rank, int ranks) {
  const auto start = [&](Index r) { return r * (count / ranks) + std::min(r, count % ranks); };
  return {start(rank), start(rank + 1)};
}

Layout slab_layout(MPI_Comm comm, const Shape& shape) {
  return {comm, even_share(shape.sides[0], rank_of(comm), size_of(comm)).size() * shape.plane()};
}

}  // namespace toepfun
