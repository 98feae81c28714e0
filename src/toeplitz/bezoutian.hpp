// The product with B = L(p) U(q) - L(q) U(p), for the price of two Toeplitz products.
//
// p and q are polynomials of degree n. L(p) is the lower triangular Toeplitz matrix whose first
// column is p_0, ..., p_(n-1), and U(p) the upper one whose first row is p_n, ..., p_1. At any
// order m >= n, multiplying by p modulo z^m - c is the matrix C_c(p) = L(p) + c U(p), and
//
//     (c - d) B = C_d(p) C_c(z^(m-n) q) - C_d(q) C_c(z^(m-n) p)
//
// (Ammar and Gader, 1990, have c = 1 and d = -1). The kernel multiplies modulo z^h - i. That gives
// c = i with m = h, and for real data c = -1 with m = 2h and x_j + i x_(j+h) as the kernel's entry
// j. Weights r^j on the coefficients turn c into d = r^m c.
#pragma once

#include <array>

#include "convolution/fft_convolution.hpp"

namespace toepfun {

// Everything here is collective.
class Bezoutian {
 public:
  // At most `sharing` ranks of a node exchange through shared memory.
  Bezoutian(const Layout& layout, bool real, int sharing);

  // B becomes `factor` times that of these n + 1 coefficients each, which only rank 0 need hold.
  void set(Span p, Span q, double factor);

  // y = B x in the row layout. Real vectors need a real B.
  void apply(Span x, Span y);

 private:
  // A run of real rows that one rank owns, and that are the real or the imaginary parts of a run of
  // one rank's entries. This rank is at least one of the two, and counts from its own start.
  struct Run {
    int row_owner, entry_owner;
    Index row, entry, count;
    bool imaginary;
  };
  void fold(Span x, int part);
  void unfold(Span y, int part);
  void apply_folded();
  std::unique_ptr<FftConvolution> multiplier(Span p, Index shift, bool weighted, Complex factor);

  Layout layout_;
  bool real_;
  Index h_, m_;
  Layout folded_;  // of the kernel's entries
  std::vector<Run> runs_;
  std::shared_ptr<FftKernel> kernel_;
  Field weights_, natural_, x_, w_, y_;
  Field rows_, halves_;  // for messages
  std::array<std::unique_ptr<FftConvolution>, 2> first_, second_;
};

}  // namespace toepfun
