// The distributed DFT of any length n.
//
// jk = (j^2 + k^2 - (k - j)^2) / 2 makes it a Toeplitz product between two diagonal scalings
// (Bluestein, 1970), so a prime n needs no kernel of its own.
#pragma once

#include "convolution/fft_convolution.hpp"

namespace toepfun {

// Everything here is collective, and no result is divided by n.
class Dft {
 public:
  // F x has the entries sum_j x_j exp(-2 pi i j k / n), with k - 1/2 for k if `shifted`.
  explicit Dft(const std::shared_ptr<DistributedFft>& fft, bool shifted = false);

  // In the transform's own layout. The first gives F x or F conj(x). The second gives F^H X, and
  // destroys X.
  void analyse(Span own, bool conjugated, Span spectrum);
  void synthesise(Span spectrum, Span own);

  // In the row layout, with complex results: F x and conj(F) x.
  LocalVector forward(Span x) { return transform(x, false); }
  LocalVector backward(Span x) { return transform(x, true); }

 private:
  LocalVector transform(Span x, bool conjugated);
  Span first_chirp() const { return shifted_chirp_.data ? shifted_chirp_ : chirp_; }

  LocalVector chirp_, shifted_chirp_;  // exp(i pi j^2 / n) and exp(i pi j (j - 1) / n)
  FftConvolution convolution_;
  LocalVector work_;
};

}  // namespace toepfun
