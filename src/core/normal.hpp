// Normal random values that depend only on a seed and an index, so on no distribution of the work.
#pragma once

#include <boost/random/normal_distribution.hpp>

#include "core/types.hpp"

namespace toepfun {

// Standard normal value number `index` of the stream with this state.
inline double normal_value(std::uint64_t state, std::uint64_t index) {
  struct Words {
    using result_type = std::uint64_t;
    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return ~result_type{0}; }

    // The ziggurat seldom needs more than one word.
    result_type operator()() { return word = splitmix(word, std::exchange(counter, 0)); }
    result_type word, counter;
  } words{state, index};
  return boost::random::normal_distribution<double>()(words);
}

}  // namespace toepfun
