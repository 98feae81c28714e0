#include "convolution/factor_tree.hpp"

#include "sampling/fft.hpp"

namespace toepfun {
namespace {

std::vector<Index> radices_of(Index length) {
  if (length == FactorTree::smallest_group) return {1, 4, 4};
  std::vector<Index> radices{length % 3 == 0 ? 3 : length % 5 == 0 ? 5 : 4};
  for (Index block = length / radices[0]; block > 1; block /= radices.back()) {
    radices.push_back(std::ilogb(static_cast<double>(block)) % 2 == 0 ? 4 : 2);
  }
  return radices;
}

}  // namespace

FactorTree::FactorTree(Index length, int quarter_turns)
    : FactorTree(radices_of(length), quarter_turns) {}

FactorTree::FactorTree(const std::vector<Index>& radices, int quarter_turns) : frequencies_{0} {
  Index length = 1;
  for (const Index radix : radices) length *= radix;
  for (const Index radix : radices) {
    const Index block = length / static_cast<Index>(frequencies_.size());
    const int shift = std::ilogb(static_cast<double>(block));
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
