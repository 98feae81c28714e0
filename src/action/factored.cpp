// A polynomial that fits g has errors in proportion to the greatest |g| on the enclosure. An
// exponential can be taken in steps instead, and keeps its digits however far it decays. So for
// g(z) = sum_j h_j(z) exp(r_j z), each term is made a chain of actions: h(A) exp(rA) v, or else
// exp(rA/2) h(A) exp(rA/2) v, where the second half damps the errors that h has magnified.
#include "action/factored.hpp"

#include "action/stepping.hpp"
#include "function/terms.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

class Chain {
 public:
  Chain(const std::shared_ptr<Operator>& A, const ExponentialTerm& term, bool halved,
        ActionSettings settings)
      : A_(A), real_(term.rate.imag() == 0 && term.factor.real), halved_(halved) {
    // A real PETSc has no KSP for complex shifts.
    if (!complex_build && !real_) settings.type = "chebyshev";
    const Complex rate = halved ? 0.5 * term.rate : term.rate;
    actions_.emplace_back(A, with_argument_scaled(make_function("exp"), rate), settings);
    actions_.emplace_back(A, term.factor, settings);
  }

  // Adds the term times v to y. A random vector of the size of the errors goes through the same
  // actions, to measure how they grow.
  Outcome add(Span v, Span y, const Goal& goal) {
    const bool real = v.real && real_;
    LocalVector x(v, real), next(v.size, real);
    const LocalVector probe = probe_vector(*A_, real), errors(v.size, real);
    set_zero(errors);
    Outcome total{TOEPFUN_CONVERGED};
    double relative = 0;
    for (int k = 0; k < (halved_ ? 3 : 2); ++k) {
      Outcome link = actions_[k % 2].apply(x, next, tightened(goal));
      if (!link.converged()) return link;
      std::swap(x, next);
      Outcome carried = actions_[k % 2].apply(errors, next, rough_goal(1e-3));
      if (!carried.converged()) return carried;
      copy(next, errors);
      // An action returns 0 with no error if its result underflows.
      const double lost = link.norm > 0 ? 0 : std::numeric_limits<double>::min();
      add_scaled(errors, link.error + carried.error + lost, probe);
      relative += link.relative_error();
      total.norm = link.norm;
      if (k == 0 || link.steps > total.steps) total.method = actions_[k % 2].method();
      total.steps += link.steps;
    }
    add_scaled(y, 1, x);
    total.error = 2 * norm_of(A_->comm(), errors) + relative * total.norm;
    return total;
  }

 private:
  std::shared_ptr<Operator> A_;
  bool real_, halved_;
  std::vector<Action> actions_;
};

class FactoredAction {
 public:
  FactoredAction(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                 const ActionSettings& settings)
      : A_(A) {
    const FittedTerms sum =
        g.terms ? FittedTerms{g.terms()}
                : fit_exponentials(g.value, A->enclosure().vertices(), features_on(*A, g));
    misfit_ = sum.misfit;
    for (const ExponentialTerm& term : sum.terms) {
      whole_.emplace_back(A, term, false, settings);
      if (g.terms) halved_.emplace_back(A, term, true, settings);
    }
    if (g.terms || A->hermitian()) return;
    for (std::size_t j = 0; j < sum.terms.size(); ++j) {
      for (std::size_t k = 0; k < j; ++k) add_between(sum.terms[j], sum.terms[k], settings);
    }
  }

  Outcome operator()(Span v, double /*norm*/, Span y, const Goal& goal) {
    Outcome first = sum(whole_, v, y, goal);
    if (first.reason == TOEPFUN_DIVERGED_STOPPED || first.error <= goal.limit(first.norm)) {
      return first;
    }
    const LocalVector other(y.size, y.real);
    Outcome second = sum(halved_, v, other, goal);
    if (second.reason != TOEPFUN_DIVERGED_STOPPED && !(second.error < first.error)) return first;
    copy(other, y);
    return second;
  }

 private:
  // A term whose rate lies between two others is nowhere the largest on the enclosure, so the fit
  // can miss it. If A is far from normal, that term may still dominate on v, since exp(tA) v can
  // grow for a time and then decay. These actions estimate its size.
  void add_between(const ExponentialTerm& a, const ExponentialTerm& b, ActionSettings settings) {
    if (!complex_build) settings.type = "chebyshev";
    for (int eighths = 1; eighths < 8; ++eighths) {
      const double s = eighths / 8.0;
      const double weight =
          std::pow(std::abs(a.factor.value(0)), s) * std::pow(std::abs(b.factor.value(0)), 1 - s);
      const ScalarFunction g =
          with_argument_scaled(make_function("exp"), s * a.rate + (1 - s) * b.rate);
      between_.emplace_back(weight, Action(A_, g, settings));
    }
  }

  // The failure of one term says nothing about g(A) v.
  static Outcome declined_after(const Outcome& term) {
    if (term.reason == TOEPFUN_DIVERGED_STOPPED) return term;
    return failure(TOEPFUN_NOT_RUN, "the action of a term has failed");
  }

  Outcome sum(std::vector<Chain>& chains, Span v, Span y, const Goal& goal) {
    Outcome total{TOEPFUN_CONVERGED, 0};
    set_zero(y);
    for (Chain& chain : chains) {
      const Outcome part = chain.add(v, y, goal);
      if (!part.converged()) return declined_after(part);
      total.error += part.error + 2.5 * misfit_ * part.norm;
      if (part.steps >= total.steps) total.method = part.method;
      total.steps += part.steps;
    }
    total.norm = norm_of(A_->comm(), y);
    for (auto& [weight, action] : between_) {
      const Outcome term =
          action.apply(LocalVector(v, false), LocalVector(v.size, false), rough_goal(1e-3));
      if (!term.converged()) return declined_after(term);
      total.error += 2.5 * misfit_ * weight * (term.norm + term.error);
    }
    // A result with hardly a correct digit is dropped, so that the on_failure methods still run.
    if (total.error < 1e-3 * total.norm) return total;
    return failure(TOEPFUN_NOT_RUN, "it leaves too few digits");
  }

  std::shared_ptr<Operator> A_;
  double misfit_;
  std::vector<Chain> whole_, halved_;
  std::vector<std::pair<double, Action>> between_;
};

}  // namespace

Method make_factored(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                     const ActionSettings& settings) {
  return [method = std::make_shared<FactoredAction>(A, g, settings)](
             Span v, double norm, Span y, const Goal& goal) { return (*method)(v, norm, y, goal); };
}

}  // namespace toepfun
