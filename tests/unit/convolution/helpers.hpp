// What the tests of the kernels share.
#pragma once

#include "convolution/wide.hpp"
#include "core/layout.hpp"
#include "support/problems.hpp"

namespace toepfun::test {

inline constexpr double rounding = 1e-14;

inline LocalVector local_part(const Layout& layout, const Values& values, bool real) {
  LocalVector part(layout.local_size(), real);
  for (Index i = 0; i < part.size; ++i) part.set(i, values[layout.rows().first + i]);
  return part;
}

// With all that this CPU has, without AVX-512, and without AVX2 either. The last run turns both off
// on odd ranks alone, as on a cluster of unlike nodes.
inline void in_every_instruction_set(const std::function<void()>& test) {
  const bool has_avx2 = use_avx2(), has_avx512 = use_avx512();
  for (const int level : {2, 1, 0, rank_of(PETSC_COMM_WORLD) % 2 == 0 ? 2 : 0}) {
    SCOPED_TRACE("instruction set " + std::to_string(level));
    use_avx2() = has_avx2 && level >= 1;
    use_avx512() = has_avx512 && level >= 2;
    test();
  }
  use_avx2() = has_avx2;
  use_avx512() = has_avx512;
}

}  // namespace toepfun::test
