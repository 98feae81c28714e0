// Finds where a formula varies on a small scale, from bounds on all its subexpressions.
#pragma once

#include <array>

#include "formula/expression.hpp"

namespace toepfun {

// Variable l runs from centre[l] - half[l] to centre[l] + half[l].
struct Cell {
  std::array<Complex, squared_length> centre{}, half{};

  // Chebyshev's points along variable l, or the one value that it has.
  std::vector<Complex> nodes(int l) const;
};

// The terms of a sum, without their signs and constant factors.
std::vector<Expression> summands_of(const Expression& f);

// Halves the cells until f can have no narrow feature between the nodes of any, or down to a
// half-width of `finest`. Returns the final cells, without those that were never halved. In each
// generation, only the `most` cells that break the rules worst are halved further.
std::vector<Cell> subdivide(const Expression& f, std::vector<Cell> cells, double finest,
                            std::size_t most);

// Subdivides for each term of a formula in one variable. The number of cells is limited so that
// this takes at most a few seconds.
std::vector<Cell> subdivide_terms(const Expression& f, const std::vector<Cell>& cells,
                                  double finest);

// The greatest fourth difference of f on the cell's nodes, with a bound on its rounding.
struct Roughness {
  double size = 0, rounding = 0;
};
Roughness roughness_on(const Expression& f, const Cell& cell);

}  // namespace toepfun
