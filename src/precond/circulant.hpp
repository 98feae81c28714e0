// Circulants close to a Toeplitz matrix, as their eigenvalues.
#pragma once

#include "convolution/dft.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// The weight of a_k and a_-k, from |k| and n.
using Window = double (*)(Index k, Index n);

struct CirculantType {
  const char* name;
  const char* description;
  // Collective. The DFT of the first column, in A's row layout. Null for the tapered circulant.
  LocalVector (*eigenvalues)(Toeplitz& A, Dft& dft);
  Window window = nullptr;  // if it just wraps the diagonals with these weights
};

const std::vector<CirculantType>& circulant_types();

// Collective. The eigenvalues of the tapered circulant, in the order of A's transform.
//
// It is the i-circulant of order m >= n that the transform diagonalises, made from A's diagonals
// times a smooth window. Where the symbol is small, its eigenvalues follow it far more closely than
// T. Chan's do. They also avoid theta = 0 and pi, where symbols tend to vanish.
LocalVector tapered_eigenvalues(Toeplitz& A);

// Collective. The least and greatest Rayleigh quotients of a Hermitian A on the Fourier modes of
// its transform. Unlike the ends of the enclosure, they never lie beyond those of the spectrum.
std::pair<double, double> rayleigh_quotient_range(Toeplitz& A);

}  // namespace toepfun
