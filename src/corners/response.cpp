#include "corners/response.hpp"

#include "core/parallel.hpp"

namespace toepfun {

Response::Response(const ScalarFunction& g, const FourierForm& A, const Enclosure& enclosure)
    : g_(g), enclosure_(enclosure), real_(g.real && A.hermitian()), delta_(epsilon * A.radius()) {
  // A semidefinite matrix has many eigenvalues that are zero but for rounding, and a root of that
  // rounding would be far larger.
  if (A.hermitian() && !g.entire && is_finite(g.value(0))) snap_ = 4 * delta_;

  // A stiff g is large only in a corner of the enclosure, which samples may miss.
  constexpr Index samples = 64;
  std::vector<Complex> points = g.entire ? enclosure.vertices() : std::vector<Complex>();
  for (Index i = 0; i < samples; ++i) points.push_back(A.at(A.basis().n() * i / samples).c);
  double largest = 0;
  for (const Complex z : points) {
    const Complex value = g.value(z);
    if (is_finite(value)) largest = std::max(largest, std::abs(value));
  }
  unit_ = global_max(A.basis().comm(), largest);
}

Complex Response::operator()(Complex z) const {
  const Complex value = anywhere(magnitude(z) <= snap_ ? 0 : z);
  if (!real_) return value;
  const bool is_real = std::abs(value.imag()) <= 1e-12 * std::abs(value.real());
  return is_real ? value.real() : std::numeric_limits<double>::quiet_NaN();
}

// Steps to both sides find a cut. The long one is not lost in the rounding of z.
double Response::change(Complex z, double error) const {
  if (magnitude(z) <= 2 * snap_) return std::abs(anywhere(snap_ * Complex(0, 1)) - anywhere(0));
  const Complex value = anywhere(z);
  double most = 0;
  for (const double steps : {1, -1, 64}) {
    const double moved = std::abs(anywhere(z + Complex(0, steps * delta_)) - value);
    most = std::isnan(moved) ? infinity : std::max(most, moved / std::abs(steps));
  }
  return most * error / delta_;
}

}  // namespace toepfun
