// Moves vectors between a row layout and the blocked kernel's strips.
#pragma once

#include "convolution/exchange.hpp"
#include "convolution/fft_grid.hpp"

namespace toepfun {

class StripPermutation {
 public:
  // Collective, as are take and give. The outbox must hold this rank's rows.
  StripPermutation(const Layout& layout, FftGrid grid, Exchange& exchange);

  void from_rows(Span natural, Span own);
  void to_rows(Span own, Span natural);

 private:
  // Copies this rank's values in these strips between the row layout and `sorted`. That is the
  // outbox or, if `own`, a vector in the kernel's layout.
  template <bool ToStrips>
  void sort_rows(Span natural, Range strips, Span sorted, bool own) const;
  template <bool ToStrips>
  void sort_for_others(Span natural, bool real) const;
  void move_runs(const std::vector<Span>& segments, Span own, bool to_own) const;

  Layout layout_;
  FftGrid grid_;
  Exchange& exchange_;
  Range strips_;
  Exchange::Pattern pattern_;
};

}  // namespace toepfun
