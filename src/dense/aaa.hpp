// The AAA algorithm (Nakatsukasa, Sete and Trefethen, 2018) fits a rational function to samples
// F_i = f(Z_i). At step m it is
//
//     r(z) = n(z) / d(z),    n(z) = sum_j w_j f_j / (z - z_j),    d(z) = sum_j w_j / (z - z_j),
//
// which takes the values f_j at its m support points z_j. A step makes the sample with the greatest
// error a support point, and then takes the weights w that make F d - n least on the other samples.
#pragma once

#include <vector>

#include "core/types.hpp"

namespace toepfun {

template <class Scalar>
struct Barycentric {
  std::vector<Scalar> z, f, w;
};

// In real arithmetic if Scalar is double, and otherwise in Complex. The caller says when to stop.
template <class Scalar>
class Aaa {
 public:
  struct Sample {
    Scalar z, value;
    double allowed = 1;  // the error here is measured in this unit
  };

  // The first sample becomes the first support point. There must be two distinct samples for each
  // step.
  explicit Aaa(std::vector<Sample> samples) : rest_(std::move(samples)) {}

  // Returns the greatest |F_i - r(Z_i)| / allowed_i, which is infinite if r is undefined there.
  double step();

  const Barycentric<Scalar>& approximant() const { return r_; }

 private:
  void add_support_point();
  void find_weights();
  double error_at(const Sample& sample) const;

  Barycentric<Scalar> r_;
  std::vector<Sample> rest_;  // the samples that are not support points
  std::size_t worst_ = 0;     // the index in rest_ of the greatest error
};

// The poles of r with |z| < radius.
std::vector<Complex> poles_within(const Barycentric<Complex>& r, double radius);

}  // namespace toepfun
