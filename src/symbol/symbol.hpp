// From a symbol f on [-pi, pi] to its Fourier coefficients a_k.
#pragma once

#include <mpi.h>

#include <functional>
#include <memory>
#include <string>

#include "core/types.hpp"

namespace toepfun {

class Expression;

// Every rank that builds a Symbol from the same f gets the same one.
//
// For an unbounded formula and k up to 2^20, the error relative to the largest coefficient is below
// 1e-14 for log|2 sin(theta/2)| and |2 sin(theta/2)|^-0.6, and below 2e-14 and 2e-12 for the powers
// -0.9 and -0.999. A callback loses digits if it is unbounded anywhere but at 0: see warning().
class Symbol {
 public:
  // Fits f, for a matrix of order n. Throws an InputError that names the place if f is not
  // integrable or cannot be resolved. The only communication is in the search of a callback for
  // narrow features, which the ranks of `comm` share.
  explicit Symbol(std::function<Complex(double)> f, Index n = 1, MPI_Comm comm = MPI_COMM_SELF);
  explicit Symbol(const Expression& f, Index n = 1);

  // f(theta). Within pi / n of a point where f is unbounded, about the mean of f round that point.
  Complex operator()(double theta) const;

  bool gives_hermitian_matrix() const;  // f is real, to rounding
  bool gives_real_matrix() const;       // f(-theta) = conj f(theta), to rounding
  double mean_abs() const;              // within a small factor
  std::string warning() const;          // empty unless the coefficients lack digits

  // These are finite: an unbounded f counts as its mean over the last 1e-29 before the peak, as it
  // does in the coefficients.
  double max_abs() const;
  // The greatest Re(conj(direction) f(theta)), to rounding and never clearly below it.
  double support(Complex direction) const;

  // a_k for k = first, first + step, ... with step = 1 or -1. A value does not depend on the range
  // in which it was asked for, beyond rounding.
  void coefficients(Index first, int step, Index count, Complex* a) const;

 private:
  struct Fit;
  std::shared_ptr<const Fit> fit_;
};

}  // namespace toepfun
