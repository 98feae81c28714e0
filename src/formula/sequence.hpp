// The entries a_k of a Toeplitz matrix from their formula, each to nearly full precision.
#pragma once

#include "formula/estimate.hpp"

namespace toepfun {

struct SequenceFindings {
  bool hermitian = true;  // a_-k = conj a_k, as nearly as the formula's rounding can tell
  Index worst_k = 0;      // the entry with the largest error, among those that lack digits
  Estimate worst;         // that entry; its error is 0 if there is none
};

// Fills column with a_k and row with a_-k for first <= k < first + count <= n. A value does not
// depend on the range asked for. If an entry is not finite, the later ones may be wrong.
SequenceFindings tabulate(const Expression& a, Index n, Index first, Index count, Complex* column,
                          Complex* row);

}  // namespace toepfun
