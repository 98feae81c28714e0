// The product with a sum of terms on a line. Those with equal R share the forward transform, and
// those with equal L the inverse.
#pragma once

#include "grid/sum_operator.hpp"

namespace toepfun {

// Everything here is collective.
class SharedTransforms {
 public:
  // Null unless the terms lie on a line, take the blocked kernel, and have something to share.
  static std::shared_ptr<SharedTransforms> of(const GridTerms& terms);

  explicit SharedTransforms(const GridTerms& terms);

  // As Operator::apply().
  void apply(Span x, Span y, const Update& update);

 private:
  // The eigenvalues of C(T) and of C(conj T), as in fft_convolution.hpp.
  struct SharedTerm {
    std::size_t left, right;
    LocalVector first, second;
  };
  void add_products(Span x, bool conjugated, Span sum);

  std::shared_ptr<GridOperator> A_;  // the first term
  std::shared_ptr<BlockedFft> fft_;
  std::vector<CellValues> lefts_, rights_;  // the distinct ones
  std::vector<SharedTerm> terms_;
  std::vector<LocalVector> spectra_;  // of R x, for each R
  VectorPool boxes_, owns_;
};

}  // namespace toepfun
