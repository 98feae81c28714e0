// g(A) for a triangular A, which is the triangular Toeplitz matrix of the power series g(a(x)).
//
// With a(x) = sum a_k x^k over A's diagonals, the diagonals of g(A) are the coefficients of
// h(x) = g(a(x)). They are computed and kept scaled, as c_k = h_k r^k, and g(A) v = D^-1 C D v with
// D = diag(r^k). That keeps the product as accurate as the series, even if the h_k grow
// geometrically.
//
// Computing the series takes about 350 bytes a row, or 500 for complex data. It fails if, for
// |x| < 1, a(x) crosses a cut of a callback or of an inverse circular or hyperbolic function, or if
// g underflows on the circle although the result does not and g is not a sum of exponentials. For
// z^p with p > 0, a zero of a(x) in the unit disc loses a factor n^p in accuracy.
#include <algorithm>
#include <array>
#include <variant>

#include "core/parallel.hpp"
#include "operator/thresholds.hpp"
#include "toeplitz/power_series_circle.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {
namespace {

// r^n = exp(-4.4) puts the aliased terms at rounding level, unless the coefficients grow.
constexpr double usual_damping = 4.4, other_damping = 4.9;

// Beyond this relative error, another method may do better.
constexpr double doubtful = 1e-8;

// Noise of norm 1 is spread over n coefficients. Returns the logarithm of its norm in the first m
// of them, after coefficient k is divided by r^k.
double log_gain(double rho, Index m, Index n) {
  const auto count = static_cast<double>(m);
  const double sum = std::expm1(-2 * rho * count) / std::expm1(-2 * rho);
  return rho * (count - 1) + std::log(sum / static_cast<double>(n)) / 2;
}

// The logarithms of the norms of the first m coefficients and of their errors.
struct SeriesAccuracy {
  double size, error, loss;  // `loss` is the part of error / size that is due to r
};

class RadiusSearch {
 public:
  RadiusSearch(Toeplitz& A, const ScalarFunction& g, Dft& dft, Index m)
      : A_(A), g_(g), dft_(dft), m_(m) {}

  // The error is least on the largest circle that encloses no singularity and on which the terms
  // beyond m do not dominate. The radius exp(-rho) is reduced until both hold, and then bisected.
  std::variant<ScaledSeries, Outcome> run(double damping) {
    const auto m = static_cast<double>(m_);
    double wide = 0, narrow = infinity, step = 2 / m;
    for (double rho = damping / static_cast<double>(A_.n()); rho < 1500; step *= 3) {
      rho = static_cast<float>(rho);
      if (rho == wide || rho == narrow) break;
      if (A_.asked_to_stop()) return failure(TOEPFUN_DIVERGED_STOPPED, "");
      (is_narrow_enough(rho) ? narrow : wide) = rho;
      if (overflows_) return overflow();
      // Bisection can still reduce the error by exp(gap). A small gain is pursued only if the
      // series has few correct digits.
      const double gap = (narrow - wide) * m,
                   least_gap = quality_.error > quality_.size - 20 ? 0.5 : 2.5;
      if (narrow < infinity && (wide == 0 || quality_.loss < 4 || gap < least_gap)) break;
      rho = narrow < infinity ? (wide + narrow) / 2 : wide + step;
    }
    // The series is accepted if it has three correct digits, or if its error underflows.
    if (best_ && quality_.error < std::max(quality_.size - 7, -710.0)) return std::move(*best_);
    return failure(TOEPFUN_DIVERGED_STALLED, "rounding leaves no digits of its power series");
  }

 private:
  bool is_narrow_enough(double rho) {
    const Entries& entries = A_.entries();
    const Span a = entries.upper == 0 ? entries.column : entries.row;
    std::optional<ScaledSeries> series = series_on_circle(A_.layout(), dft_, a, g_, m_, rho);
    if (!series) return false;
    const Index first = A_.layout().rows().first;
    const double noise = norm_of(A_.comm(), series->noise) / std::sqrt(A_.n());
    const bool narrow = norm_of(A_.comm(), series->c) >= 0.3 * series->size;

    // A coefficient that stands clear of the noise may be so large that any product overflows.
    Index last = series->c.size - 1;
    while (last >= 0 && !(std::abs(series->c[last]) > 100 * noise)) --last;
    const double reach = series->shift + rho * static_cast<double>(first + last);
    overflows_ = on_any(A_.comm(), last >= 0 && reach + std::log(noise) > 1500);

    const LocalVector h(series->c, series->c.real);
    weigh(h, first - (m_ - 1), rho);
    const double size = std::log(norm_of(A_.comm(), h)) + rho * static_cast<double>(m_ - 1);
    const double gain = log_gain(rho, m_, A_.n());
    const SeriesAccuracy quality{series->shift + size, series->shift + gain + std::log(noise),
                                 gain + std::log(series->size) - size};
    if (!best_ || quality.error < quality_.error) {
      best_ = std::move(series);
      quality_ = quality;
    }
    return narrow;
  }

  Toeplitz& A_;
  const ScalarFunction& g_;
  Dft& dft_;
  Index m_;
  std::optional<ScaledSeries> best_;
  SeriesAccuracy quality_{};
  bool overflows_ = false;
};

// The triangular matrix of a series, or why there is none.
struct Triangle {
  Outcome failed;
  std::unique_ptr<FftConvolution> C;
  ScaledSeries series;
  double peak_noise = 0;
};

class PowerSeries {
 public:
  PowerSeries(std::shared_ptr<Toeplitz> A, ScalarFunction g)
      : A_(std::move(A)), g_(std::move(g)), dft_(A_->distributed_fft()) {}

  Outcome apply(Span v, Span y, const Goal& goal) {
    const double damping = goal.independent ? other_damping : usual_damping;
    std::optional<Triangle>& whole = triangles_[goal.independent ? 1 : 0];
    if (!whole || whole->failed.reason == TOEPFUN_DIVERGED_STOPPED) {
      whole = make_triangle(A_->n(), damping);
    }
    Outcome outcome = multiply(*whole, v, y, goal);
    if (outcome.converged() && !outcome.improvable) return outcome;

    // If v starts with zeros, the last coefficients play no part, and must not set the radius.
    const LocalVector x(A_->layout().local_size(), v.real), other(y.size, y.real);
    A_->to_rows(v, x);
    const Index m = rows_reached(x).size();
    if (m == A_->n() || outcome.reason == TOEPFUN_DIVERGED_STOPPED) return outcome;
    Triangle leading = make_triangle(m, damping);
    Outcome second = multiply(leading, v, other, goal);
    if (outcome.converged() && !(second.error < outcome.error)) return outcome;
    if (second.converged()) copy(other, y);
    return second;
  }

 private:
  bool lower() const { return A_->entries().upper == 0; }

  Triangle make_triangle(Index m, double damping) {
    auto found = RadiusSearch(*A_, g_, dft_, m).run(damping);
    Triangle triangle;
    if (const Outcome* failed = std::get_if<Outcome>(&found)) {
      triangle.failed = *failed;
      return triangle;
    }
    triangle.series = std::move(std::get<ScaledSeries>(found));
    const LocalVector c = std::move(triangle.series.c), diagonal(c.size, c.real);
    set_zero(diagonal);
    if (A_->layout().rows().first == 0 && c.size > 0) diagonal.set(0, c[0]);
    triangle.C = std::make_unique<FftConvolution>(
        A_->distributed_fft(),
        Diagonals{A_->layout(), lower() ? c : diagonal, lower() ? diagonal : c});
    const LocalVector& noise = triangle.series.noise;
    const double peak = noise.size > 0 ? *std::max_element(noise.data, noise.data + noise.size) : 0;
    triangle.peak_noise = global_max(A_->comm(), peak);
    return triangle;
  }

  // The rows of g(A) x that need not be zero.
  Range rows_reached(Span x) const {
    const Index first = A_->layout().rows().first, n = A_->n();
    Index j = 0;
    while (j < x.size && x[lower() ? j : x.size - 1 - j] == 0.0) ++j;
    if (lower()) return {global_min(A_->comm(), j < x.size ? first + j : n), n};
    return {0, global_max(A_->comm(), j < x.size ? first + x.size - j : 0)};
  }

  Outcome multiply(Triangle& triangle, Span v, Span y, const Goal& goal) {
    if (!triangle.C) return triangle.failed;
    const ScaledSeries& series = triangle.series;
    const Range rows = A_->layout().rows();
    VectorPool& pool = A_->workspace().vectors;
    const Borrowed x(pool, rows.size(), v.real), product(pool, rows.size(), v.real);
    A_->to_rows(v, x);

    // D is 1 at the first entry of v, counted in the direction of the series.
    const Range reached = rows_reached(x);
    const Index origin = lower() ? reached.first : reached.end - 1;
    const double rate = lower() ? series.rho : -series.rho;
    weigh(x, rows.first - origin, -rate);
    triangle.C->multiply(x, product);
    ++A_->workspace().products;
    set_zero(product.part(0, overlap(rows, {0, reached.first}).size()));
    const Index after = overlap(rows, {reached.end, A_->n()}).size();
    set_zero(product.part(rows.size() - after, after));
    weigh(product, rows.first - origin, rate, series.shift);
    A_->from_rows(product, y);
    Outcome outcome{TOEPFUN_CONVERGED, 0, norm_of(A_->comm(), y), 1};
    if (outcome.norm == infinity) return overflow(1);

    // The error is the noise at each frequency times the spectrum of D v there. That needs a
    // transform, so the cheaper bound from the peak noise is tried first.
    const double gain = series.shift + log_gain(series.rho, reached.size(), A_->n());
    const double floor = epsilon * (1 + std::abs(series.shift)) * outcome.norm +
                         (outcome.norm > 0 ? 5e-324 * std::sqrt(A_->n()) : 0);
    outcome.error =
        floor + std::exp(gain + std::log(triangle.peak_noise) + std::log(norm_of(A_->comm(), x)));
    if (outcome.error > goal.tolerance(outcome.norm)) {
      const LocalVector spectrum = lower() ? dft_.forward(x) : dft_.backward(x);
      for (Index j = 0; j < spectrum.size; ++j) {
        spectrum.complex_data()[j] *= series.noise.data[j] / triangle.peak_noise;
      }
      const double met = norm_of(A_->comm(), spectrum) / std::sqrt(A_->n());
      outcome.error = floor + std::exp(gain + std::log(triangle.peak_noise) + std::log(met));
    }
    outcome.improvable = outcome.error > std::max(doubtful * outcome.norm, goal.absolute);
    return outcome;
  }

  std::shared_ptr<Toeplitz> A_;
  ScalarFunction g_;
  Dft dft_;
  std::array<std::optional<Triangle>, 2> triangles_;  // the usual one, and one for checks
};

Method make_power_series(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g) {
  const Complex a0 = A->entries().a0;
  const Singularity kind = singularity_near(g, a0, epsilon * std::abs(a0));
  if (kind != Singularity::none) {
    return [cause = singularity_cause(kind, a0)](Span, double, Span, const Goal&) {
      return failure(TOEPFUN_DIVERGED_DOMAIN, cause);
    };
  }
  return [method = std::make_shared<PowerSeries>(A, g)](Span v, double, Span y, const Goal& goal) {
    return method->apply(v, y, goal);
  };
}

}  // namespace

OperatorAction Toeplitz::power_series_method() {
  const std::shared_ptr<Toeplitz> A = shared_from_this();
  if (!A->triangular()) {
    throw InputError(
        "the action type powerseries needs a triangular matrix, and this one has entries both "
        "below and above its diagonal: leave out -action_type");
  }
  return {A->uses_row_layout() ? threshold::banded_power_series : threshold::full_power_series,
          [A](const ScalarFunction& g) { return make_power_series(A, g); }};
}

}  // namespace toepfun
