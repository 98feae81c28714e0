#include "convolution/dft.hpp"

#include "sampling/fft.hpp"

namespace toepfun {
namespace {

Field chirp_for(const Layout& layout) {
  const Range rows = layout.rows();
  const Index period = 2 * layout.n();
  Field chirp(rows.size(), false);
  // j^2 mod 2n goes by differences, since j^2 itself overflows for large n.
  __extension__ using Wide = __int128;
  auto square = static_cast<Index>(static_cast<Wide>(rows.first) * rows.first % period);
  for (Index j = rows.first; j < rows.end; ++j) {
    chirp.set(j - rows.first, unit_root(square, period));
    square += 2 * j + 1;
    if (square >= period) square -= period;
  }
  return chirp;
}

}  // namespace

Dft::Dft(const std::shared_ptr<FftKernel>& kernel)
    : chirp_(chirp_for(kernel->layout())),
      convolution_(kernel, {kernel->layout(), chirp_, chirp_, false}) {}

Field Dft::forward(Span x) { return transform(x, false); }

Field Dft::backward(Span x) { return transform(x, true); }

Field Dft::transform(Span x, bool conjugated) {
  Field result(x.size, false);
  for (Index j = 0; j < x.size; ++j) {
    result.set(j, std::conj(chirp_[j]) * (conjugated ? std::conj(x[j]) : x[j]));
  }
  const Field own_x(convolution_.own_size(), false), own_y(own_x.size, false);
  convolution_.take(result, own_x);
  convolution_.apply(own_x, own_y, {});
  convolution_.give(own_y, result);
  for (Index k = 0; k < x.size; ++k) result.set(k, std::conj(chirp_[k]) * result[k]);
  if (conjugated) conjugate(result);
  return result;
}

}  // namespace toepfun
