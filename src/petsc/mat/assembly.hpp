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

  // Collective. Sends entries to the owners of their rows, so that they precede later ones.
  void flush(const Layout& layout);

  // Collective. Returns `before` (null for zeros), updated by all that was set since the last call.
  // Throws if the result is not Toeplitz, or if it has a new diagonal and `new_diagonals` is false.
  Entries finish(const Layout& layout, const Entries* before, bool new_diagonals = true);

 private:
  std::vector<SetEntry> entries_;
  std::set<Index> filled_;  // this rank's diagonals that were once set from end to end
};

}  // namespace toepfun
