// g(A) = h(A) prod_j length (A - p_j)^-1, where h is g with the poles p_j multiplied out. That
// holds for any p_j, so a pole that is missed or misplaced only makes the action of h harder.
#include "action/poles.hpp"

#include <algorithm>

#include "action/faber_series.hpp"
#include "action/stepping.hpp"
#include "core/options.hpp"
#include "function/branches.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_poles = 12;

// A pole at this level of the ellipse gives a series about 2000 terms.
constexpr double near_level = 1.02;

ScalarFunction one_over(const ScalarFunction& g) {
  ScalarFunction inverse;
  inverse.name = "1/(" + g.name + ")";
  inverse.real = g.real;
  inverse.value = [value = g.value](Complex z) { return over(1, value(z)); };
  return inverse;
}

// Functions whose zeros are the poles: the divisors of a formula, or else 1/g.
std::vector<ScalarFunction> divisors_of(const ScalarFunction& g) {
  if (!g.continued) return {one_over(g)};
  const auto guards_at = [&g](Complex z) {
    Branches branches;
    branches.advance(g, z);
    return branches.windings();
  };
  std::vector<ScalarFunction> divisors;
  const std::vector<Winding> guards = guards_at(1);
  for (std::size_t j = 0; j < guards.size(); ++j) {
    if (guards[j].cut) continue;
    divisors.emplace_back().value = [guards_at, j](Complex z) { return guards_at(z)[j].last; };
    divisors.back().real = g.real;
  }
  return divisors;
}

ScalarFunction without_poles(const ScalarFunction& g, const std::vector<Complex>& poles,
                             double length) {
  ScalarFunction h = deflated_reciprocal(one_over(g), poles, length);
  if (!g.of_matrix) return h;
  h.of_matrix = [of_matrix = g.of_matrix, poles, length](const DenseMatrix& H) {
    DenseMatrix F = of_matrix(H);
    for (const Complex pole : poles) {
      F = matrix_product(F, scaled_and_shifted(H, 1 / length, -pole / length));
    }
    return F;
  };
  return h;
}

class PoleSolves {
 public:
  PoleSolves(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
             const std::vector<Complex>& poles, const ActionSettings& settings)
      : A_(A),
        poles_(poles),
        length_(A->enclosure().radius()),
        h_(without_poles(g, poles, length_)),
        action_(A, h_, settings),
        solver_(A->resolvent(settings.limits.prefix)) {}

  // A vector that stands for the errors goes through the same solves, and takes in their residuals.
  Outcome apply(Span v, Span y, const Goal& goal) {
    const auto is_real = [](Complex pole) { return pole.imag() == 0; };
    const bool real = v.real && std::all_of(poles_.begin(), poles_.end(), is_real);
    Field x(v, real), next(v.size, real);
    const Goal tight = tightened(goal);
    Outcome outcome = action_.apply(x, next, tight);
    if (!outcome.converged()) return outcome;
    const double relative = outcome.relative_error();
    const Field probe = probe_vector(*A_, real), errors(probe, real), residual(v.size, real);
    scale(errors, outcome.error + 1e-320);
    for (const Complex pole : poles_) {
      ToepfunReason reason = solver_->solve(pole, next, x, tight.relative);
      A_->apply(x, next, {-1, pole, 1});
      copy(next, residual);
      add_scaled(residual, 1, errors);
      add_scaled(residual, product_rounding(*A_, {1, -pole}) * norm_of(A_->comm(), x), probe);
      if (reason == TOEPFUN_CONVERGED) reason = solver_->solve(pole, residual, errors, 1e-3);
      if (reason != TOEPFUN_CONVERGED) {
        return failure(reason, "the Toeplitz solve for the pole at " + to_text(pole) + " stalled");
      }
      scale(errors, length_);
      scale(x, length_);
      std::swap(x, next);
      ++outcome.steps;
    }
    copy(next, y);
    outcome.norm = norm_of(A_->comm(), y);
    outcome.error = 2 * norm_of(A_->comm(), errors) + relative * outcome.norm;
    outcome.dwarfed = outcome.dwarfed || !(outcome.error < 1e-3 * outcome.norm);
    outcome.method = nullptr;
    return outcome;
  }

 private:
  std::shared_ptr<Operator> A_;
  std::vector<Complex> poles_;
  double length_;
  ScalarFunction h_;
  Action action_;
  std::unique_ptr<Resolvent> solver_;
};

}  // namespace

std::vector<Complex> poles_near(Operator& A, const ScalarFunction& g) {
  if (g.entire || g.zeros) return {};
  const Ellipse ellipse = enclosing_ellipse(A);
  const double radius = near_level * ellipse.r * (1 + std::abs(ellipse.q));
  std::vector<Complex> poles;
  for (const ScalarFunction& divisor : divisors_of(g)) {
    const auto zeros = zeros_within(divisor, ellipse.centre, radius, 4 * most_poles);
    for (const Complex z : zeros.value_or(std::vector<Complex>())) {
      if (ellipse.level(z) < near_level) poles.push_back(z);
    }
  }
  return poles.size() <= most_poles ? poles : std::vector<Complex>();
}

Method make_pole_solves(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                        const std::vector<Complex>& poles, const ActionSettings& settings) {
  return
      [method = std::make_shared<PoleSolves>(A, g, poles, settings)](
          Span v, double /*norm*/, Span y, const Goal& goal) { return method->apply(v, y, goal); };
}

}  // namespace toepfun
