// g(A) v by interpolation at Leja points on the edge of the enclosure itself, for a g that is far
// larger on any ellipse round it.
//
// The polynomial is p = sum d_k w_k with w_0 = 1 and w_(k+1) = s_k (z - z_k) w_k. Each node z_k is
// the candidate where |w_k| is greatest, and leaves a new candidate on either side (Baglama,
// Calvetti and Reichel, 1998). |g(A) - p(A)| is at most 1 + sqrt 2 times the greatest |g - p| on
// the edge (Crouzeix and Palencia, 2017), which is measured at points that are not nodes.
#include <algorithm>
#include <array>

#include "action/faber_series.hpp"
#include "action/methods.hpp"
#include "operator/features.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

// The set-up takes time in proportion to the square of the number of nodes.
constexpr Index most_nodes = Index{1} << 14;

class LejaInterpolant {
 public:
  struct NewtonTerm {
    Complex z, d;
    double s;
    double error = infinity;  // of the sum that ends with this term
  };

  // A candidate lies at the share `split` of the gap between two nodes.
  LejaInterpolant(Operator& A, ScalarFunction g, double split)
      : g_(std::move(g)),
        features_(features_on(A, g_)),
        vertices_(A.enclosure().vertices()),
        radius_(A.enclosure().radius()),
        capacity_(enclosing_ellipse(A).r),
        split_(split) {
    for (std::size_t j = 0; j < vertices_.size(); ++j) {
      const auto place = static_cast<double>(j);
      candidates_.push_back(point_at(place, place, place));
      candidates_.push_back(point_at(place, place + split, place + 1));
    }
  }

  // Adds terms until the error is at the level of rounding. Returns a failure, or else nothing.
  std::optional<Outcome> build(Operator& A, Index limit) {
    for (Index k = 0, last = limit; k <= limit; ++k) {
      add_term();
      if (!(noise_ < 1e285)) {
        return failure(TOEPFUN_DIVERGED_OVERFLOW, "g overflows on the enclosure of the spectrum");
      }
      const double floor = noise_ * (8 + std::sqrt(k));
      if (terms_.back().error <= floor) last = std::min(last, k + k / 32 + 8);
      // An exponential with g's slope would need only half as many terms, so more will hardly help.
      const bool overdue = static_cast<double>(k) > 200 + 4 * capacity_ * slope_ / largest_;
      if ((k == last || overdue) && error_off_the_grid() <= 1e3 * floor) return std::nullopt;
      if (overdue) break;
      if (k == last) last = limit;
      if (k % 256 == 0 && A.asked_to_stop()) return failure(TOEPFUN_DIVERGED_STOPPED, "");
    }
    return failure(TOEPFUN_DIVERGED_ITS, "no polynomial of degree up to " +
                                             std::to_string(terms_.size() - 1) +
                                             " fits g on the enclosure of the spectrum");
  }

  const std::vector<NewtonTerm>& terms() const { return terms_; }

  // The largest error of g on the edge, when z and g(z) are rounded.
  double noise() const { return noise_; }

 private:
  // A place j + t lies at the fraction t of the way from vertex j to vertex j + 1. `before` and
  // `after` are the places of the neighbouring nodes.
  struct EdgePoint {
    double before, place, after;
    Complex z, w, residual;
  };

  EdgePoint point_at(double before, double place, double after) {
    const auto count = static_cast<Index>(vertices_.size());
    const auto j = static_cast<Index>(std::floor(place));
    const Complex from = vertices_[j % count], to = vertices_[(j + 1) % count];
    const Complex z = from + (place - static_cast<double>(j)) * (to - from);
    EdgePoint point{before, place, after, z, 1, g_.value(z)};
    const double step = 0x1p-36 * radius_, size = std::abs(point.residual);
    const double slope = std::abs(g_.value(z + step) - point.residual) / step;
    const double noise = epsilon * (size + 0.5 * radius_ * slope);
    largest_ = std::max(largest_, size);
    slope_ = std::max(slope_, slope);
    noise_ = std::isnan(noise) ? infinity : std::max(noise_, noise);
    for (const NewtonTerm& term : terms_) subtract(term, point);
    return point;
  }

  // In real arithmetic, which spares the inner loop the tests for NaN.
  static Complex product(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }

  static void subtract(const NewtonTerm& term, EdgePoint& point) {
    point.residual -= product(term.d, point.w);
    point.w = product(point.w, term.s * (point.z - term.z));
  }

  void add_term() {
    const auto squared = [](Complex w) { return w.real() * w.real() + w.imag() * w.imag(); };
    const auto best = std::max_element(
        candidates_.begin(), candidates_.end(),
        [&](const EdgePoint& a, const EdgePoint& b) { return squared(a.w) < squared(b.w); });
    const EdgePoint node = *best;
    terms_.push_back({node.z, node.residual / node.w, 1 / (std::abs(node.w) * capacity_)});
    NewtonTerm& term = terms_.back();
    for (EdgePoint& point : candidates_) subtract(term, point);
    const auto between = [&](double a, double b) { return point_at(a, a + split_ * (b - a), b); };
    *best = between(node.before, node.place);
    candidates_.push_back(between(node.place, node.after));
    term.error = 0;
    for (const EdgePoint& point : candidates_) {
      term.error = std::max(term.error, magnitude(point.residual));
    }
  }

  double error_off_the_grid() {
    constexpr int points = 2048;
    double error = 0;
    for (int j = 0; j < points; ++j) {
      const double place = (j + 0.381966) / points * static_cast<double>(vertices_.size());
      error = std::max(error, magnitude(point_at(0, place, 0).residual));
    }
    for (const Feature& feature : features_) {
      EdgePoint point{0, 0, 0, feature.z, 1, g_.value(feature.z)};
      for (const NewtonTerm& term : terms_) subtract(term, point);
      error = std::max(error, magnitude(point.residual));
    }
    // An error that the candidates did not show is also present in the shorter sums.
    if (error > 2 * terms_.back().error) {
      for (NewtonTerm& term : terms_) term.error = std::max(term.error, error);
    }
    return error;
  }

  ScalarFunction g_;
  Features features_;
  std::vector<Complex> vertices_;
  double radius_, capacity_, split_;
  double noise_ = std::numeric_limits<double>::min(), largest_ = noise_, slope_ = 0;
  std::vector<EdgePoint> candidates_;
  std::vector<NewtonTerm> terms_;
};

// The nodes are complex, so a real problem takes the real part in the end.
Outcome sum_terms(Operator& A, const LejaInterpolant& p, Span v, double norm, Span y) {
  const std::vector<LejaInterpolant::NewtonTerm>& terms = p.terms();
  const auto last = std::min_element(
      terms.begin(), terms.end(), [](const auto& a, const auto& b) { return a.error < b.error; });
  LocalVector w(v, false), next(v.size, false);
  const LocalVector sum(v.size, false);
  set_zero(sum);
  for (auto term = terms.begin();; ++term) {
    add_scaled(sum, term->d, w);
    if (term == last) break;
    A.apply(w, next, {term->s, -term->s * term->z});
    std::swap(w, next);
    if ((term - terms.begin()) % stop_interval == 0 && A.asked_to_stop()) {
      return failure(TOEPFUN_DIVERGED_STOPPED, "");
    }
  }
  copy(sum, y);
  Outcome outcome{TOEPFUN_CONVERGED, (2.5 * last->error + p.noise()) * norm, norm_of(A.comm(), y),
                  last - terms.begin()};
  outcome.improvable =
      outcome.error > 1e3 * epsilon * static_cast<double>(terms.size()) * outcome.norm;
  return outcome;
}

}  // namespace

Method make_leja(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                 const MethodLimits& limits) {
  return [A, g, limit = limits.steps_or(most_nodes),
          interpolants = std::array<std::optional<LejaInterpolant>, 2>()](
             Span v, double norm, Span y, const Goal& goal) mutable {
    std::optional<LejaInterpolant>& kept = interpolants[goal.independent ? 1 : 0];
    if (!kept) {
      LejaInterpolant p(*A, g, goal.independent ? 0.46 : 0.5);
      if (const auto failed = p.build(*A, limit)) return *failed;
      kept = std::move(p);
    }
    return sum_terms(*A, *kept, v, norm, y);
  };
}

}  // namespace toepfun
