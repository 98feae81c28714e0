// A symbol on several levels as the fit sees it: a function of x = theta / pi. There are always
// three variables, though f need not depend on them all.
#pragma once

#include "formula/lattice.hpp"

namespace toepfun {

inline constexpr int variables = squared_length;

using Interval = std::pair<double, double>;
using Box = std::array<Interval, variables>;

inline bool has(unsigned set, int l) { return (set >> l & 1U) != 0; }

struct LatticeSymbol {
  // f at the points, mirrored in the variables in `negative`. An error within `slack` is harmless.
  std::function<std::vector<Estimate>&(const PointLattice& x, unsigned negative, double slack)> at;

  // Sets of variables, with bit l for variable l.
  unsigned used = 0;
  unsigned unknown = 0;  // f is not known to be even or odd in these
  unsigned odd = 0;

  double cost = 1;  // of one value, relative to an ordinary formula

  // The points of [0, 1]^3 at which the fit is checked for narrow features. `probes` cover the
  // whole domain, and `spots` gives further small lattices between the nodes of one patch.
  PointLattice probes;
  std::function<std::vector<PointLattice>(const PointLattice& nodes)> spots;
};

LatticeSymbol lattice_symbol(const Expression& f, int levels);

// For a callback. The probes are about as many as the cells of a grid with these sides, but at most
// about a million.
LatticeSymbol lattice_symbol(std::function<Complex(const LatticePoint& theta)> f, int levels,
                             const std::vector<Index>& sides = {});

}  // namespace toepfun
