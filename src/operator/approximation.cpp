#include "operator/approximation.hpp"

#include <array>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// These are distances from an eigenvalue of C to a zero of g, relative to the largest eigenvalue.
// An eigenvalue within `rounding` counts as a zero. So does one within `suspect`, if all those
// outside `suspect` are `gap` times further off. Such an isolated value is an accident of C,
// whereas a gradual approach to the zero is a property of A.
constexpr double rounding = 1e-14, suspect = 1e-7, gap = 1e6;

// g at each eigenvalue, set to 0 near a zero of g. `real_values` says that the exact values are
// real.
LocalVector values_of(MPI_Comm comm, Span lambda, const ScalarFunction& g, bool real_values,
                      Index& replaced) {
  double norm = 0;
  for (Index j = 0; j < lambda.size; ++j) {
    if (is_finite(lambda[j])) norm = std::max(norm, magnitude(lambda[j]));
  }
  norm = global_max(comm, norm);
  if (norm == 0) norm = 1;

  LocalVector values(lambda.size, real_values);
  std::vector<std::pair<Index, double>> suspects;
  double nearest_other = 1;
  for (Index j = 0; j < lambda.size; ++j) {
    const Complex z = lambda[j];
    Complex value = g.affine ? g.affine->slope * z + g.affine->offset : g.value(z);
    const double change = g.affine ? magnitude(g.affine->slope) * suspect * norm
                                   : magnitude(g.value(z + suspect * norm) - value);
    // On a cut, a real g has a complex value that would spoil a real or Hermitian preconditioner.
    if (g.real && !g.entire && std::abs(z.imag()) <= rounding * norm &&
        std::abs(value.imag()) > suspect * magnitude(value) && is_finite(value) &&
        magnitude(g.value(z.real()) - value) + std::abs(g.value(z.real()).imag()) > change) {
      value = std::abs(value);
      ++replaced;
    }
    values.set(j, value);
    if (!std::isfinite(change) || change == 0) continue;
    const double distance = suspect * magnitude(value) / change;  // Newton's estimate
    if (distance <= suspect) {
      suspects.emplace_back(j, distance);
    } else {
      nearest_other = std::min(nearest_other, distance);
    }
  }
  const double threshold = std::max(rounding, global_min(comm, nearest_other) / gap);
  for (const auto& [j, distance] : suspects) {
    if (distance <= threshold) values.set(j, 0);
  }
  return values;
}

}  // namespace

LocalVector invert_values(MPI_Comm comm, Span lambda, bool real, const ScalarFunction& g,
                          Power power, Inversion& result) {
  const bool real_values = real && g.real;
  LocalVector values = values_of(comm, lambda, g, real_values, result.replaced);

  constexpr double tiny = 1e-300;
  const auto size_at = [&](Index j) {
    return real_values ? std::abs(values.data[j]) : std::abs(values[j]);
  };
  double least = infinity, most = 0, positive = 0, negative = 0;
  for (Index j = 0; j < values.size; ++j) {
    const double size = size_at(j);
    if (!(size > tiny && size < infinity)) continue;
    least = std::min(least, size);
    most = std::max(most, size);
    (values[j].real() > 0 ? positive : negative) = 1;
  }
  std::array extremes{-least, most, positive, negative};
  reduce_in_place(comm, extremes.data(), extremes.size(), MPI_MAX);
  const bool any_usable = extremes[1] > 0, some_positive = extremes[2] > 0;
  const bool some_negative = extremes[3] > 0;
  result.smallest = any_usable ? -extremes[0] : 1;
  result.largest = any_usable ? extremes[1] : 1;
  const int usual_sign = some_negative && !some_positive ? -1 : 1;
  result.replacement = usual_sign * result.smallest;
  result.hermitian = real_values || power != Power::inverse;
  const bool definite = real_values && !(some_positive && some_negative);
  result.sign = power != Power::inverse ? 1 : definite ? usual_sign : 0;

  for (Index j = 0; j < values.size; ++j) {
    const double size = size_at(j);
    if (!(size > tiny && size < infinity)) {
      values.set(j, size <= tiny ? result.replacement : usual_sign * result.largest);
      ++result.replaced;
    }
    if (power != Power::inverse) {
      values.set(j, 1 / (power == Power::abs_inverse ? size_at(j) : std::sqrt(size_at(j))));
    } else {
      values.set(j, real_values ? 1 / values.data[j] : 1.0 / values[j]);
    }
  }
  result.replaced = global_sum(comm, result.replaced);
  if (power == Power::abs_inverse_root) {
    long double sum = 0;
    for (Index j = 0; j < values.size; ++j) sum += std::log(values[j].real());
    result.log_det = global_sum(comm, static_cast<double>(sum));
  }
  return result.hermitian && !values.real ? LocalVector(values, true) : std::move(values);
}

}  // namespace toepfun
