// With D = diag(exp(s j)), B = D A D^-1 is an operator of the same kind as A, and
//
//     g(A) v = D^-1 g(B) D v.
//
// The errors of this formula are in proportion to |D^-1| |D v| max |g|, with the maximum over B's
// enclosure, and s is chosen to minimise that bound. For an A such as advection, the bound can be
// hundreds of orders of magnitude smaller than at s = 0, and is then near the size of the result.
#include "action/balanced.hpp"

#include <algorithm>

#include "action/faber_series.hpp"
#include "action/stepping.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// Balancing must lower the logarithm of the bound by this much to be worth another action.
constexpr double least_gain = 3;

class Balancing {
 public:
  Balancing(std::shared_ptr<Operator> A, const ScalarFunction& g, std::vector<Complex> singular,
            Span x)
      : A_(std::move(A)), g_(g), singular_(std::move(singular)), logs_(x.size) {
    for (Index j = 0; j < x.size; ++j) logs_[j] = std::log(std::abs(x[j]));
  }

  // The logarithms of the largest entries of D x and of D^-1.
  double log_input(double s) const {
    double most = -infinity;
    for (std::size_t j = 0; j < logs_.size(); ++j) {
      most = std::max(most, logs_[j] + s * static_cast<double>(first() + static_cast<Index>(j)));
    }
    return global_max(A_->comm(), most);
  }
  double log_output(double s) const { return std::max(0.0, -s * static_cast<double>(A_->n() - 1)); }

  // Doubles s in each direction for as long as the bound falls, and then refines it by halving
  // steps. Each s has so few digits that the products s j are exact.
  std::optional<double> best() const {
    const double unit = std::exp2(-std::logb(static_cast<double>(A_->n()))), plain = log_bound(0);
    double best = 0, least = plain;
    const auto improves = [&](double s) {
      const double bound = log_bound(s);
      if (!(bound < least)) return least == infinity;
      best = s;
      least = bound;
      return true;
    };
    for (double s = unit; s < 40 && improves(s);) s *= 2;
    for (double s = -unit; s > -40 && best <= 0 && improves(s);) s *= 2;
    for (double step = std::abs(best) / 2; step > unit / 2 && step > 1e-3 * std::abs(best);) {
      if (!improves(best + step)) improves(best - step);
      step /= 2;
    }
    return least < plain - least_gain ? std::optional(best) : std::nullopt;
  }

 private:
  Index first() const { return A_->layout().rows().first; }

  double log_bound(double s) const {
    const std::shared_ptr<Operator> B = A_->as<ExponentialScaling>().balanced(s, 0);
    return B ? log_input(s) + log_output(s) + log_size(B->enclosure()) : infinity;
  }

  double log_size(const Enclosure& enclosure) const {
    double most = -infinity;
    for (const auto [weight, rate] : g_.exponentials) {
      most = std::max(most, std::log(std::abs(weight)) + enclosure.growth(rate));
    }
    if (!g_.exponentials.empty()) return most;
    const std::vector<Complex> vertices = enclosure.vertices();
    const auto inside = [&](Complex z) { return encloses(vertices, z); };
    if (std::any_of(singular_.begin(), singular_.end(), inside)) return infinity;
    return std::log(std::max(largest_on_edge(g_, vertices), 1e-290));
  }

  std::shared_ptr<Operator> A_;
  const ScalarFunction& g_;
  std::vector<Complex> singular_;
  std::vector<double> logs_;
};

}  // namespace

Method make_balanced(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                     const Singularities& near, const ActionSettings& settings) {
  std::vector<Complex> singular = near.poles;
  singular.insert(singular.end(), near.hidden.begin(), near.hidden.end());
  if (singularity_near(g, 0, epsilon * A->enclosure().radius()) != Singularity::none) {
    singular.emplace_back(0);
  }
  return [A, g, singular, settings](Span v, double /*norm*/, Span y, const Goal& goal) {
    const Index first = A->layout().rows().first;
    const LocalVector x(A->layout().local_size(), v.real), w(x.size, v.real);
    A->to_rows(v, x);
    const Balancing balancing(A, g, singular, x);
    const std::optional<double> s =
        A->offers<ExponentialScaling>() ? balancing.best() : std::nullopt;
    if (!s) return failure(TOEPFUN_NOT_RUN, "no scaling makes the error bound much smaller");

    // A single exponential may overflow or underflow on B, so B is shifted and the factor
    // exp(exponent) is applied together with D^-1.
    std::shared_ptr<Operator> B = A->as<ExponentialScaling>().balanced(*s, 0);
    double exponent = 0;
    if (g.exponentials.size() == 1) {
      exponent = std::round(B->enclosure().growth(g.exponentials[0].rate));
      B = A->as<ExponentialScaling>().balanced(*s, exponent / g.exponentials[0].rate);
    }
    const double top = std::round(balancing.log_input(*s));
    weigh(x, first, *s, -top);
    const Goal tight = tightened(goal);
    Action action(B, g, settings);
    Outcome outcome = action.multiply(x, w, tight);
    outcome.method = action.method();
    if (!outcome.converged()) return outcome;

    weigh(w, first, -*s, top + exponent);
    A->from_rows(w, y);
    outcome.norm = norm_of(A->comm(), y);
    // What has underflowed in w need not be negligible in y.
    const double log_error = std::log(outcome.error + 1e-300) + top + exponent;
    outcome.error = std::exp(log_error + balancing.log_output(*s)) +
                    epsilon * (4 + std::abs(exponent)) * outcome.norm;
    // A result with hardly a correct digit is dropped, so that the on_failure methods still run.
    if (outcome.error > std::max(1e-3 * outcome.norm, 1e-308)) {
      return failure(TOEPFUN_NOT_RUN, "it leaves too few digits");
    }
    outcome.improvable = true;
    return outcome;
  };
}

// No entry of S exceeds 1, so it cannot magnify the error, but it may shrink the result.
Method make_similar(const std::shared_ptr<const Similar>& similar,
                    const std::shared_ptr<Action>& action) {
  return [similar, action](Span v, double /*norm*/, Span y, const Goal& goal) {
    const double* S = similar->S.data;
    const Borrowed x = similar->B->borrow(v.real);
    for (Index i = 0; i < v.size; ++i) x.set(i, v[i] / S[i]);
    Goal tight = goal;
    tight.relative = std::max(goal.relative * similar->least, std::min(goal.relative, 8 * epsilon));
    tight.acceptable *= similar->least;
    Outcome outcome = action->apply(x, y, tight);
    outcome.method = action->method();
    if (!outcome.converged()) return outcome;
    for (Index i = 0; i < y.size; ++i) y.set(i, y[i] * S[i]);
    outcome.norm = norm_of(similar->B->comm(), y);
    outcome.improvable = true;
    return outcome;
  };
}

}  // namespace toepfun
