#include "operator/norm_estimate.hpp"

#include <algorithm>

namespace toepfun {

LocalVector pseudorandom_vector(const Layout& layout, bool real, std::uint64_t seed) {
  LocalVector v(layout.local_size(), real);
  for (Index i = 0; i < v.size; ++i) {
    const std::uint64_t bits = splitmix(0, (seed << 44) + layout.rows().first + i);
    v.set(i, static_cast<double>(bits >> 11) * 0x1p-52 - 1);
  }
  return v;
}

// M^H = conj(M^T), so v <- conj(M v) and v <- conj(M^T v) apply M and M^H in turn. For a
// persymmetric A, M^T = J M J with the reversal J.
double estimate_norm(const std::shared_ptr<Operator>& A, bool real, int steps,
                     const NormProbe& probe) {
  const Layout& layout = A->layout();
  const std::shared_ptr<Operator> transposed = A->transposed();
  const bool hermitian = transposed && real && A->hermitian();
  const bool alternates = transposed && !hermitian && !A->symmetric();
  const LocalVector v = pseudorandom_vector(layout, real && A->real());
  A->clear_left_out(v);
  const LocalVector w(v.size, v.real);
  double bound = 0;
  for (int step = 0; step < steps; ++step) {
    const double norm = norm_of(layout.comm(), v);
    if (norm == 0 || norm == infinity) break;
    divide(v, norm);
    const double gain = probe(alternates && step % 2 == 1 ? transposed : A, v, w);
    if (!(gain > 0 && gain < infinity)) break;
    bound = std::max(bound, gain);
    transposed ? copy(w, v) : reverse(layout, w, v);
    if (!hermitian) conjugate(v);
  }
  return bound;
}

}  // namespace toepfun
