// The rows of an operator that no mask leaves out, and their values on rank 0 for a dense method.
#pragma once

#include "operator/operator.hpp"

namespace toepfun {

// Whatever takes a Span is collective, as is the constructor.
class KeptRows {
 public:
  explicit KeptRows(Operator& A);

  const std::vector<Index>& mine() const { return mine_; }  // as local indices
  const Layout& layout() const { return layout_; }          // of the kept rows alone

  // From the row layout to a complex vector on rank 0, and back with zeros outside the mask.
  LocalVector gather(Span rows) const;
  void scatter(Span whole, Span rows) const;

 private:
  std::vector<Index> mine_;
  Layout layout_, on_first_;
};

}  // namespace toepfun
