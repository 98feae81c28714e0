#include "petsc/pc/reciprocal.hpp"

#include <algorithm>

#include "action/faber_series.hpp"
#include "core/log.hpp"
#include "core/options.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// A zero at this level of the ellipse adds about as many terms to the series of 1/g as a solve
// takes products.
constexpr double near_level = 2.5;

// With more factors, their product varies so much over the spectrum that accuracy is lost.
constexpr std::size_t most_zeros = 24;

// Leja ordering, in which each zero is as far as possible from those before it, keeps the partial
// products small.
void order_zeros(std::vector<Complex>& zeros) {
  for (auto next = zeros.begin(); next != zeros.end(); ++next) {
    const auto spread = [&](Complex z) {
      double sum = 0;
      for (auto earlier = zeros.begin(); earlier != next; ++earlier)
        sum += std::log(std::abs(z - *earlier));
      return sum;
    };
    std::iter_swap(next, std::max_element(next, zeros.end(), [&](Complex a, Complex b) {
                     return spread(a) < spread(b);
                   }));
  }
}

bool on_real_axis(Complex z) { return z.imag() == 0; }

// A checked solve goes on to full accuracy, which takes about twice as long as an inner one.
double products_in_solves(const Operator& A, std::size_t count) {
  return 2 * static_cast<double>(count * solve_cost_of(A));
}

}  // namespace

bool corners_invert(Operator& A, const ScalarFunction& g) {
  const double products = products_in_solves(A, 1);
  const auto method = corners_against(A, {products}, {});
  return method && static_cast<double>(method->cost) <= products && g.affine->slope != 0.0 &&
         method->serves(deflated_reciprocal(g, {}, 1));
}

ReciprocalPlan plan_reciprocal(Operator& A, const ScalarFunction& g) {
  const Ellipse ellipse = enclosing_ellipse(A);
  ReciprocalPlan plan{{}, A.is_diagonal() ? 1 : 2 * ellipse.r, ""};
  if (g.affine) {
    if (g.affine->slope != 0.0) plan.zeros = {-g.affine->offset / g.affine->slope};
    if (plan.zeros.empty() && g.affine->offset == 0.0) plan.obstacle = "g is zero";
    return plan;
  }
  if (A.is_diagonal()) return plan;

  std::optional<std::vector<Complex>> found;
  for (const double level : {near_level, 1.1}) {
    const double radius = ellipse.r * (level + std::abs(ellipse.q) / level);
    if (!found) found = zeros_within(g, ellipse.centre, radius, 4 * most_zeros);
  }
  // If singularities hide the zeros, the action of 1/g has to cope with them.
  for (const Complex z : found.value_or(std::vector<Complex>())) {
    if (ellipse.level(z) < near_level) plan.zeros.push_back(z);
  }
  if (plan.zeros.size() > most_zeros) {
    const auto outside = [&](Complex z) { return ellipse.level(z) > 1.1; };
    plan.zeros.erase(std::remove_if(plan.zeros.begin(), plan.zeros.end(), outside),
                     plan.zeros.end());
  }
  order_zeros(plan.zeros);
  if ((!found && g.entire) || plan.zeros.size() > most_zeros) {
    plan.obstacle = "g has too many zeros near the spectrum";
  } else if (!complex_build && !std::all_of(plan.zeros.begin(), plan.zeros.end(), on_real_axis)) {
    plan.obstacle = "g has complex zeros near the spectrum, and this PETSc is real";
  }
  // Too many zeros are no obstacle for a triangular A, which uses the power series of 1/g. Nor are
  // they for a phi function of a Hermitian A: its zeros lie off the real axis, so the action of 1/g
  // can pass between them.
  const bool between = g.phi_rate && g.phi_rate->imag() == 0 && A.hermitian();
  if ((A.triangular() || between) && !plan.obstacle.empty()) return {{}, plan.length, ""};
  return plan;
}

Reciprocal::Reciprocal(const FunctionOfToeplitz& G, ReciprocalPlan plan,
                       const ActionSettings& settings)
    : A_(G.A),
      g_(G.g),
      one_over_h_(deflated_reciprocal(g_, plan.zeros, plan.length)),
      plan_(std::move(plan)),
      action_(A_, one_over_h_, settings),
      gains_(plan_.zeros.size() + 1, 0) {
  if (!plan_.zeros.empty()) {
    solver_.emplace(A_, settings.limits.prefix);
    const auto corners =
        corners_against(*A_, {products_in_solves(*A_, plan_.zeros.size())}, settings);
    if (corners) corners_ = corners->make(deflated_reciprocal(g_, {}, 1));
  }
  const Ellipse ellipse = enclosing_ellipse(*A_);
  constexpr Index points = 256;
  for (Index i = 0; i < points; ++i) {
    const Complex w = unit_root(i, points);
    const Complex z = ellipse.centre + ellipse.r * (w + ellipse.q * std::conj(w));
    double gain = 1 / std::abs(one_over_h_.value(z));
    for (std::size_t j = 0; j < gains_.size() && !std::isnan(gain); ++j) {
      gains_[j] = std::max(gains_[j], gain);
      if (j < plan_.zeros.size()) gain *= std::abs(z - plan_.zeros[j]) / plan_.length;
    }
  }
}

// The outer iteration checks the residual, so a result that misses rtol somewhat is accepted.
Outcome Reciprocal::apply_corners(Span b, Span x, double rtol) {
  const Borrowed v = A_->borrow(takes_real_route(*A_, g_, b)), y = A_->borrow(v.real);
  A_->from_rows(b, v);
  Outcome outcome = corners_(v, norm_of(A_->comm(), v), y, {rtol, 0, false, 1e-3});
  by_corners_ = outcome.converged();
  if (by_corners_) A_->to_rows(y, x);
  return outcome;
}

Outcome Reciprocal::apply(Span b, Span x, double rtol, const std::function<bool()>& stop) {
  A_->workspace().stop = stop;
  const Finally no_more_polling([&] { A_->workspace().stop = nullptr; });
  const LoggedEvent event("ReciprocalApply");
  if (corners_) {
    if (Outcome outcome = apply_corners(b, x, rtol); by_corners_) return outcome;
  }
  const std::vector<Complex>& zeros = plan_.zeros;
  const bool real = takes_real_route(*A_, g_, b);
  const Borrowed first = A_->borrow(real && std::all_of(zeros.begin(), zeros.end(), on_real_axis));
  const Borrowed second = A_->borrow(first.real);
  Span v = first, y = second;
  A_->from_rows(b, v);

  // The action comes first: after the solves its error would be magnified by their condition.
  const double share = rtol * norm_of(A_->comm(), v) / static_cast<double>(gains_.size());
  Outcome outcome = action_.apply(v, y, {std::min(1e-12, 1e-3 * rtol), share / gains_.back()});
  if (!outcome.converged()) return outcome;

  for (std::size_t j = 0; j < zeros.size(); ++j) {
    const double norm = norm_of(A_->comm(), y);
    const ToepfunReason reason =
        solver_->solve(zeros[j], y, v, std::min(0.1, share / (gains_[j] * norm)));
    // A last solve that was cut short still leaves the best answer so far.
    const bool usable = reason == TOEPFUN_DIVERGED_STOPPED && j + 1 == zeros.size();
    if (reason != TOEPFUN_CONVERGED && !usable) {
      return failure(reason,
                     "the Toeplitz solve for the zero at " + to_text(zeros[j]) + " stalled");
    }
    scale(v, plan_.length);
    std::swap(v, y);
  }
  if (real && !y.real) copy(LocalVector(y, true), y);
  A_->to_rows(y, x);
  return outcome;
}

std::string Reciprocal::description() const {
  if (by_corners_) return "one action (corners) of 1/g";
  std::string text = std::string("one action (") + action_.method().name + ")";
  if (!solver_) return text + " of 1/g, which has no pole near the spectrum";
  text += " and a Toeplitz solve for each zero of g:";
  for (const Complex z : plan_.zeros) text += " " + to_text(z);
  return text + "; " + std::to_string(solver_->iterations()) + " iterations in " +
         std::to_string(solver_->solves()) + " solves so far";
}

}  // namespace toepfun
