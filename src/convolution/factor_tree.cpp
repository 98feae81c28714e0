#include "convolution/factor_tree.hpp"

#include "sampling/fft.hpp"

namespace toepfun {

FactorTree::FactorTree(Index length, int quarter_turns) : frequencies_{0} {
  for (Index block = length; block > 1; block /= levels_.back().radix) {
    const int shift = std::ilogb(static_cast<double>(block));
    Index radix = shift % 2 == 0 ? 4 : 2;
    if (block == length) radix = length % 3 == 0 ? 3 : length % 5 == 0 ? 5 : 4;
    levels_.push_back({radix, block, static_cast<Index>(twiddles_.size()), shift});

    // frequencies_ has, for each block, the digits of k that the steps so far have fixed.
    const Index l = block / radix;
    std::vector<Index> children;
    for (const Index k : frequencies_) {
      for (Index r = 1; r < radix; ++r) {
        twiddles_.push_back(unit_root(r * l * (quarter_turns - 4 * k), 4 * length));
      }
      for (Index s = 0; s < radix; ++s) children.push_back(k + s * (length / block));
    }
    frequencies_ = std::move(children);
  }
}

}  // namespace toepfun
