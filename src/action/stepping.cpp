#include "action/stepping.hpp"

#include <random>

namespace toepfun {
namespace {

// More products than this would take too long, and rounding would cost half the digits.
constexpr Index most_steps = 100'000'000;

// weight * exp(rate A)
class SteppedExponential {
 public:
  SteppedExponential(Exponential term, Index pieces, double growth, Method step)
      : term_(term), pieces_(pieces), growth_(growth), step_(std::move(step)) {}

  const Exponential& term() const { return term_; }

  // Replaces v by exp(rate A) v.
  Outcome apply(Operator& A, LocalVector& v, double norm, const Goal& goal, Index limit) const {
    LocalVector twin(v, v.real);
    std::vector<Outcome> history;
    Outcome total = advance(A, v, norm, goal, limit, history);
    if (!total.converged()) return total;

    // The error of a piece grows through the later ones by at most the enclosure's bound.
    double unamplified = 0;
    for (Index k = 0; k < static_cast<Index>(history.size()); ++k) {
      const auto later = static_cast<double>(pieces_ - 1 - k);
      total.error += std::exp(std::log(history[k].error) + growth_ * later);
      if (total.norm > 0) unamplified += history[k].relative_error() * total.norm;
    }
    const double enough = std::max(unamplified, goal.tolerance(total.norm));
    if (total.error <= std::max(std::min(100 * enough, goal.limit(total.norm)), 4 * unamplified) ||
        unamplified > 1e-3 * total.norm) {
      return total;
    }

    // If that bound is too pessimistic, a second run with different rounding errors measures the
    // growth. Both runs share the rounding errors of A's entries, which add up linearly over the
    // steps while the others add up at random. The factor with sqrt(steps) allows for that.
    constexpr double factor = 0.7310585786;
    scale(twin, factor);
    const Goal other{goal.relative, 0, !goal.independent};
    Outcome second = advance(A, twin, factor * norm, other, limit, history);
    if (second.reason == TOEPFUN_DIVERGED_STOPPED) return second;
    if (!second.converged()) return total;
    add_scaled(twin, -factor, v);
    const double measured = (10 + std::sqrt(total.steps) / 8) * norm_of(A.comm(), twin);
    total.error = std::min(total.error, unamplified + measured);
    return total;
  }

 private:
  Outcome advance(Operator& A, LocalVector& v, double norm, const Goal& goal, Index limit,
                  std::vector<Outcome>& history) const {
    // A loose goal would hide the growth of rounding errors behind that of the truncation.
    const double relative = std::min(goal.relative, Goal().relative);
    const Goal piece_goal{relative / static_cast<double>(pieces_), 0, goal.independent};
    LocalVector next(v.size, v.real);
    Index steps = 0;
    for (Index k = 0; k < pieces_ && norm > 0; ++k) {
      Outcome piece = step_(v, norm, next, piece_goal);
      if (!piece.converged()) return piece;
      if (piece.norm == infinity) return overflow(steps);
      if (piece.steps > limit / pieces_) {
        return failure(TOEPFUN_DIVERGED_ITS,
                       format("|tA| is so large that it needs about %.1e products",
                              static_cast<double>(piece.steps) * static_cast<double>(pieces_)));
      }
      if (A.asked_to_stop()) return failure(TOEPFUN_DIVERGED_STOPPED, "", steps);
      steps += piece.steps;
      norm = piece.norm;
      history.push_back(piece);
      std::swap(v, next);
    }
    return {TOEPFUN_CONVERGED, 0, norm, steps};
  }

  Exponential term_;
  Index pieces_;
  double growth_;  // the logarithm of a bound on the norm of one piece
  Method step_;
};

}  // namespace

Index pieces_needed(double amount) {
  return static_cast<Index>(std::ceil(std::clamp(amount, 1.0, 1e15)));
}

Method in_pieces(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                 const MethodLimits& limits, const std::function<Index(Complex rate)>& pieces,
                 const std::function<Method(const ScalarFunction&)>& make) {
  const auto needs_pieces = [&](const Exponential& term) { return pieces(term.rate) > 1; };
  if (std::none_of(g.exponentials.begin(), g.exponentials.end(), needs_pieces)) return make(g);

  std::vector<SteppedExponential> terms;
  for (const Exponential& term : g.exponentials) {
    const Index count = pieces(term.rate);
    const Complex rate = term.rate / static_cast<double>(count);
    terms.emplace_back(term, count, A->enclosure().growth(rate),
                       make(with_argument_scaled(make_function("exp"), rate)));
  }
  return [A, terms, limit = limits.steps_or(most_steps)](Span v, double norm, Span y,
                                                         const Goal& goal) {
    Outcome total{TOEPFUN_CONVERGED, 0};
    set_zero(y);
    for (const SteppedExponential& exponential : terms) {
      // In a real problem, complex terms come in conjugate pairs, and one of each will do.
      const auto [weight, rate] = exponential.term();
      const bool paired = y.real && rate.imag() != 0;
      if (paired && rate.imag() < 0) continue;
      LocalVector w(v, v.real && !paired);
      Outcome part = exponential.apply(*A, w, norm, goal, limit);
      if (!part.converged()) return part;
      const Complex factor = paired ? 2.0 * weight : weight;
      add_scaled(y, factor, w);
      total.error += std::abs(factor) * part.error;
      total.steps += part.steps;
    }
    total.norm = norm_of(A->comm(), y);
    return total;
  };
}

LocalVector probe_vector(Operator& A, bool real) {
  LocalVector probe(A.own_size(), real);
  std::mt19937_64 generator(A.layout().rank());
  std::normal_distribution<double> normal;
  for (Index i = 0; i < probe.size; ++i) probe.set(i, normal(generator));
  divide(probe, norm_of(A.comm(), probe));
  return probe;
}

}  // namespace toepfun
