#include "action/stepping.hpp"

#include <random>

namespace toepfun {
namespace {

// Beyond this many products nobody waits, and rounding has taken half the digits.
constexpr Index most_steps = 100'000'000;

// weight * exp(rate A)
class SteppedExponential {
 public:
  SteppedExponential(Exponential term, Index pieces, double growth, Method step)
      : term_(term), pieces_(pieces), growth_(growth), step_(std::move(step)) {}

  const Exponential& term() const { return term_; }

  // Replaces v by exp(rate A) v.
  Outcome apply(Toeplitz& A, Field& v, double norm, const Goal& goal, Index limit) {
    std::vector<Outcome> history;
    Outcome total = advance(A, v, norm, goal, limit, history);
    if (!total.converged()) return total;

    // The error of a piece grows through the later ones by at most the enclosure's bound. Where
    // that is too coarse, the growth is measured.
    const auto accumulated = [&](const auto& gain_over) {
      double error = 0;
      for (Index k = 0; k < static_cast<Index>(history.size()); ++k) {
        if (history[k].error > 0) error += history[k].error * gain_over(pieces_ - 1 - k);
      }
      return error;
    };
    total.error = accumulated([&](Index k) { return std::exp(growth_ * static_cast<double>(k)); });
    double unamplified = 0;
    for (const Outcome& piece : history) unamplified += piece.relative_error() * total.norm;
    if (total.error > 100 * std::max(unamplified, goal.tolerance(total.norm))) {
      if (gains_.empty()) measure_gains(A, v.real, limit);
      total.error = std::max(unamplified, accumulated([&](Index k) { return gains_[k]; }));
    }
    return total;
  }

 private:
  Outcome advance(Toeplitz& A, Field& v, double norm, const Goal& goal, Index limit,
                  std::vector<Outcome>& history) const {
    const Goal piece_goal{goal.relative / static_cast<double>(pieces_), 0, goal.independent};
    Field next(v.size, v.real);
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

  void measure_gains(Toeplitz& A, bool real, Index limit) {
    Field probe = probe_vector(A, real);
    std::vector<Outcome> history;
    const bool finished = advance(A, probe, 1, {1e-4}, limit, history).converged();
    gains_ = {1};
    for (const Outcome& piece : history) gains_.push_back(piece.norm);
    gains_.resize(pieces_ + 1, finished ? 0 : infinity);
  }

  Exponential term_;
  Index pieces_;
  double growth_;  // the logarithm of a bound on the norm of one piece
  Method step_;
  std::vector<double> gains_;  // of a random vector over 0, 1, ... pieces
};

}  // namespace

Index pieces_needed(double amount) {
  return static_cast<Index>(std::ceil(std::clamp(amount, 1.0, 1e15)));
}

Method in_pieces(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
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
                                                         const Goal& goal) mutable {
    Outcome total{TOEPFUN_CONVERGED, 0};
    set_zero(y);
    for (SteppedExponential& exponential : terms) {
      // In a real problem, complex terms come in conjugate pairs, and one of each will do.
      const auto [weight, rate] = exponential.term();
      const bool paired = y.real && rate.imag() != 0;
      if (paired && rate.imag() < 0) continue;
      Field w(v, v.real && !paired);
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

Field probe_vector(Toeplitz& A, bool real) {
  Field probe(A.convolution().own_size(), real);
  std::mt19937_64 generator(A.layout().rank());
  std::normal_distribution<double> normal;
  for (Index i = 0; i < probe.size; ++i) probe.set(i, normal(generator));
  divide(probe, norm_of(A.comm(), probe));
  return probe;
}

}  // namespace toepfun
