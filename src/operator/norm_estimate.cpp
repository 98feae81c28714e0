#include "operator/norm_estimate.hpp"

#include <algorithm>

namespace toepfun {

Field patternless(const Layout& layout, bool real, std::uint64_t seed) {
  Field v(layout.local_size(), real);
  for (Index i = 0; i < v.size; ++i) {
    const std::uint64_t bits = splitmix(0, (seed << 44) + layout.rows().first + i);
    v.set(i, static_cast<double>(bits >> 11) * 0x1p-52 - 1);
  }
  return v;
}

// M^H = J conj(M) J for the reversal J, so v <- J conj(M v) applies M and M^H in turn.
double estimate_norm(const Layout& layout, bool real, int steps, const Amplifier& amplify) {
  const Field v = patternless(layout, real), w(v.size, real);
  double bound = 0;
  for (int step = 0; step < steps; ++step) {
    const double norm = norm_of(layout.comm(), v);
    if (norm == 0 || norm == infinity) break;
    divide(v, norm);
    const double gain = amplify(v, w);
    if (!(gain > 0 && gain < infinity)) break;
    bound = std::max(bound, gain);
    reverse(layout, w, v);
    conjugate(v);
  }
  return bound;
}

}  // namespace toepfun
