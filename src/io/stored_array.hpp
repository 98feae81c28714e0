// An array in a file or a list. Its shape is known, but its entries are not yet in vectors, so the
// caller can first decide what they mean, where they go and whether they fit.
#pragma once

#include <petscvec.h>

#include <functional>
#include <vector>

#include "core/handle.hpp"
#include "io/box.hpp"

namespace toepfun {

// The entries, in C order, go to the vectors in turn.
struct Placement {
  Index vectors = 1;
  PetscInt local_rows = PETSC_DECIDE;
  bool allow_gaps = false;  // NaN and Inf, which the caller must then look for
  Index only = -1;          // the one vector to keep, if not negative
};

struct StoredArray {
  Extents axes;       // at least one; a table of one row or column has just one
  Index vectors = 0;  // how many the file says that it holds, if it does

  // Collective, and throws the same InputError on every rank. Call it once.
  std::function<std::vector<Handle<Vec>>(const Placement&)> read;

  // The axes as those of vectors in columns, where any of length 1 are ignored.
  Extents flat_axes() const {
    if (vectors > 1) return {volume(axes) / vectors, vectors};
    const Extents kept = without_ones(axes);
    return vectors == 1 || kept.empty() ? Extents{volume(axes)} : kept;
  }
};

}  // namespace toepfun
