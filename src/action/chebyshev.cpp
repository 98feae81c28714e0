// g(A) v by the series of faber_series.hpp. It is linear in v, needs one vector besides v and y and
// no inner products, and each step is a single fused pass of the kernel.
#include "action/chebyshev.hpp"

#include <array>

#include "action/stepping.hpp"

namespace toepfun {
namespace {

constexpr Index longest_series = Index{1} << 19;

// The update that forms factor * s(A) x, with s = (z - centre) / r.
Update times_s(const Ellipse& ellipse, Complex factor) {
  return {factor / ellipse.r, -factor * ellipse.centre / ellipse.r};
}

// Clenshaw's recurrence b_k = c_k v + s b_(k+1) - q b_(k+2), which ends with
// y = c_0 v + s b_1 - 2q b_2. b_d = c_d v is never formed. False if asked to stop.
bool sum_series(Operator& A, const FaberSeries& series, Index d, Span v, Span y) {
  const std::vector<Complex>& c = series.c;
  if (d == 0) {
    copy(v, y);
    scale(y, c[0]);
    return true;
  }
  const Borrowed spare = A.borrow(v.real);
  const auto b = [&](Index k) -> Span { return k % 2 == 0 ? y : Span(spare); };
  Update first = times_s(series.ellipse, c[d]);
  first.beta += c[d - 1];
  A.apply(v, b(d - 1), first);
  for (Index k = d - 2; k >= 0; --k) {
    const Complex q = series.ellipse.q * (k == 0 ? 2.0 : 1.0);
    Update update = times_s(series.ellipse, 1);
    update.gamma = k == d - 2 ? 0 : -q;
    update.delta = k == d - 2 ? c[k] - q * c[d] : c[k];
    update.v = v;
    A.apply(b(k + 1), b(k), update);
    if ((d - k) % stop_interval == 0 && A.asked_to_stop()) return false;
  }
  return true;
}

// |y| is not known yet, so the least |g| stands in for its ratio to |v|.
Index degree_for(const FaberSeries& series, double norm, const Goal& goal) {
  Index d = series.degree_for(0.5 * goal.tolerance(series.smallest * norm) / norm);
  // Where one term makes up the whole tail, those of g and 1/g can cancel, so a check takes it too.
  while (goal.independent && d < series.degree() && series.tail[d] > 32 * series.tail[d + 1]) ++d;
  return d;
}

Outcome judge(Operator& A, const FaberSeries& series, Index d, double norm, Span y) {
  const double result = norm_of(A.comm(), y);
  if (result == infinity) return overflow(d);
  // Rounding errors spread over the whole spectrum, and shift the part of it that y comes from.
  const double spread = series.noise_rms * norm;
  const double shift = series.largest > 0 ? series.noise_max / series.largest * result : 0;
  Outcome outcome{TOEPFUN_CONVERGED, series.tail[d] * norm + spread + shift, result, d};
  outcome.dwarfed = spread > 100 * shift;
  return outcome;
}

Outcome too_long(Index limit) {
  return failure(TOEPFUN_DIVERGED_ITS,
                 "its Chebyshev series needs more than " + std::to_string(limit) + " terms");
}

// An independent product has its own samples, and an ellipse on which every step rounds otherwise.
FaberExpansion expansion_for(Operator& A, const ScalarFunction& g, Index limit, bool independent) {
  Ellipse ellipse = enclosing_ellipse(A);
  if (independent) ellipse.r *= 1 + 1e-9;
  return expand(g, ellipse, std::min(limit, longest_series),
                independent ? Grid::other : Grid::usual);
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
    for (Index d = degree_for(series, norm, goal);; d = series.degree()) {
      if (d > limit) return too_long(limit);
      if (!sum_series(*A, series, d, v, y)) return failure(TOEPFUN_DIVERGED_STOPPED, "", d);
      Outcome outcome = judge(*A, series, d, norm, y);
      const bool cut_too_soon = series.tail[d] * norm > goal.tolerance(outcome.norm);
      if (!outcome.converged() || !cut_too_soon || d == series.degree()) return outcome;
    }
  };
}

// An exponential is split where the ellipse juts out so far that its values there would swamp the
// result, or where one series would be very long.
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

// Over so short a step the exponential is nowhere small, and each product with a band rounds every
// entry by its own size. The result then keeps its digits however far it decays.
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
    degrees.push_back(degree_for(series[j], norm, goal));
    set_zero(y[j]);
    add_scaled(y[j], series[j].c[0], v);
  }
  const Ellipse& ellipse = series.front().ellipse;
  Field newer(v, v.real), older(v.size, v.real);  // F_(k-1)(A) v and F_(k-2)(A) v, with F_0 = 1
  for (Index k = 1; k <= *std::max_element(degrees.begin(), degrees.end()); ++k) {
    Update update = times_s(ellipse, 1);
    if (k > 1) update.gamma = -ellipse.q * (k == 2 ? 2.0 : 1.0);
    A.apply(newer, older, update);
    std::swap(newer, older);
    for (std::size_t j = 0; j < series.size(); ++j) {
      if (k <= degrees[j]) add_scaled(y[j], series[j].c[k], newer);
    }
  }
  std::vector<Outcome> outcomes;
  for (std::size_t j = 0; j < series.size(); ++j) {
    outcomes.push_back(judge(A, series[j], degrees[j], norm, y[j]));
  }
  return outcomes;
}

}  // namespace toepfun
