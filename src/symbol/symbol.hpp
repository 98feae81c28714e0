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
class Symbol {
 public:
  // Fits f, for a matrix of order n. Throws an InputError that names the place if f is not
  // integrable or cannot be resolved. Nothing communicates, but that the ranks of `comm` share the
  // search of a callback for narrow features.
  explicit Symbol(std::function<Complex(double)> f, Index n = 1, MPI_Comm comm = MPI_COMM_SELF);
  explicit Symbol(const Expression& f, Index n = 1);

  // Within pi / n of a point where f is unbounded, about its mean there.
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
