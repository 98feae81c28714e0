#include "operator/spectral_sum.hpp"

#include <algorithm>

#include "dense/invariants.hpp"

namespace toepfun {
namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

// In units of delta: how far a point may be moved, and the long step that looks for a cut.
constexpr int furthest_move = 4096, long_step = 64;

// Besides delta, LAPACK's n eigenvalues have independent relative errors of up to about 2 sqrt(n)
// epsilon. These matter when a few eigenvalues at an end of the spectrum dominate the sum.
constexpr double eigenvalue_spread = 4;

}  // namespace

SpectralSum::ValueAtPoint SpectralSum::moved_into_domain(Complex z) const {
  const ScalarFunction& g = task_.g;
  if (!hermitian_ || z.imag() != 0 || g.entire) return {z, g.value(z)};
  const auto is_good = [&](Complex value) {
    return is_finite(value) &&
           (!g.real || std::abs(value.imag()) <= 1e-12 * std::abs(value.real()));
  };
  const auto at = [&](Complex x) {
    const Complex value = g.value(x);
    return ValueAtPoint{x, !is_good(value) ? undefined : g.real ? value.real() : value};
  };
  if (const ValueAtPoint point = at(z); is_finite(point.value)) return point;
  for (const ValueAtPoint& edge : edges_) {
    if (std::abs(z.real() - edge.z.real()) <= furthest_move * delta_) return edge;
  }
  for (int steps = 1; steps <= furthest_move; steps = steps > 0 ? -steps : -4 * steps) {
    ValueAtPoint edge = at(z + steps * delta_);
    if (!is_finite(edge.value)) continue;
    Complex outside = z;
    for (int halving = 0; halving < 32; ++halving) {
      const ValueAtPoint middle = at((edge.z + outside) / 2.0);
      is_finite(middle.value) ? void(edge = middle) : void(outside = middle.z);
    }
    return edges_.emplace_back(edge);
  }
  return {z, undefined};
}

Complex SpectralSum::difference(Complex a, Complex b) const {
  const Complex d = a - b;
  return task_.logarithm ? Complex(d.real(), std::remainder(d.imag(), 2 * pi)) : d;
}

// The steps are imaginary, so that the rounding of a real z does not absorb them. They go to both
// sides to detect a branch cut.
double SpectralSum::change(Complex z, double step) const {
  const ValueAtPoint point = moved_into_domain(z);
  const Complex here = of_value(point.value);
  step += std::abs(point.z - z);
  double most = 0;
  for (const double steps : {1, -1, long_step, -long_step}) {
    const Complex there = of_value(task_.g.value(point.z + Complex(0, steps * step)));
    const double moved = std::abs(difference(there, here));
    most = std::isnan(moved) ? infinity : std::max(most, moved / std::abs(steps));
  }
  return most;
}

double SpectralSum::bias(Complex z, double step) const {
  const ValueAtPoint point = moved_into_domain(z);
  Complex sum = 0;
  for (const double side : {step, -step}) {
    sum += difference(of_value(task_.g.value(point.z + Complex(0, side))), of_value(point.value));
  }
  // The factor 4 allows for functions like z log z, where real steps give several times as much.
  return is_finite(sum) ? 4 * std::abs(sum) : infinity;
}

ToepfunReason SpectralSum::verdict_at(Complex z) const {
  const Singularity kind = singularity_near(task_.g, z, long_step * delta_);
  if (kind == Singularity::pole || kind == Singularity::cut) return TOEPFUN_DIVERGED_DOMAIN;
  const Complex value = task_.g.value(z);
  if (!is_finite(g(z)))
    return is_finite(value) ? TOEPFUN_DIVERGED_DOMAIN : TOEPFUN_DIVERGED_OVERFLOW;
  if (!task_.logarithm) return TOEPFUN_CONVERGED;
  // A g that is 0 all round z has underflowed.
  if (value == 0.0 && task_.g.value(z + 1e6 * delta_) == 0.0 && !task_.g.affine) {
    return TOEPFUN_DIVERGED_OVERFLOW;
  }
  return change(z, delta_) < hopeless_error / 4 ? TOEPFUN_CONVERGED : TOEPFUN_DIVERGED_SINGULAR;
}

DenseSum SpectralSum::over(const std::vector<Complex>& eigenvalues) const {
  DenseSum sum;
  std::complex<long double> total = 0;
  double worst = -1, size_at_worst = 0, scatter = 0;
  const double spread = eigenvalue_spread * epsilon * std::sqrt(eigenvalues.size());
  std::size_t positive = 0;
  for (const Complex z : eigenvalues) {
    const Complex value = g(z), term = of_value(value);
    const double moved = is_finite(term) ? change(z, delta_) : infinity;
    total += term;
    sum.size = std::hypot(sum.size, std::abs(value));
    sum.error += moved + 2 * epsilon * (std::abs(term) + (task_.logarithm ? 1 : 0));
    if (moved < infinity) scatter = std::hypot(scatter, change(z, spread * std::abs(z)));
    positive += value.real() > 0 ? 1 : 0;
    if (moved <= worst) continue;
    worst = moved;
    size_at_worst = task_.logarithm ? 1 : std::abs(value);
    sum.culprit = z;
  }
  sum.value = Complex(total);
  sum.error += scatter;
  if (hermitian_ && task_.g.real) {
    sum.definite = positive == eigenvalues.size() ? 1 : positive == 0 ? -1 : 0;
  }
  if (!(worst < 1e-4 * size_at_worst) && worst > 0) sum.reason = verdict_at(sum.culprit);
  if (sum.reason == TOEPFUN_CONVERGED && !is_finite(sum.value)) {
    sum.reason = TOEPFUN_DIVERGED_OVERFLOW;
  }
  return sum;
}

DenseSum SpectralSum::over(const DenseMatrix& M) const {
  if (!takes_factors()) {
    if (!hermitian_) return over(eigenvalues(M));
    const std::vector<double> values = hermitian_eigenvalues(M);
    return over(std::vector<Complex>(values.begin(), values.end()));
  }
  const auto [slope, offset] = task_.g.affine.value_or(Affine());
  const DenseDeterminant det = dense_determinant(M, slope, offset, hermitian_ && task_.g.real);
  const double moved = (delta_ * std::abs(slope) + epsilon * std::abs(offset)) * det.inverse_norm;
  const double rounding = 4 * epsilon * (static_cast<double>(M.order()) + std::abs(det.logarithm));
  const bool regular = is_finite(det.logarithm) && moved < hopeless_error;
  return {det.logarithm, 0, moved + rounding, det.definite,
          regular ? TOEPFUN_CONVERGED : TOEPFUN_DIVERGED_SINGULAR};
}

LocalVector SpectralSum::diagonal(const HermitianEigen& eigen) const {
  LocalVector d(eigen.Q.order(), false);
  set_zero(d);
  for (Index k = 0; k < d.size; ++k) {
    const Complex value = g(eigen.values[k]);
    for (Index j = 0; j < d.size; ++j) d.complex_data()[j] += std::norm(eigen.Q(j, k)) * value;
  }
  return d;
}

double SpectralSum::leverage(Index n) const {
  const bool safe = hermitian_ || takes_factors() || (task_.g.entire && !task_.logarithm);
  return safe ? 1 : static_cast<double>(n);
}

Trace SpectralSum::failure(const DenseSum& sum) const {
  if (sum.reason == TOEPFUN_DIVERGED_SINGULAR) return singular_trace();
  if (sum.reason == TOEPFUN_DIVERGED_OVERFLOW) {
    return no_trace(sum.reason, "g leaves the range of double precision on the spectrum of A");
  }
  const Singularity kind = singularity_near(task_.g, sum.culprit, long_step * delta_);
  return no_trace(sum.reason, singularity_cause(kind, sum.culprit));
}

Trace singular_trace() {
  return no_trace(TOEPFUN_DIVERGED_SINGULAR,
                  "the matrix is singular to working precision: rounding leaves no digit of its "
                  "determinant");
}

}  // namespace toepfun
