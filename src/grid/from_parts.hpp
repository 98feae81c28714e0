// Tools for building Coefficients from any source: tiles of lags, and compact storage for the even
// and odd parts.
#pragma once

#include <array>

#include "formula/expression.hpp"
#include "grid/sources.hpp"

namespace toepfun {

// A box of indices. Levels that the grid does not have hold only the index 0.
using Tile = std::array<Range, most_levels>;
using Sides = std::array<Index, most_levels>;

inline Index size_of(const Tile& tile) { return tile[0].size() * tile[1].size() * tile[2].size(); }

// This rank's slab.
Tile own_cells(MPI_Comm comm, const Shape& shape);

// Covers `whole` with tiles of at most these sides, in C order.
std::vector<Tile> tiles_of(const Tile& whole, const Sides& sides);

Scope scope_of(const Axes& axes, const std::string& stem, Index p, Index q);

// As "k = (1, 0)", in the user's order.
std::string place_text(const Axes& axes, const std::string& stem, const double* x);

// As ", p = 0, q = 1", or nothing without blocks.
std::string entry_text(const Axes& axes, Index p, Index q);

// Collective. The text of the rank with the largest error, or none if all are 0.
std::string worst_text(MPI_Comm comm, double error, std::string text);

// Overwrites the values in each orthant with the even and odd parts. Bit l of an index into
// `orthants` means k_l < 0 before, and odd in level l afterwards.
void fold(const std::vector<Span>& orthants);

// Collects values on this rank's slab, tile by tile. Nothing is allocated while all are zero, and
// they are stored as real while all are real.
class PartBuffer {
 public:
  explicit PartBuffer(const Tile& slab) : slab_(slab) {}

  // `values` are in the tile's C order. Each tile is set at most once.
  void set(const Tile& tile, Span values);

  // Collective. Zeroes the values up to `noise` in size, unless their sizes sum to over `allowed`.
  void clean(MPI_Comm comm, double noise, double allowed);

  // Collective. The sides of the smallest box from 0 that holds all nonzero values.
  Sides extent(MPI_Comm comm) const;

  // Collective. Moves the values out. They are real on all ranks or complex on all.
  LocalVector release(MPI_Comm comm);

 private:
  void hold(bool real);

  Tile slab_;
  LocalVector values_;
};

// Everything here is collective.
class PartList {
 public:
  explicit PartList(const Axes& axes) : comm_(axes.comm), shape_(axes.shape) {}

  // Empty buffers for the parts of one entry (p, q). Bit l of the index means odd in level l.
  std::vector<PartBuffer> buffers() const;
  void add(Index p, Index q, std::vector<PartBuffer> buffers);

  // There is at least one part, even if T = 0.
  Coefficients finish();

 private:
  struct Stored {
    std::shared_ptr<LocalVector> values;
    Shape lags;
    double size;      // the sum of the values' sizes
    double checksum;  // a sum with random weights
  };

  void share_or_keep(Coefficients::Part part, LocalVector values, const Shape& lags);

  MPI_Comm comm_;
  Shape shape_;
  std::vector<Stored> stored_;
  std::vector<Coefficients::Part> parts_;
};

}  // namespace toepfun
