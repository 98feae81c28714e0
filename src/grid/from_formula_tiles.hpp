// A formula at the whole numbers of a tile, each value to nearly full precision.
#pragma once

#include "formula/lattice.hpp"
#include "grid/from_parts.hpp"

namespace toepfun {

// Small tiles, outwards, so that those with the same values of r follow each other.
std::vector<Tile> ordered_tiles(const Tile& slab);

// With the levels in `negative` mirrored.
PointLattice lattice_of(const Tile& tile, unsigned negative);

// The least accurate value among those that lack digits.
struct Shortfall {
  double error = 0;
  std::string place;

  std::string warning(MPI_Comm comm) const {
    const char* pattern =
        "the formula loses its digits even in high precision: at %s it may be off by %.1e";
    return worst_text(comm, error, format(pattern, place.c_str(), error));
  }
};

// Double precision, and ball arithmetic where its error is large beside the values at that distance
// from 0.
class Tabulator {
 public:
  Tabulator(const Axes& axes, const Scope& scope, const Expression& formula, Shortfall& shortfall);

  // Stops at a value that is not finite.
  std::vector<Estimate>& operator()(const Tile& tile, unsigned negative);

 private:
  double allowance(const std::vector<Estimate>& values, double square) const;

  const Axes& axes_;
  Scope scope_;
  LatticeFormula formula_;
  Shortfall& shortfall_;
  std::array<double, 66> envelopes_{};  // about the largest value from each octave of r on
};

}  // namespace toepfun
