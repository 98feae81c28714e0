// Single entries, as MatSetValues() gives them, made into the diagonals of a Toeplitz matrix.
#pragma once

#include <set>
#include <vector>

#include "toeplitz/entries.hpp"

namespace toepfun {

struct SetEntry {
  PetscInt row, column;
  PetscScalar value;
  bool added;  // or else inserted
};

class Assembly {
 public:
  void set(const SetEntry& entry) { entries_.push_back(entry); }
  void clear() { entries_ = {}; }
  bool empty() const { return entries_.empty(); }

  // Collective. Sends entries to the owners of their rows, so that later ones come after them.
  void flush(const Layout& layout);

  // Collective. `before` (null for zeros) with all that was set since the last call. Throws unless
  // that is Toeplitz, or if it has a new diagonal though there may be none.
  Entries finish(const Layout& layout, const Entries* before, bool new_diagonals = true);

 private:
  std::vector<SetEntry> entries_;
  std::set<Index> filled_;  // this rank's diagonals that were once set from end to end
};

}  // namespace toepfun
