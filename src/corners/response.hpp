// g at the eigenvalues of a circulant or of a compressed matrix, which are known only to rounding.
#pragma once

#include "corners/fourier_form.hpp"
#include "function/scalar_function.hpp"
#include "operator/enclosure.hpp"

namespace toepfun {

class ScaledFunction {
 public:
  // Collective.
  ScaledFunction(const ScalarFunction& g, const FourierForm& A, const Enclosure& enclosure);

  const ScalarFunction& g() const { return g_; }
  const Enclosure& enclosure() const { return enclosure_; }
  bool real() const { return real_; }

  // About the largest |g| on the spectrum. Values are divided by it, so that their squares stay in
  // range.
  double unit() const { return unit_; }

  // The frequency, among some samples, at which |g| is greatest.
  Index peak() const { return peak_; }

  // The narrow features of g on the spectrum, each with the scaled value of g there.
  const std::vector<std::pair<Feature, Complex>>& features() const { return features_; }

  // The absolute rounding error of A, which is epsilon times its radius.
  double delta() const { return delta_; }

  // g(z) / unit() at an eigenvalue z. NaN where a real g of a Hermitian matrix is not real, as on a
  // cut.
  Complex operator()(Complex z) const;

  // g(z) / unit() at any point, without that test and without rounding a tiny z to 0.
  Complex anywhere(Complex z) const { return g_.value(z) / unit_; }

  // How far the value moves when z is off by `error`, which is about delta() or less.
  double change(Complex z, double error) const;

 private:
  ScalarFunction g_;
  Enclosure enclosure_;
  bool real_;
  double delta_, snap_ = 0, unit_ = 1;
  Index peak_ = 0;
  std::vector<std::pair<Feature, Complex>> features_;
};

}  // namespace toepfun
