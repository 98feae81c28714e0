// The n waves exp(i theta_k j), with theta_k = 2 pi (k - twist) / n, which diagonalise a circulant.
#pragma once

#include "convolution/dft.hpp"
#include "convolution/kernels.hpp"

namespace toepfun {

// Vectors are in the transform's own layout, and spectra are ordered as indices() says. Whatever is
// not const is collective.
class FourierBasis {
 public:
  // The blocked transform is used directly if its order is n. Otherwise Bluestein's algorithm is
  // used, at four times the cost. The `other` basis, for independent products, has a different
  // twist and always needs that algorithm.
  FourierBasis(std::shared_ptr<BlockedFft> fft, bool other);

  MPI_Comm comm() const { return fft_->layout().comm(); }
  Index n() const { return indices_.n; }
  double twist() const { return twist_; }
  BlockedFft& fft() const { return *fft_; }
  const IndexMap& indices() const { return indices_; }
  Index size() const { return dft_ ? fft_->own_size() : fft_->spectrum_size(); }

  // Where this rank keeps frequency k; negative if it does not.
  Index place_of(Index k) const;

  // X_k = sum_j x_j exp(-i theta_k j), from conj(x) if `conjugated`.
  void analyse(Span own, bool conjugated, Span spectrum);

  // x_j = sum_k X_k exp(i theta_k j), or its real part. X is overwritten.
  void synthesise(Span spectrum, Span own);

 private:
  std::shared_ptr<BlockedFft> fft_;
  std::unique_ptr<Dft> dft_;
  double twist_;
  IndexMap indices_;
  std::vector<Index> cell_places_, offset_places_;
};

}  // namespace toepfun
