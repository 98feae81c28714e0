#include "whitening/inverse_root.hpp"

#include "sampling/fft.hpp"

namespace toepfun {

InverseRoot::InverseRoot(const WhitenedSpectrum& spectrum, double tolerance)
    : centre_((spectrum.high + spectrum.low) / 2), radius_((spectrum.high - spectrum.low) / 2) {
  // The coefficients fall by a factor of e in every sqrt(high / low) / 2 or fewer.
  const auto points = static_cast<Index>(
      std::exp2(std::ceil(std::log2(64 * std::sqrt(spectrum.high / spectrum.low)))));
  std::vector<Complex> values(points);
  for (Index j = 0; j < points; ++j)
    values[j] = 1 / std::sqrt(centre_ + radius_ * unit_root(j, points).real());
  values = local_dft(std::move(values));
  for (Index k = 0; k < points / 2; ++k)
    c_.push_back((k == 0 ? 1 : 2) * values[k].real() / static_cast<double>(points));
  const double gain = 2 * std::sqrt(spectrum.high);
  while (c_.size() > 1 && error_ + gain * std::abs(c_.back()) <= tolerance) {
    error_ += gain * std::abs(c_.back());
    c_.pop_back();
  }
}

bool InverseRoot::apply(WhitenedMatrix& M, Span z, Index lanes) {
  const Borrowed first(work_, z.size, true), second(work_, z.size, true),
      image(work_, z.size, true);
  double *current = first.data, *previous = second.data;
  copy(z, first);
  set_zero(second);
  scale(z, c_[0]);
  for (std::size_t k = 1; k < c_.size(); ++k) {
    if (M.A.asked_to_stop()) return false;
    M.multiply({current, z.size, true}, image, lanes);
    const double factor = (k == 1 ? 1 : 2) / radius_, centre = centre_, c = c_[k];
    for (Index i = 0; i < z.size; ++i) {
      previous[i] = factor * (image.data[i] - centre * current[i]) - previous[i];
      z.data[i] += c * previous[i];
    }
    std::swap(current, previous);
  }
  return true;
}

}  // namespace toepfun
