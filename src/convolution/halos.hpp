// The rows of a vector just before and after a rank's own, from however many ranks hold them.
#pragma once

#include "core/layout.hpp"

namespace toepfun {

class Halos {
 public:
  Halos(Layout layout, Index below, Index above);

  // Collective. Rows beyond the vector's ends are zero.
  void exchange(Span x);

  // Fills the window from the lower halo, x, the upper halo and then zeros. `first` counts from the
  // start of the lower halo.
  void load(Span x, Index first, Span window) const;

 private:
  Layout layout_;
  LocalVector values_;
  Span below_, above_;
};

}  // namespace toepfun
