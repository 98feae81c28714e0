// A Chebyshev series p of the inverse root on the spectrum of a whitened matrix M.
#pragma once

#include "whitening/lanczos.hpp"

namespace toepfun {

class InverseRoot {
 public:
  InverseRoot(const WhitenedSpectrum& spectrum, double tolerance);

  double error() const { return error_; }  // of lambda p(lambda)^2

  // Collective. z <- p(M) z, unless it is stopped.
  bool apply(WhitenedMatrix& M, Span z, Index lanes);

 private:
  double centre_, radius_, error_ = 0;
  std::vector<double> c_;
  VectorPool work_;
};

}  // namespace toepfun
