// g(A) v by the series of faber_series.hpp. It needs one vector besides v and y, and
// each step is a single fused pass of the kernel.
#include "action/chebyshev.hpp"

#include <array>

#include "action/stepping.hpp"
#include "dense/vectors.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

constexpr Index longest_series = Index{1} << 19;

// The update that forms factor * s(A) x, with s = (z - centre) / r.
Update times_s(const Ellipse& ellipse, Complex factor) {
  return {factor / ellipse.r, -factor * ellipse.centre / ellipse.r};
}

// Clenshaw's recurrence b_k = c_k v + s b_(k+1) - q b_(k+2), which ends with
// y = c_0 v + s b_1 - 2q b_2. It starts from w = s v, which it overwrites, and never forms
// b_d = c_d v or b_(d-1) = c_(d-1) v + c_d w. False if asked to stop.
bool sum_series(Operator& A, const FaberSeries& series, Index d, Span v, Span w, Span y) {
  const std::vector<Complex>& c = series.c;
  if (d <= 1) {
    copy(v, y);
    scale(y, c[0]);
    if (d == 1) add_scaled(y, c[1], w);
    return true;
  }
  const auto b = [&](Index k) { return k % 2 == 0 ? y : w; };
  if (d % 2 == 1) copy(w, y);
  for (Index k = d - 2; k >= 0; --k) {
    const Complex q = series.ellipse.q * (k == 0 ? 2.0 : 1.0);
    Update update = times_s(series.ellipse, k == d - 2 ? c[d] : 1);
    if (k == d - 2) update.beta += c[d - 1];
    update.gamma = k == d - 2 ? 0 : k == d - 3 ? -q * c[d] : -q;
    update.delta = k >= d - 3 ? c[k] - q * c[k + 2] : c[k];
    update.v = v;
    A.apply(b(k + 1), b(k), update);
    if ((d - k) % stop_interval == 0 && A.asked_to_stop()) return false;
  }
  return true;
}

// A guess at |y| / |v|. w = s v gives the mean and the variance of the spectrum, weighted by v.
double likely_size(Operator& A, const ScalarFunction& g, const Ellipse& ellipse, Span v,
                   double norm, Span w) {
  const Complex mean = dot(A.comm(), v, w) / norm / norm;
  const double variance = std::pow(norm_of(A.comm(), w) / norm, 2) - std::norm(mean);
  const Complex middle = ellipse.centre + ellipse.r * mean;
  Complex step = std::polar(ellipse.r * std::sqrt(std::max(0.0, variance)), arg(ellipse.q) / 2);
  for (int k = 0; k < 60; ++k, step *= 0.7) {
    if (!(std::max(ellipse.level(middle - step), ellipse.level(middle + step)) < 1.001)) continue;
    const double both = std::hypot(abs(g.value(middle - step)), abs(g.value(middle + step)));
    const double size = std::min(both / std::sqrt(2), 8 * abs(g.value(middle)));
    return std::isfinite(size) ? size : 0;
  }
  return 0;
}

// The degree at which the series meets the goal. `size` is an estimate of |y| / |v|.
Index degree_for(const FaberSeries& series, double size, double norm, const Goal& goal) {
  // A solve magnifies the errors of its products, so these are measured against the least |g|. The
  // same holds with a slack of 1e4 at the default goal, since any KSP may be the caller.
  const double trust = goal.acceptable == 0 ? 1 : goal.relative > Goal().relative ? infinity : 1e4;
  if (size > trust * series.smallest) size = trust * series.smallest;
  size = std::max(0.75 * size, 0.5 * series.smallest);
  Index d = series.degree_for(std::max(goal.relative * size, 0.5 * goal.absolute / norm));
  // If one term makes up the whole tail, the truncation errors of g and 1/g can cancel and go
  // unseen. So an independent product includes that term.
  while (goal.independent && d < series.degree() && series.tail[d] > 32 * series.tail[d + 1]) ++d;
  return d;
}

Outcome judge(Operator& A, const FaberSeries& series, Index d, double norm, Span y) {
  const double result = norm_of(A.comm(), y);
  if (result == infinity) return overflow(d);
  // Rounding errors have two effects: noise over the whole spectrum, in proportion to |v|, and a
  // shift of the eigenvalues that make up y, in proportion to |y|.
  const double spread = series.noise_rms * norm;
  const double shift = series.largest > 0 ? series.noise_max / series.largest * result : 0;
  Outcome outcome{TOEPFUN_CONVERGED, series.tail[d] * norm + spread + shift, result, d};
  outcome.improvable = spread > 100 * shift;
  return outcome;
}

Outcome too_long(Index limit) {
  return failure(TOEPFUN_DIVERGED_ITS,
                 "its Chebyshev series needs more than " + std::to_string(limit) + " terms");
}

// An independent product has its own samples, and a slightly larger ellipse so that every step
// rounds differently.
FaberExpansion expansion_for(Operator& A, const ScalarFunction& g, Index limit, bool independent) {
  Ellipse ellipse = enclosing_ellipse(A);
  if (independent) ellipse.r *= 1 + 1e-9;
  return expand(g, ellipse, features_on(A, g), std::min(limit, longest_series),
                independent ? SampleGrid::other : SampleGrid::usual);
}

Method by_one_series(const std::shared_ptr<Operator>& A, const ScalarFunction& g, Index limit) {
  return [A, g, limit, expansions = std::array<std::optional<FaberExpansion>, 2>()](
             Span v, double norm, Span y, const Goal& goal) mutable {
    std::optional<FaberExpansion>& kept = expansions[goal.independent ? 1 : 0];
    if (!kept) kept = expansion_for(*A, g, limit, goal.independent);
    const FaberExpansion& expansion = *kept;
    if (expansion.fault == SeriesFault::not_finite && g.entire) {
      return failure(TOEPFUN_DIVERGED_OVERFLOW, "g overflows on the enclosure of the spectrum");
    }
    if (expansion.fault == SeriesFault::too_long && g.entire) return too_long(limit);
    if (expansion.fault != SeriesFault::none) {
      return failure(TOEPFUN_DIVERGED_ITS,
                     "g has a pole or branch cut in or near the enclosure of the spectrum, so no "
                     "Chebyshev series of up to " +
                         std::to_string(limit) + " terms fits it");
    }
    const FaberSeries& series = expansion.series;
    // If the degree depends strongly on |y|, the forward recurrence pays: it costs one more pass
    // for each term, but can stop as soon as |y| is known.
    const Index most = degree_for(series, 0, norm, goal);
    if (most <= limit && 2 * most > 3 * degree_for(series, series.largest, norm, goal) + 8) {
      Outcome outcome = apply_together(*A, {series}, v, norm, {y}, goal).front();
      if (!outcome.converged() || outcome.error <= goal.limit(outcome.norm)) return outcome;
    }
    const Borrowed w = A->borrow(v.real);
    const auto start = [&] { A->apply(v, w, times_s(series.ellipse, 1)); };
    if (series.degree() > 0) start();
    const bool guesses = series.degree() > 0 && goal.acceptable > 0;
    const double size = guesses ? likely_size(*A, g, series.ellipse, v, norm, w) : 0;
    for (Index d = degree_for(series, size, norm, goal);; d = series.degree()) {
      if (d > limit) return too_long(limit);
      if (!sum_series(*A, series, d, v, w, y)) return failure(TOEPFUN_DIVERGED_STOPPED, "", d);
      Outcome outcome = judge(*A, series, d, norm, y);
      const double tail = series.tail[d] * norm, limit_now = goal.limit(outcome.norm);
      const bool cut_too_soon = tail > goal.tolerance(outcome.norm) ||
                                (outcome.error > limit_now && outcome.error - tail < limit_now);
      if (!outcome.converged() || !cut_too_soon || d == series.degree()) return outcome;
      start();
    }
  };
}

// An exponential is split into steps if the ellipse reaches so far beyond the enclosure that the
// values there would swamp the result, or if a single series would be very long.
Index pieces_for(Operator& A, Complex rate) {
  const Ellipse ellipse = enclosing_ellipse(A);
  const double overshoot =
      (rate * ellipse.centre).real() + ellipse.reach(rate) - A.enclosure().growth(rate);
  return pieces_needed(std::max(
      {overshoot / 4, ellipse.reach(Complex(0, 1) * rate) / 2e4, ellipse.reach(rate) / 5e6}));
}

}  // namespace

Method make_chebyshev(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                      const MethodLimits& limits) {
  return in_pieces(
      A, g, limits, [&](Complex rate) { return pieces_for(*A, rate); },
      [&](const ScalarFunction& piece) {
        return by_one_series(A, piece, limits.steps_or(longest_series));
      });
}

// Each step is so short that its exponential varies little, and a product with a band has a small
// relative error in every entry. So the result keeps its digits however far it decays.
Method make_short_steps(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                        const MethodLimits& limits) {
  return in_pieces(
      A, g, limits,
      [&](Complex rate) { return pieces_needed(enclosing_ellipse(*A).reach(rate) / 2); },
      [&](const ScalarFunction& piece) {
        return by_one_series(A, piece, limits.steps_or(longest_series));
      });
}

std::optional<FaberSeries> single_series(Operator& A, const ScalarFunction& g, Index max_degree) {
  for (const Exponential& term : g.exponentials) {
    if (pieces_for(A, term.rate) > 1) return std::nullopt;
  }
  FaberExpansion expansion = expansion_for(A, g, max_degree, false);
  if (expansion.fault != SeriesFault::none || expansion.series.degree() > max_degree) {
    return std::nullopt;
  }
  return std::move(expansion.series);
}

std::vector<Outcome> apply_together(Operator& A, const std::vector<FaberSeries>& series, Span v,
                                    double norm, const std::vector<Span>& y, const Goal& goal) {
  std::vector<Index> degrees;
  for (std::size_t j = 0; j < series.size(); ++j) {
    degrees.push_back(
        std::min(series[j].degree(),
                 std::max<Index>(1, degree_for(series[j], series[j].largest, norm, goal))));
    set_zero(y[j]);
    add_scaled(y[j], series[j].c[0], v);
  }
  const Ellipse& ellipse = series.front().ellipse;
  LocalVector newer(v, v.real),
      older(v.size, v.real);  // F_(k-1)(A) v and F_(k-2)(A) v, with F_0 = 1
  for (Index k = 1; k <= *std::max_element(degrees.begin(), degrees.end()); ++k) {
    Update update = times_s(ellipse, 1);
    if (k > 1) update.gamma = -ellipse.q * (k == 2 ? 2.0 : 1.0);
    A.apply(newer, older, update);
    std::swap(newer, older);
    if (k % stop_interval == 0 && A.asked_to_stop()) {
      return {series.size(), failure(TOEPFUN_DIVERGED_STOPPED, "", k)};
    }
    for (std::size_t j = 0; j < series.size(); ++j) {
      if (k > degrees[j]) continue;
      add_scaled(y[j], series[j].c[k], newer);
      // The partial sum gives a lower bound on |y|, which tells whether more terms are needed.
      if (k == degrees[j]) {
        const double size = norm_of(A.comm(), y[j]) / norm - series[j].tail[k];
        degrees[j] = std::clamp(degree_for(series[j], size, norm, goal), k, k + 1 + k / 8);
      }
    }
  }
  std::vector<Outcome> outcomes;
  for (std::size_t j = 0; j < series.size(); ++j) {
    outcomes.push_back(judge(A, series[j], degrees[j], norm, y[j]));
  }
  return outcomes;
}

}  // namespace toepfun
