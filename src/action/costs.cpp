#include "action/costs.hpp"

#include "action/chebyshev.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// About what a stiff exponential costs by rational Krylov: in products, and for a Hermitian A in
// solves.
constexpr Index stiff_degree = 300, stiff_solves = 36;

// Below this order the corner method's basis is not much smaller than A.
constexpr Index least_corners_order = 4096;

}  // namespace

bool is_stiff(Operator& A, const ScalarFunction& g) {
  const std::optional<Complex> rate = single_rate(g);
  if (!rate) return false;
  const Ellipse ellipse = enclosing_ellipse(A);
  return exponential_degree(ellipse, *rate) > stiff_degree &&
         ellipse.reach(*rate) > 2 * ellipse.reach(Complex(0, 1) * *rate);
}

bool series_beats_solves(Operator& A, const ScalarFunction& g) {
  const std::optional<Complex> rate = single_rate(g);
  return rate && A.hermitian() &&
         exponential_degree(enclosing_ellipse(A), *rate) <
             static_cast<double>(stiff_solves * A.solve_cost());
}

Rival iterative_rival(Operator& A, const ScalarFunction& g) {
  constexpr double by_solves = 400;
  double degree = 0;
  for (const Exponential& term : g.exponentials) {
    degree += exponential_degree(enclosing_ellipse(A), term.rate);
  }
  if (is_stiff(A, g)) return {by_solves};
  if (degree > by_solves) return {degree};
  const auto series = single_series(A, g, static_cast<Index>(by_solves));
  if (!series) return {by_solves, !g.entire};
  return {static_cast<double>(series->degree_for(Goal().relative * series->smallest) + 1)};
}

bool may_use_corners(const Operator& A, const std::string& type) {
  return !A.diagonal() && (type == "corners" || (type == "auto" && A.n() >= least_corners_order));
}

std::optional<Complex> single_rate(const ScalarFunction& g) {
  std::optional<Complex> rate = g.phi_rate;
  for (const Exponential& term : g.exponentials) {
    if (term.rate == 0.0) continue;
    if (rate) return std::nullopt;
    rate = term.rate;
  }
  return rate;
}

std::optional<SpecialMethod> corners_against(Operator& A, Rival rival,
                                             const ActionSettings& settings) {
  if (!may_use_corners(A, settings.type)) return std::nullopt;
  const ActionSettings inner{"iterative", settings.limits, false, true, false};
  rival.named = settings.type == "corners";
  rival.products = global_max(A.comm(), rival.products);
  rival.on_small_matrix = [inner](const std::shared_ptr<Operator>& M, const ScalarFunction& g) {
    return [action = std::make_shared<Action>(M, g, inner)](
               Span v, double, Span y, const Goal& goal) { return action->apply(v, y, goal); };
  };
  return A.special_method("corners", rival);
}

}  // namespace toepfun
