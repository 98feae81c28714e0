// The transforms and the banded kernel for one level. Making one is collective.
#pragma once

#include <memory>
#include <vector>

#include "convolution/fft_convolution.hpp"
#include "convolution/index_map.hpp"

namespace toepfun {

// A transform that exposes the order of its vectors and spectra, so that a method can work on the
// spectrum between T and T^H.
class BlockedFft : public DistributedFft {
 public:
  using DistributedFft::DistributedFft;

  virtual IndexMap own_indices() const = 0;

  // Index k belongs to the frequency 2 pi (k - 1/4) / m.
  virtual IndexMap spectrum_indices() const = 0;
  virtual Index spectrum_size() const = 0;

  // Collective. T x, and T^H X of which a real vector gets the real part.
  virtual void analyse(Span own, bool conjugated, Span spectrum) = 0;
  virtual void synthesise(Span spectrum, Span own) = 0;

  // Collective. synthesise() for X = sum_t a_t b_t. The products of these complex spectra are
  // formed entry by entry during the transform.
  virtual void synthesise_sum(const std::vector<std::pair<Span, Span>>& terms, Span own) = 0;

  LocalVector transform(Span own, bool conjugated) final {
    LocalVector spectrum(spectrum_size(), false);
    analyse(own, conjugated, spectrum);
    return spectrum;
  }
};

// Short FFTs along the columns and rows of a grid, with one exchange between them. At most
// `sharing` ranks of a node exchange through shared memory.
std::shared_ptr<BlockedFft> make_blocked_fft(const Layout& layout, int sharing);

// The same for real vectors x, with an order m of at least half their length. It transforms x_j + i
// x_(j+m), so it multiplies real polynomials modulo z^2m + 1.
std::shared_ptr<BlockedFft> make_folded_fft(const Layout& layout, int sharing);

// FFTW-MPI's one-dimensional transform: the plain one that the others are checked against.
std::shared_ptr<DistributedFft> make_fftw_mpi_fft(const Layout& layout);

// The diagonals a_k for k = -upper, ..., lower, held by every rank.
struct Band {
  Index lower = 0, upper = 0;
  std::vector<Complex> a;
  bool real = true;

  Complex operator()(Index k) const { return a[k + upper]; }
};

// Stays in the row layout and exchanges only halos. Its spectrum is a fine sampling of the symbol,
// which every rank visits whole, in order and in one call. The symbol may bulge between samples.
std::unique_ptr<Kernel> make_banded_convolution(const Layout& layout, Band band);

}  // namespace toepfun
