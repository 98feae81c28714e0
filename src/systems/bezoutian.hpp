// The product with B = L(p) U(q) - L(q) U(p), in six transforms: the price of 1.5 products.
//
// p and q are polynomials of degree n. L(p) is the lower triangular Toeplitz matrix whose first
// column is p_0, ..., p_(n-1), and U(p) the upper one whose first row is p_n, ..., p_1. At any
// order m >= n, multiplying by p modulo z^m - c is the matrix C_c(p) = L(p) + c U(p), and
//
//     (c - d) B = C_d(p) C_c(z^(m-n) q) - C_d(q) C_c(z^(m-n) p)
//
// (Ammar and Gader, 1990, have c = 1 and d = -1). The blocked kernel multiplies modulo z^m - i, and
// for real data the folded one modulo z^m + 1. Weights r^j on the coefficients turn that c into
// d = r^m c.
#pragma once

#include <array>

#include "convolution/kernels.hpp"

namespace toepfun {

// Everything here is collective.
class Bezoutian {
 public:
  // At most `sharing` ranks of a node exchange through shared memory.
  Bezoutian(const Layout& layout, bool real, int sharing);

  // Sets B to `factor` times the Bezoutian of p and q, which are in the row layout. Their last
  // coefficients are implied: p_n = 0 and q_n = 1.
  void set(Span p, Span q, double factor);

  // y = B x in the row layout. Real vectors need a real B. x may be y.
  void apply(Span x, Span y);

 private:
  LocalVector spectrum_of(Span p, double last, bool weighted, Complex factor);
  void apply_once(Span x, Span y);
  Complex c() const { return real_ ? -1 : Complex(0, 1); }

  Layout layout_;
  bool real_;
  Layout padded_;  // of length m
  std::shared_ptr<BlockedFft> kernel_;
  LocalVector weights_;  // r^j for each double of a vector in the kernel's layout
  LocalVector own_, of_x_, work_;
  Span of_term_, natural_;  // a spectrum and a padded vector, which take turns in work_
  std::array<LocalVector, 2> first_, second_;  // the spectra of each term's factors
};

}  // namespace toepfun
