// Sums f = g or f = log g over eigenvalues that have rounding errors, and estimates the error.
#pragma once

#include "operator/trace.hpp"

namespace toepfun {

// tr f(M) for a dense M.
struct DenseSum {
  Complex value = 0;
  double size = 0;   // the 2-norm of g at the eigenvalues
  double error = 0;  // to first order, when each eigenvalue is off by delta
  int definite = 0;

  // DOMAIN, SINGULAR or OVERFLOW, with the eigenvalue that is to blame.
  ToepfunReason reason = TOEPFUN_CONVERGED;
  Complex culprit = 0;
};

// Nothing here communicates.
class SpectralSum {
 public:
  // `delta` is about the error of an eigenvalue. The task must outlive this.
  SpectralSum(const TraceTask& task, bool hermitian, double delta)
      : task_(task), hermitian_(hermitian), delta_(delta) {}

  // Where a branch point touches the spectrum of a Hermitian matrix, rounding may put z on the cut.
  // It is then moved back. Further out on a cut, g is NaN.
  Complex g(Complex z) const { return moved_into_domain(z).value; }
  Complex operator()(Complex z) const { return of_value(g(z)); }

  // How far f moves when z is off by `step`.
  double change(Complex z, double step) const;

  // Estimates the mean change of f when z is off by `step` in either direction.
  double bias(Complex z, double step) const;

  // a - b for two values of f or sums of them. For logarithms it is taken modulo 2 pi i.
  Complex difference(Complex a, Complex b) const;

  DenseSum over(const std::vector<Complex>& eigenvalues) const;

  // tr f(M) from the eigenvalues of M or, for the determinant of an affine g, from a factorisation.
  DenseSum over(const DenseMatrix& M) const;
  bool takes_factors() const { return task_.logarithm && task_.g.affine; }

  // The diagonal of g(M) for a Hermitian M with this eigendecomposition, as complex values.
  LocalVector diagonal(const HermitianEigen& eigen) const;

  // If A is far from normal, rounding may carry all n eigenvalues across a singularity of f, and
  // two results that differ by d are then both wrong by about n d. Returns n where that can happen,
  // and 1 otherwise.
  double leverage(Index n) const;

  // For a sum that has not CONVERGED.
  Trace failure(const DenseSum& sum) const;

 private:
  struct ValueAtPoint {
    Complex z, value;
  };
  ValueAtPoint moved_into_domain(Complex z) const;
  Complex of_value(Complex value) const { return task_.logarithm ? std::log(value) : value; }
  ToepfunReason verdict_at(Complex z) const;

  const TraceTask& task_;
  bool hermitian_;
  double delta_;
  mutable std::vector<ValueAtPoint> edges_;  // the ends of g's domain found so far
};

// The outcome for a determinant of which no digit is left.
Trace singular_trace();

// A log determinant with at least this error has no correct digit.
inline constexpr double hopeless_error = 1;

}  // namespace toepfun
