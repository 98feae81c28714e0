// The map between a matrix's rows and its box. The box holds all cells of the grid, distributed in
// slabs, with the levels in the order of storage.
#pragma once

#include "core/gather.hpp"
#include "grid/sources.hpp"

namespace toepfun {

// Everything here is collective.
class BoxMap {
 public:
  // The rows hold the cells of `shape` in C order, unless `natural` gives each row's index in that
  // order. In that case the first level is assumed to vary fastest in the rows, as in a DMDA.
  BoxMap(const Layout& rows, const Shape& shape,
         const std::optional<std::vector<Index>>& natural = {});

  // With a given order of storage.
  BoxMap(Layout rows, Shape shape, Axes axes,
         const std::optional<std::vector<Index>>& natural = {});

  const Layout& rows() const { return rows_; }
  const Layout& box() const { return box_; }
  const Shape& shape() const { return shape_; }  // as the user gave it
  const Axes& axes() const { return axes_; }
  bool is_identity() const { return identity_; }

  // For a map of the same shape: whether it has the same rows in the same order. Not collective.
  bool is_like(const BoxMap& other) const {
    return natural_ == other.natural_ && rows_.local_size() == other.rows_.local_size();
  }

  // A real target takes real parts.
  void from_rows(Span rows, Span box) const;
  void to_rows(Span box, Span rows) const;

 private:
  Layout rows_, box_;
  Shape shape_;
  Axes axes_;
  std::optional<Gather> gather_;  // from the box, for each row
  bool natural_, identity_ = false;
};

// The order of storage. Levels of side 1 come last, and the longest comes first if the user's first
// is very thin, or would share the work badly among the ranks.
Axes storage_axes(MPI_Comm comm, const Shape& shape, bool reversed = false);

}  // namespace toepfun
