// Evaluates a formula at the integer points of a tile, each to nearly full precision.
#pragma once

#include "formula/lattice.hpp"
#include "grid/from_parts.hpp"

namespace toepfun {

// Small tiles that cover the slab, sorted by distance from 0 so that equal values of r recur soon.
std::vector<Tile> ordered_tiles(const Tile& slab);

// The points of a tile, negated in the levels whose bits are set in `negative`.
PointLattice lattice_of(const Tile& tile, unsigned negative);

// The error and the place of the worst value among those that missed the required accuracy.
struct WorstError {
  double error = 0;
  std::string place;

  std::string warning(MPI_Comm comm) const {
    const char* pattern =
        "the formula loses its digits even in high precision: at %s it may be off by %.1e";
    return worst_text(comm, error, format(pattern, place.c_str(), error));
  }
};

// Evaluates in double precision, and again in ball arithmetic where the error bound is large
// compared with the values at that distance from 0.
class Tabulator {
 public:
  Tabulator(const Axes& axes, const Scope& scope, const Expression& formula, WorstError& worst);

  // Stops at a value that is not finite.
  std::vector<Estimate>& operator()(const Tile& tile, unsigned negative);

 private:
  double allowance(const std::vector<Estimate>& values, double square) const;

  const Axes& axes_;
  Scope scope_;
  LatticeFormula formula_;
  WorstError& worst_;
  std::array<double, 66> envelopes_{};  // about the largest value from each octave of r on
};

}  // namespace toepfun
