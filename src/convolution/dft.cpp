#include "convolution/dft.hpp"

#include "convolution/chirp.hpp"
#include "convolution/simd.hpp"

namespace toepfun {
namespace {

LocalVector chirp_for(const Layout& layout, Index lag) {
  return Chirp(layout.n()).values(layout.rows(), lag);
}

// y = conj(chirp) x. `before` conjugates x, and `after` the result.
void divide_by_chirp(Span chirp, Span x, bool before, bool after, Span y) {
  const double in = before ? -1 : 1, out = after ? -1 : 1;
  const Index whole = x.size / 4 * 4;
  with_width(x, [&](auto width) {
    vectorised([=] {
      for (Index j = 0; j < whole; j += 4) {
        const Quad value = quad_at<width>(x.data + j * width);
        const Quad z = conjugate_times(split(chirp.data + 2 * j), {value.re, in * value.im});
        if (y.real) {
          store_lanes(y.data + j, z.re);
        } else {
          store_joined(y.data + 2 * j, {z.re, out * z.im});
        }
      }
    });
  });
  for (Index j = whole; j < x.size; ++j) {
    const Complex z = std::conj(chirp[j]) * Complex(x[j].real(), in * x[j].imag());
    y.set(j, {z.real(), out * z.imag()});
  }
}

}  // namespace

Dft::Dft(const std::shared_ptr<DistributedFft>& fft, bool shifted)
    : chirp_(chirp_for(fft->layout(), 0)),
      convolution_(fft, {fft->layout(), chirp_, chirp_, false}),
      work_(fft->own_size(), false) {
  const auto in_own_layout = [&](Span rows) {
    LocalVector own(work_.size, false);
    fft->from_rows(rows, own);
    return own;
  };
  chirp_ = in_own_layout(chirp_);
  if (shifted) shifted_chirp_ = in_own_layout(chirp_for(fft->layout(), 1));
}

void Dft::analyse(Span own, bool conjugated, Span spectrum) {
  divide_by_chirp(first_chirp(), own, conjugated, false, work_);
  convolution_.apply(work_, spectrum, {});
  divide_by_chirp(chirp_, spectrum, false, false, spectrum);
}

// The Toeplitz factor is symmetric, so F^H X = conj(F^T conj X) takes the same one.
void Dft::synthesise(Span spectrum, Span own) {
  divide_by_chirp(chirp_, spectrum, true, false, spectrum);
  convolution_.apply(spectrum, work_, {});
  divide_by_chirp(first_chirp(), work_, false, true, own);
}

LocalVector Dft::transform(Span x, bool conjugated) {
  const LocalVector own(work_.size, false);
  LocalVector result(x.size, false);
  convolution_.from_rows(x, own);
  analyse(own, conjugated, own);
  convolution_.to_rows(own, result);
  if (conjugated) conjugate(result);
  return result;
}

}  // namespace toepfun
