// Values fetched from a distributed vector by their indices, and sent back there.
#pragma once

#include <petscsf.h>

#include "core/layout.hpp"

namespace toepfun {

// Everything here is collective. The two spans of a call must be both real or both complex.
class Gather {
 public:
  // This rank's value i is row wanted[i] of a vector in this layout.
  Gather(const Layout& layout, const std::vector<Index>& wanted);

  void fetch(Span rows, Span mine) const;

  // No row may be wanted twice.
  void send_back(Span mine, Span rows) const;

 private:
  Handle<PetscSF> star_;
};

}  // namespace toepfun
