// h is smooth on [0, 1], however stiff A is. Its series gains a digit in about three terms, if the
// gap is about two thirds of the number of terms.
#include "action/resolvent_series.hpp"

#include "action/faber_series.hpp"
#include "dense/factors.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

// The series is abandoned if |y| is below this fraction of |v| max |h|.
constexpr double least_share = 1e-4;

// The samples of h on [0, 1] resolve any feature that is wider than this.
constexpr double widest_feature = 1e-3;

// The most by which an error in F_k(M) v is multiplied on its way into the sum.
double gain_from(const FaberSeries& series, Index k) {
  double gain = 0;
  for (Index j = k; j <= series.degree(); ++j) {
    gain += static_cast<double>(j - k + 1) * std::abs(series.c[j]);
  }
  return gain;
}

}  // namespace

ScaledResolvent::ScaledResolvent(Operator& A, const ScalarFunction& g, Complex rate, double gap,
                                 bool real)
    : gamma(-gap / rate) {
  const Enclosure& enclosure = A.enclosure();
  const Complex centre = real || A.hermitian() ? enclosure.centre().real() : enclosure.centre();
  sigma = Complex(enclosure.growth(rate) + gap, (rate * centre).imag()) / rate;
  // Rounding in a product moves the slow eigenvalues by a fraction of epsilon |A|.
  inherent = epsilon / 8 * std::abs(rate) * enclosure.radius();
  h.real = g.real;
  h.entire = true;  // its one singularity, mu = 0, is the far end of the spectrum
  h.value = [&g, map = Affine{gamma, sigma}](Complex mu) {
    return g.value(map.offset + map.slope / (mu.real() > 1e-100 ? mu : 1e-100));
  };
  h.of_matrix = [&g, map = Affine{gamma, sigma}](const DenseMatrix& H) {
    return function_of_matrix(g, scaled_and_shifted(inverse(H), map.slope, map.offset));
  };
  for (const auto& [z, width] : features_on(A, g)) {
    const Complex mu = gamma / (z - sigma);
    const Feature feature{mu, width * std::norm(mu) / std::abs(gamma)};
    if (feature.width < widest_feature) features.push_back(feature);
  }
}

Outcome sum_resolvent_series(Operator& A, Resolvent& solver, const ScaledResolvent& M, Index limit,
                             Span v, double norm, Span y, const Goal& goal) {
  const Ellipse unit_interval{0.5, 0.25, 1};
  const auto [series, fault] = expand(M.h, unit_interval, M.features, 256,
                                      goal.independent ? SampleGrid::other : SampleGrid::usual);
  if (fault != SeriesFault::none) return failure(TOEPFUN_NOT_RUN, "no short series fits g");

  const Borrowed first = A.borrow(v.real), second = A.borrow(v.real), x = A.borrow(v.real);
  Span newer = first, older = second;  // F_(k-1)(M) v and F_(k-2)(M) v, with F_0 = 1
  copy(v, newer);
  set_zero(older);
  copy(v, y);
  scale(y, series.c[0]);
  double of_solves = 0;
  for (Index k = 1;; ++k) {
    const double size = norm_of(A.comm(), y), tail = series.tail[k - 1] * norm;
    if (!(size < infinity && size + tail >= least_share * series.largest * norm)) {
      return failure(TOEPFUN_NOT_RUN, "the result is too small for the series");
    }
    const double tolerance = M.attainable(goal).tolerance(std::max(0.0, size - tail));
    if (tail <= tolerance / 2 || k > series.degree()) {
      const double rounding = (series.noise_rms + 16 * epsilon * series.largest) * norm;
      Outcome outcome{TOEPFUN_CONVERGED, tail + of_solves + rounding + M.inherent * size, size,
                      k - 1};
      if (outcome.error <= goal.limit(size) + 10 * M.inherent * size) return outcome;
      return failure(TOEPFUN_NOT_RUN, "it leaves too few digits");
    }
    if (k > limit) return failure(TOEPFUN_NOT_RUN, "it needs too many solves");

    // Each solve gets a fixed share of the tolerance. The first solves run to full accuracy, since
    // the tolerance is 0 until the partial sum exceeds the tail.
    const double share = tolerance / 128, reach = 8 * gain_from(series, k) * norm;
    const ToepfunReason reason = solver.solve(M.sigma, newer, x, std::min(share / reach, 1e-2));
    if (reason != TOEPFUN_CONVERGED) return failure(reason, "a shifted Toeplitz solve stalled", k);
    if (A.asked_to_stop()) return failure(TOEPFUN_DIVERGED_STOPPED, "", k);
    of_solves += share;
    const double to_s = 4 * M.gamma.real(), q = k == 2 ? 2 : 1;
    for (Index i = 0; i < x.size * x.width(); ++i) {
      older.data[i] = to_s * x.data[i] - 2 * newer.data[i] - q * older.data[i];
    }
    std::swap(newer, older);
    add_scaled(y, series.c[k], newer);
  }
}

}  // namespace toepfun
