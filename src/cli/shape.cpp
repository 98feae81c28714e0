#include "cli/shape.hpp"

#include <algorithm>

#include "cli/options.hpp"
#include "core/text.hpp"
#include "formula/option_values.hpp"
#include "formula/tokens.hpp"

namespace toepfun::cli {
namespace {

// The length of the axis after those of `lead`: 1 if there is none, and 0 if the axes differ.
Index length_after(const Extents& lead, const Extents& axes) {
  if (axes == lead) return 1;
  const bool extends =
      !lead.empty() && Extents(axes.begin(), axes.end() - (axes.empty() ? 0 : 1)) == lead;
  return extends ? axes.back() : 0;
}

}  // namespace

Shape given_shape() {
  Shape shape;
  shape.block = integer_option("-block", 1, std::numeric_limits<int>::max()).value_or(1);
  if (const auto text = text_option("-n")) shape.sides = parse_sides("-n", *text);
  return shape;
}

void Variables::add_from(const std::string& formula) {
  std::vector<Token> tokens;
  try {
    tokens = tokenize(formula);
  } catch (const InputError&) {
    return;  // Compiling the formula raises this error again, with the option's name.
  }
  for (std::size_t i = 0; i + 1 < tokens.size(); ++i) {
    if (tokens[i + 1].word == "(") continue;  // j1 and k1 are also Bessel functions
    const std::string& name = tokens[i].word;
    distance = distance || name == "r";
    if (is_listed(name, "p q kp kq thetap thetaq")) levels = std::max(levels, 1);
    if (is_listed(name, "n1 n2 n3 k1 k2 k3 j1 j2 j3 theta1 theta2 theta3")) {
      levels = std::max(levels, name.back() - '0');
    }
  }
}

Extents stencil_sides(const GivenArray& stencil, const Shape& shape) {
  const std::string has = stencil.option + " has shape " + to_text(stencil.axes);
  Extents sides = stencil.axes;
  if (shape.block > 1) {
    const Extents block = {shape.block, shape.block};
    if (sides.size() < 3 || Extents(sides.end() - 2, sides.end()) != block) {
      throw InputError(has + ", but with -block " + std::to_string(shape.block) +
                       " it needs an axis for each level, and then " + to_text(block));
    }
    sides.resize(sides.size() - 2);
  }
  const std::size_t levels = shape.sides.size();
  if (levels > 0 && sides.size() != levels && without_ones(sides).size() == levels)
    sides = without_ones(sides);
  const bool may_be_blocks =
      shape.block == 1 && sides.size() > 2 && sides.back() == sides.end()[-2];
  const std::string advice = may_be_blocks ? "; if its last two axes are a block, add -block " +
                                                 std::to_string(sides.back())
                                           : "";
  if (levels > 0 && sides.size() != levels) {
    throw InputError(has + ", which is for " + counted(static_cast<Index>(sides.size()), "level") +
                     ", but -n " + to_text(shape.sides) + " has " + std::to_string(levels) +
                     advice);
  }
  if (sides.size() > most_levels) {
    throw InputError(
        has +
        format(", which gives %zu levels, but a grid has at most %d", sides.size(), most_levels) +
        advice);
  }
  return sides;
}

int count_levels(const Variables& variables, Index block,
                 const std::vector<const GivenArray*>& arrays) {
  int levels = std::max(variables.levels, 1);
  if (!variables.distance || arrays.empty()) return levels;
  const GivenArray& first = *arrays.front();
  const bool has_block = block > 1 && first.axes.back() == block;
  const int axes =
      first.vectors > 1 ? 1 : static_cast<int>(first.axes.size()) - (has_block ? 1 : 0);
  return std::max(levels, std::min(axes, most_levels));
}

std::optional<Extents> sides_from(const GivenArray& array, int levels, Index block) {
  if (levels > 1) {
    if (static_cast<int>(array.axes.size()) < levels) return std::nullopt;
    return Extents(array.axes.begin(), array.axes.begin() + levels);
  }
  const Extents flat = array.flat_axes();
  const bool counts_cells =
      ends_with(array.option, "mask") || (flat.size() > 1 && flat[1] == block);
  return Extents{counts_cells ? flat[0] : (flat[0] - 1) / block + 1};
}

Extents axes_of(const Shape& shape) {
  Extents axes = shape.sides;
  if (shape.block > 1) axes.push_back(shape.block);
  return axes;
}

Index vectors_in(const StoredArray& array, const Shape& shape) {
  const Extents kept = without_ones(array.axes);
  for (const Index count :
       {length_after({shape.n()}, shape.levels() == 1 ? array.flat_axes() : kept),
        length_after(axes_of(shape), array.axes), length_after(without_ones(axes_of(shape)), kept),
        length_after({shape.cells(), shape.block}, kept)}) {
    if (count > 0 && (array.vectors == 0 || array.vectors == count)) return count;
  }
  return 0;
}

std::string size_text(const GivenArray& array, const Shape& shape) {
  const Extents flat = array.flat_axes();
  if (array.axes.size() == 1 || (axes_of(shape).size() == 1 && flat.size() <= 2)) {
    return array.option + " has length " + std::to_string(flat[0]);
  }
  return array.option + " has shape " + to_text(array.axes);
}

}  // namespace toepfun::cli
