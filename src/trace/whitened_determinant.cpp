// log det B = -2 log |det L| + tr log M, for a whitening L and M = L B L^H.
//
// M has a unit diagonal, so tr log M is the trace of F = log M - c (M - I) for any c. With c near
// 1, F is of second order in M - I, and probes z^T F z with random signs scatter very little: their
// variance is at most 2 |F|_F^2, which is twice the mean of |F z|^2. Lanczos's method gives both
// forms.
#include "core/parallel.hpp"
#include "grid/grid_operator.hpp"
#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"
#include "trace/traces.hpp"
#include "whitening/lanczos.hpp"

namespace toepfun {
namespace {

// With this many deviations, the bound fails three times in a thousand if the probes are normal.
constexpr double probe_deviations = 3;

// The share of the tolerance that is left to the quadrature, unless the probes scatter less.
constexpr double quadrature_share = 0.05;

// Sums over probes.
struct ProbeSums {
  double count = 0, forms = 0, squares = 0;
  double gaps = 0;  // between Gauss's and Radau's rule, which bracket a form
};

class WhitenedProbes {
 public:
  WhitenedProbes(WhitenedMatrix& M, const WhitenedSpectrum& spectrum)
      : M_(M), spectrum_(spectrum), share_(M.A.real() ? 1 : 0.5) {
    // The c that makes F least on the first vector.
    double along = 0, norm = 0;
    const auto rule = spectrum.measure.rule();
    for (const auto& [node, weight] : rule) {
      along += weight * std::log(node) * (node - 1);
      norm += weight * (node - 1) * (node - 1);
    }
    if (norm > 0) c_ = along / norm;
    at_ends_ = std::max(std::abs(f(rule.front().first)), std::abs(f(rule.back().first)));
  }

  void add(ProbeSums& sums, const LanczosMeasure& measure) const {
    double upper = 0, lower = 0;
    for (const auto& [node, weight] : measure.rule()) {
      upper += weight * f(node);
      sums.squares += weight * f(node) * f(node);
    }
    for (const auto& [node, weight] : measure.rule(spectrum_.low)) lower += weight * f(node);
    sums.count += 1;
    sums.forms += upper;
    sums.gaps += std::isnan(upper - lower) ? infinity : std::abs(upper - lower);
  }

  // Adds one group, unless it is stopped.
  bool run_group(ProbeSums& sums, std::uint64_t stream, double tolerance) const {
    LanczosRuns runs(M_, M_.noise(stream, static_cast<Index>(sums.count), probe_lanes, false),
                     probe_lanes);
    const auto most = static_cast<Index>(3 * spectrum_.measure.alpha.size() + 20);
    // F^2 is of fourth order, which a rule of two nodes would underestimate.
    for (Index look = 3; !M_.A.asked_to_stop();) {
      runs.step();
      if (runs.steps() < look) continue;
      look += 1 + look / 8;
      ProbeSums next = sums;
      for (const LanczosMeasure& measure : runs.measures()) add(next, measure);
      share_bytes(M_.A.comm(), next);
      const double scatter =
          std::sqrt(next.squares) / next.count + epsilon * static_cast<double>(M_.A.unknowns());
      const double allowed = std::min(quadrature_share * tolerance / share_, scatter);
      if (next.gaps - sums.gaps > probe_lanes * allowed && look < most) continue;
      sums = next;
      return true;
    }
    return false;
  }

  // If a few eigenvalues dominate F, the probes may all but miss them. So the variance is taken to
  // be at least that from one end of the spectrum.
  void estimate(const ProbeSums& sums, Trace& result) const {
    const double variance = 2 * std::max(sums.squares / sums.count, at_ends_ * at_ends_);
    result.value.real(M_.L.log_det() + share_ * sums.forms / sums.count);
    result.error = rounding() + share_ * (probe_deviations * std::sqrt(variance / sums.count) +
                                          sums.gaps / sums.count);
    result.probes = static_cast<Index>(sums.count);
    share(M_.A.comm(), result);
  }

  double rounding() const { return M_.L.rounding() / spectrum_.low; }

 private:
  double f(double lambda) const { return std::log(lambda) - c_ * (lambda - 1); }

  WhitenedMatrix& M_;
  const WhitenedSpectrum& spectrum_;
  double share_;  // a complex B counts twice in M
  double c_ = 1, at_ends_ = 0;
};

}  // namespace

Trace by_whitening(Operator& matrix, const TraceTask& task, const TraceSettings& settings,
                   double budget) {
  const std::shared_ptr<GridOperator> A = matrix.as<Preconditioning>().on_grid();
  const std::shared_ptr<Whitening> L = A->whitening(task.g.affine.value());
  if (!L->is_definite()) return no_trace(TOEPFUN_NOT_RUN, "the matrix is not definite");
  Trace result{TOEPFUN_CONVERGED, L->log_det()};
  if (L->model().sign < 0 && A->unknowns() % 2 == 1) result.value.imag(pi);
  result.whitened = true;
  result.method = "random probes of the whitened matrix";
  const auto tolerance = [&] {
    return std::max(task.absolute,
                    task.relative * std::max(1.0, std::abs((result.value + task.known).real())));
  };
  const auto is_too_singular = [&](double rounding) {
    return !(rounding < std::max(tolerance(), 1e-4 * static_cast<double>(A->unknowns())));
  };
  if (is_too_singular(L->rounding()))
    return no_trace(TOEPFUN_NOT_RUN, "the matrix is too near singular");

  WhitenedMatrix M(*A, *L);
  const double last_product = static_cast<double>(A->workspace().products) + budget;
  const auto most_steps = static_cast<Index>(std::min<double>(threshold::long_enclosing, budget));
  const WhitenedSpectrum spectrum = enclose_spectrum(M, splitmix(settings.seed, 2), most_steps);
  if (spectrum.reason == TOEPFUN_DIVERGED_STOPPED) {
    result.reason = spectrum.reason;
    return result;
  }
  if (spectrum.reason != TOEPFUN_CONVERGED) {
    return no_trace(TOEPFUN_NOT_RUN, spectrum.reason == TOEPFUN_DIVERGED_DOMAIN
                                         ? "the matrix is not definite"
                                         : "the whitened matrix is too far from the identity");
  }
  result.definite = L->model().sign;
  const WhitenedProbes probes(M, spectrum);

  // The vector that found the spectrum serves until there are probes.
  ProbeSums first, sums;
  probes.add(first, spectrum.measure);
  probes.estimate(first, result);
  while (result.error > std::max(tolerance(), 2 * probes.rounding()) || sums.count == 0) {
    const bool spent = static_cast<double>(A->workspace().products) > last_product;
    if (spent || result.probes + probe_lanes > settings.max_probes) break;
    if (!probes.run_group(sums, splitmix(settings.seed, 3), tolerance())) {
      result.reason = TOEPFUN_DIVERGED_STOPPED;
      break;
    }
    probes.estimate(sums, result);
  }
  return result;
}

}  // namespace toepfun
