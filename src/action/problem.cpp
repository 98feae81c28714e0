#include "action/problem.hpp"

#include <algorithm>

#include "action/action.hpp"
#include "action/chebyshev.hpp"
#include "core/parallel.hpp"
#include "function/branches.hpp"
#include "operator/features.hpp"
#include "operator/thresholds.hpp"
#include "sampling/fft.hpp"
#include "sampling/roughness.hpp"

namespace toepfun {
namespace {

// Features near 0 or an end of the spectrum, as of a root or a stiff exponential, do not count: the
// rational methods handle them.
bool finds_narrow_feature(Operator& A, const ScalarFunction& g) {
  const Features features = features_on(A, g);
  const double low = A.enclosure().lower().real(), high = A.enclosure().upper().real();
  return std::any_of(features.begin(), features.end(), [&](const Feature& feature) {
    const double z = feature.z.real(),
                 degree = 4 * std::sqrt((z - low) * (high - z)) / feature.width;
    return degree > threshold::long_series &&
           256 * feature.width < std::min({z - low, high - z, std::abs(z)}) &&
           roughness_at(g.value, z, feature.width) > 1e-10 * std::abs(g.value(z));
  });
}

// The test uses g's formula, since a singularity may be too faint for samples to show.
bool holds_singularity(const Ellipse& ellipse, const ScalarFunction& g) {
  const auto windings =
      windings_round(g, {ellipse.centre, ellipse.r, ellipse.q * ellipse.r * ellipse.r});
  return std::any_of(windings.begin(), windings.end(),
                     [](const Winding& w) { return w.sheet != 0; });
}

// The Chebyshev series has errors in proportion to |g| on its ellipse. |g(A)| is at least |g(a_0)|,
// and is as large as |g| on the enclosure if n is large beside the bandwidth times the degree.
bool series_serves_triangle(Operator& A, const ScalarFunction& g, Triangular triangle) {
  const auto series = single_series(A, g, A.as<SeriesActions>().power_series_method().cost);
  if (!series || holds_singularity(series->ellipse, g)) return false;
  double size = std::abs(g.value(triangle.eigenvalue));
  if (A.unknowns() >= 16 * std::min<Index>(triangle.width, 16) * series->degree()) {
    for (const Complex z : A.enclosure().vertices()) size = std::max(size, std::abs(g.value(z)));
  }
  return series->largest <= 100 * size;
}

// The estimated costs of the best iterative action.
IterativeCosts iterative_costs(ActionProblem& problem) {
  constexpr double by_solves = threshold::products_by_solves;
  if (problem.is_stiff()) return {by_solves};
  double degree = 0;
  for (const Exponential& term : problem.g.exponentials) {
    degree += exponential_degree(enclosing_ellipse(*problem.A), term.rate);
  }
  if (degree > by_solves) return {degree};
  const auto series = single_series(*problem.A, problem.g, static_cast<Index>(by_solves));
  if (!series) return {by_solves, !problem.g.entire};
  return {static_cast<double>(series->degree_for(Goal().relative * series->smallest) + 1)};
}

bool may_use_corners(const Operator& A, const std::string& type) {
  return A.offers<FourierAccess>() && !A.is_diagonal() &&
         (type == "corners" || (type == "auto" && A.n() >= threshold::least_corners_order));
}

}  // namespace

std::optional<Complex> single_rate(const ScalarFunction& g) {
  std::optional<Complex> rate = g.phi_rate;
  for (const Exponential& term : g.exponentials) {
    if (term.rate == 0.0) continue;
    if (rate) return std::nullopt;
    rate = term.rate;
  }
  return rate;
}

ActionSettings ActionProblem::inner_settings() const {
  ActionSettings inner = settings;
  if (is_free()) inner.type = "iterative";
  return inner;
}

// If the action type uses no solves, only hidden singularities matter, and a Hermitian A has none.
const Singularities& ActionProblem::singularities() {
  if (!singularities_) {
    const bool matter = is_free() || names("shiftinvert") || !A->hermitian();
    singularities_ =
        matter && settings.may_solve_for_poles ? singularities_near(*A, g) : Singularities();
  }
  return *singularities_;
}

bool ActionProblem::is_smooth() {
  if (!smooth_) smooth_ = !has_poles() && (g.entire || is_steep(*A, g));
  return *smooth_;
}

bool ActionProblem::is_stiff() {
  const std::optional<Complex> rate = single_rate(g);
  if (!rate) return false;
  const Ellipse ellipse = enclosing_ellipse(*A);
  const bool is_flat = ellipse.reach(*rate) > 2 * ellipse.reach(Complex(0, 1) * *rate) ||
                       (A->enclosure().is_too_tall && rate->imag() == 0);
  return exponential_degree(ellipse, *rate) > threshold::stiff_degree && is_flat;
}

bool ActionProblem::has_narrow_feature() {
  if (!narrow_) narrow_ = A->hermitian() && g.exponentials.empty() && finds_narrow_feature(*A, g);
  return *narrow_;
}

bool ActionProblem::ellipse_overshoots() {
  if (A->hermitian()) return false;
  const Ellipse ellipse = enclosing_ellipse(*A);
  std::vector<Complex> points(256);
  for (Index j = 0; j < 256; ++j) points[j] = ellipse.point(unit_root(j, 256));
  return largest_on_edge(g, points) > 30 * largest_on_edge(g, A->enclosure().vertices());
}

bool ActionProblem::needs_power_series() {
  if (!needs_power_series_) {
    const std::optional<Triangular> triangle = A->triangular();
    needs_power_series_ = triangle && !A->is_diagonal() && A->offers<SeriesActions>() &&
                          !series_serves_triangle(*A, g, *triangle);
  }
  return *needs_power_series_;
}

std::optional<Index> ActionProblem::short_series() {
  if (!short_series_) {
    short_series_.emplace();
    if (const auto series = single_series(*A, g, threshold::rational_products)) {
      *short_series_ = series->degree_for(Goal().relative * series->largest / 16);
    }
  }
  return *short_series_;
}

double ActionProblem::cost_of_stiff_solves() const {
  return A->hermitian() ? threshold::stiff_solves * static_cast<double>(solve_cost_of(*A))
                        : threshold::stiff_degree;
}

const std::shared_ptr<Action>& ActionProblem::on_similar() {
  if (const auto similar = similar_to(*A); similar && !on_similar_) {
    on_similar_ = std::make_shared<Action>(similar->B, g, settings);
  }
  return on_similar_;
}

const std::optional<ActionProblem::CornersOption>& ActionProblem::corners_option() {
  if (!corners_option_) {
    corners_option_.emplace();
    if (may_use_corners(*A, settings.type)) {
      const IterativeCosts iterative = iterative_costs(*this);
      if (auto corners = corners_against(*A, iterative, settings)) {
        *corners_option_ = {std::move(*corners), iterative.products};
      }
    }
  }
  return *corners_option_;
}

std::optional<OperatorAction> corners_against(Operator& A, IterativeCosts iterative,
                                              const ActionSettings& settings) {
  if (!may_use_corners(A, settings.type)) return std::nullopt;
  ActionSettings inner{"iterative", settings.limits};
  inner.may_balance = inner.may_fall_back = false;
  iterative.named = settings.type == "corners";
  iterative.products = global_max(A.comm(), iterative.products);
  iterative.on_small_matrix = [inner](const std::shared_ptr<Operator>& M, const ScalarFunction& g) {
    return [action = std::make_shared<Action>(M, g, inner)](
               Span v, double, Span y, const Goal& goal) { return action->apply(v, y, goal); };
  };
  return A.as<FourierAccess>().corner_method(iterative);
}

}  // namespace toepfun
