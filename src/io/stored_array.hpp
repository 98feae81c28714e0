// An array in a file or a list. Its shape is known, but its entries are not yet in vectors, so the
// caller can first decide what they mean, where they go and whether they fit.
#pragma once

#include <petscvec.h>

#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "core/handle.hpp"
#include "io/box.hpp"

namespace toepfun {

inline constexpr Index any_size = std::numeric_limits<Index>::max();

// However a file marks a missing value, it is read as NaN.
inline constexpr double gap_value = std::numeric_limits<double>::quiet_NaN();
inline bool is_gap(Complex z) { return std::isnan(z.real()) || std::isnan(z.imag()); }

// How to read an array. Entry i, counted in C order, goes to vector i % vectors.
struct Placement {
  Index vectors = 1;
  PetscInt local_rows = PETSC_DECIDE;
  bool allow_gaps = false;          // also allows Inf; the caller must then look for both
  Index only = -1;                  // the one vector to keep, if not negative
  bool again = false;               // the array will be read once more
  std::string advice_on_gaps = {};  // appended to the message that refuses a gap
};

struct StoredArray {
  Extents axes;       // at least one; a table of one row or column has just one
  Index vectors = 0;  // how many the file says that it holds, if it does

  // Collective, and throws the same InputError on every rank. Call it once, unless `again`.
  std::function<std::vector<Handle<Vec>>(const Placement&)> read;

  // The shape when the array is taken as vectors in columns. Axes of length 1 are dropped.
  Extents flat_axes() const {
    if (vectors > 1) return {volume(axes) / vectors, vectors};
    const Extents kept = without_ones(axes);
    return vectors == 1 || kept.empty() ? Extents{volume(axes)} : kept;
  }
};

}  // namespace toepfun
