#include "corners/response.hpp"

#include "core/parallel.hpp"
#include "function/near_zero.hpp"

namespace toepfun {
namespace {

// The symbol of a matrix that is not Hermitian may run far inside the enclosure.
Outline outline_of(const FourierForm& A, const Enclosure& enclosure) {
  constexpr Index vertices = 256;
  const Index n = A.basis().n();
  if (A.hermitian()) return {enclosure.vertices(), n, A.basis().comm()};
  Outline curve{{}, n, A.basis().comm()};
  for (Index i = 0; i < vertices; ++i) curve.vertices.push_back(A.at(n * i / vertices).c);
  return curve;
}

}  // namespace

ScaledFunction::ScaledFunction(const ScalarFunction& g, const FourierForm& A,
                               const Enclosure& enclosure)
    : g_(g), enclosure_(enclosure), real_(g.real && A.hermitian()), delta_(epsilon * A.radius()) {
  // The transforms add their rounding to A's.
  if (A.hermitian()) snap_ = zero_width(g, delta_);

  // A stiff g is large only in a corner of the enclosure, which samples may miss.
  double largest = 0;
  const auto is_record = [&](Complex z) {
    const double size = std::abs(g.value(z));
    const bool record = size < infinity && size > largest;
    if (record) largest = size;
    return record;
  };
  constexpr Index samples = 64;
  for (Index i = 0; i < samples; ++i) {
    if (const Index k = A.basis().n() * i / samples; is_record(A.at(k).c)) peak_ = k;
  }
  for (const Complex z : g.entire ? enclosure.vertices() : std::vector<Complex>()) is_record(z);

  // The values of g near a singularity are no guide to its size at the eigenvalues.
  const Features features = g.features ? g.features(outline_of(A, enclosure)) : Features();
  const auto is_singular = [&](const Feature& feature) { return feature.width < 1e3 * delta_; };
  if (largest == 0 || std::none_of(features.begin(), features.end(), is_singular)) {
    for (const Feature& feature : features) is_record(feature.z);
  }
  unit_ = global_max(A.basis().comm(), largest);
  for (const Feature& feature : features) features_.emplace_back(feature, anywhere(feature.z));
}

Complex ScaledFunction::operator()(Complex z) const {
  const Complex value = anywhere(magnitude(z) <= snap_ ? 0 : z);
  if (!real_) return value;
  const bool is_real = std::abs(value.imag()) <= 1e-12 * std::abs(value.real());
  return is_real ? value.real() : std::numeric_limits<double>::quiet_NaN();
}

// Steps up and down detect a branch cut. The long step is not lost in the rounding of z.
double ScaledFunction::change(Complex z, double error) const {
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
