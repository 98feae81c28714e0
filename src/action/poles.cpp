// g(A) = h(A) prod_j length (A - p_j)^-1, where h is g with the poles p_j multiplied out. That
// holds for any p_j, so a pole that is missed or misplaced only makes the action of h harder.
#include "action/poles.hpp"

#include <algorithm>
#include <map>

#include "action/action.hpp"
#include "action/faber_series.hpp"
#include "action/stepping.hpp"
#include "core/options.hpp"
#include "function/branches.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_poles = 12;

// A pole at this level of the ellipse gives a series about 2000 terms.
constexpr double near_level = 1.02;

// A singularity is faint if its effect is below this fraction of the greatest |g| on the enclosure.
// An iteration may then stop without detecting it.
constexpr double faint_share = 1e-6;

ScalarFunction one_over(const ScalarFunction& g) {
  ScalarFunction inverse;
  inverse.name = "1/(" + g.name + ")";
  inverse.real = g.real;
  inverse.features = g.features;
  inverse.value = [value = g.value](Complex z) { return over(1, value(z)); };
  return inverse;
}

// Functions whose zeros are the poles, or the branch points: the guards of a formula, or else 1/g.
std::vector<ScalarFunction> divisors_of(const ScalarFunction& g, bool cuts) {
  if (!g.continued) return cuts ? std::vector<ScalarFunction>() : std::vector{one_over(g)};
  const auto guards_at = [&g](Complex z) {
    Branches branches;
    branches.advance(g, z);
    return branches.windings();
  };
  std::vector<ScalarFunction> divisors;
  const std::vector<Winding> guards = guards_at(1);
  for (std::size_t j = 0; j < guards.size(); ++j) {
    if (guards[j].cut != cuts) continue;
    divisors.emplace_back().value = [guards_at, j](Complex z) { return guards_at(z)[j].last; };
    divisors.back().real = g.real;
  }
  return divisors;
}

// Some zeros of w in the ellipse, by Newton's method from points all over it.
std::vector<Complex> stray_zeros(const ComplexMap& w, const Ellipse& ellipse) {
  constexpr int starts = 32, most_steps = 20;
  const double h = 1e-7 * ellipse.r;
  std::vector<Complex> zeros;
  for (int j = 0; j < starts; ++j) {
    const Complex edge = ellipse.point(std::polar(1.0, 2.399963229728653 * j));
    Complex z = ellipse.centre + std::sqrt((j + 0.5) / starts) * (edge - ellipse.centre);
    for (int k = 0; k < most_steps && ellipse.level(z) < 2; ++k) {
      const Complex value = w(z), step = h * value / (w(z + h) - value);
      z -= step;
      if (!(std::abs(step) < h)) continue;
      zeros.push_back(z);
      break;
    }
  }
  return zeros;
}

struct SingularPoints {
  std::vector<Complex> listed;  // near the ellipse, with their multiplicities

  // The guards whose zeros cannot be listed, since they are many or a cut is in the way.
  std::vector<ScalarFunction> unlisted;
};

SingularPoints singular_points(const ScalarFunction& g, const Ellipse& ellipse, bool cuts) {
  const double radius = near_level * ellipse.r * (1 + std::abs(ellipse.q));
  SingularPoints points;
  for (const ScalarFunction& divisor : divisors_of(g, cuts)) {
    const auto zeros = zeros_within(divisor, ellipse.centre, radius, 4 * most_poles);
    if (!zeros && g.continued) points.unlisted.push_back(divisor);
    for (const Complex z : zeros.value_or(std::vector<Complex>())) {
      if (ellipse.level(z) < near_level) points.listed.push_back(z);
    }
  }
  return points;
}

// A faint pole has a zero of g beside it, so the winding number of 1/g does not reveal it for a
// callback. But contour integrals on the ellipse do, and the pole lies at Res(z g) / Res(g).
std::optional<Complex> faint_pole(const ScalarFunction& g, const Ellipse& ellipse) {
  constexpr int most_points = 1024;
  const Contour contour{ellipse.centre, near_level * ellipse.r, ellipse.q * ellipse.r * ellipse.r};
  const Expansion series = expand(g.value, contour, most_points);
  if (!(series.defect > std::max(series.rounding, 20 * series.tail))) return std::nullopt;
  if (series.defect > faint_share * series.peak) return std::nullopt;
  const auto residue = [&](int power) {
    const auto integrand = [&](Complex z) {
      const Complex u = (z - contour.centre) / contour.radius;
      const Complex dz = u * std::sqrt(1.0 - 4.0 * contour.q / std::pow(z - contour.centre, 2));
      return g.value(z) * std::pow(u, power) * dz;
    };
    return fourier_coefficients(sample(integrand, contour, most_points))[0];
  };
  const Complex pole = contour.centre + contour.radius * residue(1) / residue(0);
  return g.real ? pole.real() : pole;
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

double unwinding_of(Operator& A, Complex z) {
  return A.offers<ExponentialScaling>() ? A.as<ExponentialScaling>().unwinding_exponent(z) : 0;
}

// Solves with A - pole. If A's symbol winds round the pole, it solves with B - pole instead, where
// B = D A D^-1 for D = diag(exp(s j)) has a symbol that does not.
class PoleSolver {
 public:
  PoleSolver(const std::shared_ptr<Operator>& A, double s, const std::string& prefix)
      : A_(A), B_(s == 0 ? nullptr : A->as<ExponentialScaling>().balanced(s, 0)), s_(B_ ? s : 0) {
    if (!B_) B_ = A;
    solver_ = resolvent_of(*B_, prefix);
  }

  // Solves in place. `errors` models the error of x: the residual is added to it, and it goes
  // through the same solve.
  ToepfunReason solve(Complex pole, LocalVector& x, LocalVector& errors, double rtol) const {
    for (LocalVector* v : {&x, &errors}) carry(*A_, *B_, 1, *v);
    const LocalVector residual(x, x.real);
    ToepfunReason reason = solver_->solve(pole, residual, x, rtol);
    B_->apply(x, residual, {-1, pole, 1});
    add_scaled(residual, 1, errors);
    const double rounding = product_rounding(*B_, {1, -pole});
    add_scaled(residual, rounding * norm_of(A_->comm(), x) + 1e-320, probe_vector(*B_, x.real));
    // The rounding errors of B's entries are the same in every row, so they can add up along x if B
    // is not Hermitian.
    if (!A_->hermitian()) add_scaled(residual, 2 * rounding, x);
    if (reason == TOEPFUN_CONVERGED) reason = solver_->solve(pole, residual, errors, 1e-3);
    for (LocalVector* v : {&x, &errors}) carry(*B_, *A_, -1, *v);
    return reason;
  }

 private:
  // Multiplies by a power of D, whose largest entry is made 1.
  void carry(Operator& from, Operator& to, double power, LocalVector& v) const {
    if (s_ == 0) return;
    const LocalVector rows(A_->layout().local_size(), v.real);
    from.to_rows(v, rows);
    weigh(rows, A_->layout().rows().first - (s_ > 0 ? A_->n() - 1 : 0), power * s_);
    v = LocalVector(to.own_size(), rows.real);
    to.from_rows(rows, v);
  }

  std::shared_ptr<Operator> A_, B_;
  double s_;
  std::unique_ptr<Resolvent> solver_;
};

class PoleSolves {
 public:
  PoleSolves(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
             const std::vector<Complex>& poles, const ActionSettings& settings)
      : A_(A),
        length_(A->enclosure().radius()),
        h_(without_poles(g, poles, length_)),
        action_(A, h_, settings) {
    for (const Complex pole : poles) {
      const double s = unwinding_of(*A, pole);
      poles_.emplace_back(pole,
                          &solvers_.try_emplace(s, A, s, settings.limits.prefix).first->second);
      real_ = real_ && pole.imag() == 0;
    }
  }

  Outcome apply(Span v, Span y, const Goal& goal) {
    const bool real = v.real && real_;
    LocalVector x(v.size, real), errors = probe_vector(*A_, real);
    const Goal tight = tightened(goal);
    Outcome outcome = action_.apply(LocalVector(v, real), x, tight);
    if (!outcome.converged()) return outcome;
    const double relative = outcome.relative_error();
    scale(errors, outcome.error + 1e-320);
    for (const auto& [pole, solver] : poles_) {
      const ToepfunReason reason = solver->solve(pole, x, errors, tight.relative);
      if (reason != TOEPFUN_CONVERGED) {
        return failure(reason, "the Toeplitz solve for the pole at " + to_text(pole) + " stalled");
      }
      scale(errors, length_);
      scale(x, length_);
      ++outcome.steps;
      if (norm_of(A_->comm(), x) == infinity || norm_of(A_->comm(), errors) == infinity) {
        return overflow(outcome.steps);
      }
    }
    copy(x, y);
    outcome.norm = norm_of(A_->comm(), y);
    outcome.error = 2 * norm_of(A_->comm(), errors) + relative * outcome.norm;
    outcome.improvable = true;  // the solves magnify errors, which other methods need not do
    outcome.method = {};
    return outcome;
  }

 private:
  std::shared_ptr<Operator> A_;
  double length_;
  ScalarFunction h_;
  Action action_;
  std::map<double, PoleSolver> solvers_;  // by s
  std::vector<std::pair<Complex, const PoleSolver*>> poles_;
  bool real_ = true;
};

}  // namespace

Singularities singularities_near(Operator& A, const ScalarFunction& g) {
  if (g.entire) return {};
  const Ellipse ellipse = enclosing_ellipse(A);
  const SingularPoints poles = singular_points(g, ellipse, false);
  Singularities found;
  if (poles.listed.size() <= most_poles) found.poles = poles.listed;
  if (A.hermitian()) return found;

  const std::vector<Complex> vertices = A.enclosure().vertices();
  const auto inside = [&](Complex z) { return is_finite(z) && encloses(vertices, z); };
  if (!g.continued && poles.listed.empty()) {
    const std::optional<Complex> pole = faint_pole(g, ellipse);
    if (pole && inside(*pole)) found.poles = found.hidden = {*pole};
    return found;
  }
  const double faint = faint_share * largest_on_edge(g, vertices), near = ellipse.r / 32;
  const auto is_faint = [&](Complex z) { return expand(g.value, {z, near}, 64).defect < faint; };
  const bool steep = !found.poles.empty() && is_steep(A, g);
  for (const Complex z : found.poles) {
    if (inside(z) && (steep || is_faint(z))) found.hidden.push_back(z);
  }

  // Solves cannot remove the other singularities. A faint one counts as hidden if the symbol winds
  // round it, or if it lies well inside and g is a sum, which can be applied term by term.
  const SingularPoints branch_points = singular_points(g, ellipse, true);
  std::vector<Complex> others = branch_points.listed;
  if (found.poles.empty()) others.insert(others.end(), poles.listed.begin(), poles.listed.end());
  for (const SingularPoints* points : {&poles, &branch_points}) {
    for (const ScalarFunction& guard : points->unlisted) {
      for (const Complex z : stray_zeros(guard.value, ellipse)) others.push_back(z);
    }
  }
  for (const Complex z : others) {
    if (!inside(z) || !is_faint(z)) continue;
    const bool deep = inside(z + near) && inside(z - near) && inside(z + Complex(0, near)) &&
                      inside(z - Complex(0, near));
    if (unwinding_of(A, z) == 0 && !(deep && g.terms && g.terms().size() > 1)) continue;
    found.hidden.push_back(z);
    found.solvable = false;
  }
  return found;
}

Method make_pole_solves(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                        const Singularities& near, const ActionSettings& settings) {
  if (!near.solvable) {
    const std::string cause = "g has a faint singularity near " + to_text(near.hidden.back()) +
                              ", whose effect may be vast for a matrix that is not normal";
    return [cause](Span, double, Span, const Goal&) {
      return failure(TOEPFUN_DIVERGED_DOMAIN, cause);
    };
  }
  return
      [method = std::make_shared<PoleSolves>(A, g, near.poles, settings)](
          Span v, double /*norm*/, Span y, const Goal& goal) { return method->apply(v, y, goal); };
}

}  // namespace toepfun
