// g(A) v from a rational Krylov space, whose size does not grow with |A| or its condition.
//
// A decaying exponential gets one pole just beyond the spectrum (van den Eshof and Hochbruck,
// 2006). If A is Hermitian, a series in that resolvent can replace the Krylov space. Any other g is
// assumed to have its singularities on the side of the origin that faces away from the spectrum, as
// sqrt and log do, and gets a new pole there at each step (Guettel and Knizhnerman, 2013).
#include <algorithm>

#include "action/arnoldi.hpp"
#include "action/basis.hpp"
#include "action/faber_series.hpp"
#include "action/resolvent_series.hpp"
#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

constexpr Index most_steps = 120, patience = 4, longest_lull = 24, small_order = 300;

class RationalKrylov {
 public:
  RationalKrylov(const std::shared_ptr<Operator>& A, ScalarFunction g, const MethodLimits& limits)
      : A_(A),
        g_(std::move(g)),
        space_{A->enclosure().vertices(), features_on(*A, g_)},
        limit_(limits.steps_or(most_steps)),
        solver_(resolvent_of(*A, limits.prefix)) {}

  // by_series() and by_one_pole() need a single_rate(). by_series() also needs that rate to be
  // real, and A to be Hermitian.
  Outcome by_series(Span v, double norm, Span y, const Goal& goal) const {
    const ScaledResolvent M(*A_, g_, single_rate(g_).value(), goal.independent ? 25 : 22, y.real);
    return sum_resolvent_series(*A_, *solver_, M, limit_, v, norm, y, goal);
  }
  Outcome by_one_pole(Span v, double norm, Span y, const Goal& goal) const {
    const Complex rate = single_rate(g_).value();
    Outcome outcome = with_one_pole(rate, v, norm, y, goal);
    if (outcome.converged()) confirm(outcome, rate, v, norm, y, goal);
    return outcome;
  }
  Outcome with_adaptive_poles(Span v, double norm, Span y, const Goal& goal) const;

 private:
  std::optional<Outcome> solve(Complex sigma, Span b, Span x,
                               const ProjectionMonitor& monitor) const;
  Outcome with_one_pole(Complex rate, Span v, double norm, Span y, Goal goal) const;
  void confirm(Outcome& outcome, Complex rate, Span v, double norm, Span y, Goal goal) const;
  Complex next_pole(const std::vector<Complex>& ritz, const std::vector<Complex>& poles) const;
  void extend_projection(Basis& basis, Span v, std::vector<std::vector<Complex>>& columns) const;
  double measured_error(Basis& basis, const DenseMatrix& H, const Projected& now, bool real) const;

  std::shared_ptr<Operator> A_;
  ScalarFunction g_;
  KrylovSpace space_;
  Index limit_;
  std::shared_ptr<Resolvent> solver_;
};

std::optional<Outcome> RationalKrylov::solve(Complex sigma, Span b, Span x,
                                             const ProjectionMonitor& monitor) const {
  const double rtol = std::max(1e-14, std::min(monitor.solve_tolerance(), 1e-6));
  const ToepfunReason reason = solver_->solve(sigma, b, x, rtol);
  if (reason == TOEPFUN_CONVERGED) return std::nullopt;
  return failure(reason, "a shifted Toeplitz solve stalled", monitor.steps());
}

Outcome RationalKrylov::with_one_pole(Complex rate, Span v, double norm, Span y, Goal goal) const {
  const ScaledResolvent M(*A_, g_, rate, goal.independent ? 13 : 10, y.real);
  const bool hermitian = A_->hermitian() && rate.imag() == 0;
  goal = M.attainable(goal);
  ProjectionMonitor monitor(M.h, {{0, 1}, M.features}, epsilon, norm, goal, patience);
  monitor.follow_bound();
  const auto multiply = [&](Span x, Span product) {
    auto failed = solve(M.sigma, x, product, monitor);
    scale(product, M.gamma);
    return failed;
  };
  Outcome outcome =
      run_arnoldi(*A_, {multiply, hermitian, epsilon, limit_, limit_}, M.h, monitor, v, norm, y);
  if (outcome.converged()) {
    const double size = norm_of(A_->comm(), y);
    outcome.error += (M.inherent + 0.1 * goal.relative) * size;
  }
  return outcome;
}

// The solves have errors in proportion to |v|, and g(A) need not damp these as it damps v. So a
// result that has decayed far more than the enclosure explains is compared with the result from
// another pole.
void RationalKrylov::confirm(Outcome& outcome, Complex rate, Span v, double norm, Span y,
                             Goal goal) const {
  const double bound = largest_on_edge(g_, A_->enclosure().vertices()) * norm;
  if (norm_of(A_->comm(), y) >= 1e-4 * bound) return;
  goal.independent = !goal.independent;
  const LocalVector other(y.size, y.real);
  const Outcome second = with_one_pole(rate, v, norm, other, goal);
  if (!second.converged()) {
    outcome = second;
    return;
  }
  add_scaled(other, -1, y);
  outcome.error = std::max(outcome.error, 50 * norm_of(A_->comm(), other));
}

// The point at which |prod (z - pole) / prod (z - ritz)| is greatest, on the ray from the origin
// that points away from the spectrum.
Complex RationalKrylov::next_pole(const std::vector<Complex>& ritz,
                                  const std::vector<Complex>& poles) const {
  const Enclosure& enclosure = A_->enclosure();
  Complex centre = enclosure.centre();
  if (A_->real() || A_->hermitian()) centre = centre.real();
  const Complex away = centre == 0.0 ? -1 : -centre / std::abs(centre);
  double start = 0, nearest = infinity;
  for (const Complex theta : ritz) start = std::max(start, 2 * (theta / away).real());
  for (const Complex theta : ritz) nearest = std::min(nearest, std::abs(theta - start * away));

  Complex best = 0;
  double greatest = -infinity;
  const double closest = std::max(0.01 * nearest, 64 * epsilon * enclosure.radius());
  const int count = static_cast<int>(8 * std::log2(100 * enclosure.radius() / closest));
  for (int i = 0; i <= count; ++i) {
    const Complex z = (start + closest * std::exp2(i / 8.0)) * away;
    double size = 0;
    for (const Complex pole : poles) size += std::log(std::abs(z - pole));
    for (const Complex theta : ritz) size -= std::log(std::abs(z - theta));
    if (size > greatest) {
      greatest = size;
      best = z;
    }
  }
  return best;
}

// Adds the row and column of the newest vector v to V^H A V.
void RationalKrylov::extend_projection(Basis& basis, Span v,
                                       std::vector<std::vector<Complex>>& columns) const {
  const LocalVector product(v.size, v.real);
  A_->apply(v, product);
  const std::vector<Complex> column = basis.coordinates(product);
  std::vector<Complex> row = column;
  if (!A_->hermitian()) {
    const LocalVector x(A_->layout().local_size(), v.real), image(x.size, v.real);
    A_->to_rows(v, x);
    multiply_transposed(
        *A_, [](Operator& B, Span in, Span out) { B.multiply(in, out); }, true, x, image);
    A_->from_rows(image, product);
    row = basis.coordinates(product);
  }
  for (std::size_t j = 0; j < columns.size(); ++j) columns[j].push_back(std::conj(row[j]));
  columns.push_back(column);
}

// The part of the error that lies at an eigenvalue z is at most the part of A V u outside the
// space, for u = (H - z)^-1 (g(H) - g(z)) e_1. Unlike the monitor's bound, that also holds if
// errors in the solves have bent the space, as they do where eigenvalues cluster. z is taken where
// g is greatest.
double RationalKrylov::measured_error(Basis& basis, const DenseMatrix& H, const Projected& now,
                                      bool real) const {
  const auto size = [&](Complex z) { return std::abs(g_.value(z)); };
  const Complex theta = *std::max_element(now.ritz().begin(), now.ritz().end(),
                                          [&](Complex a, Complex b) { return size(a) < size(b); });
  Complex offset = 0.1 * theta;
  while (std::abs(g_.value(theta + offset) - g_.value(theta)) > 0.3 * size(theta)) offset /= 2;
  std::vector<Complex> u = now.y;
  u[0] -= g_.value(theta + offset);
  DenseFactors(scaled_and_shifted(H, 1, -theta - offset)).solve(u.data(), 1);
  if (on_any(A_->comm(), !has_finite_values(span_of(u.data(), H.order())))) return 0;
  for (Complex& c : u) c = real ? c.real() + c.imag() : c;

  const Borrowed x = A_->borrow(real), product = A_->borrow(real);
  set_zero(x);
  basis.accumulate(x, 1, u.data(), H.order());
  A_->apply(x, product);
  basis.accumulate(product, -1, basis.coordinates(product).data(), H.order());
  return norm_of(A_->comm(), product);
}

Outcome RationalKrylov::with_adaptive_poles(Span v, double norm, Span y, const Goal& goal) const {
  const double delta = epsilon * A_->enclosure().radius();
  ProjectionMonitor monitor(g_, space_, delta, norm, goal, patience);
  monitor.require_confirmation();
  monitor.follow_bound();
  Basis basis(*A_);
  LocalVector current(v, v.real), next(v.size, v.real);
  divide(current, norm);
  basis.append(current);
  const LocalVector outside(v.size, v.real);
  A_->apply(current, outside);

  std::vector<std::vector<Complex>> columns;
  std::vector<Complex> poles, ritz;
  std::vector<double> distances{infinity};
  for (bool invariant = false; monitor.steps() < limit_;) {
    if (!invariant) extend_projection(basis, current, columns);
    basis.accumulate(outside, -1, basis.coordinates(outside).data(), basis.size());
    monitor.step(poles, norm_of(A_->comm(), outside));
    // For a large H that is not Hermitian, g(H) costs more than several solves.
    const bool exact = invariant || basis.size() == A_->unknowns();
    if (A_->hermitian() || exact || basis.size() <= 32 || basis.size() % 4 == 0) {
      const DenseMatrix H = from_columns(columns);
      const Projected now = project(g_, H, A_->hermitian(), delta);
      ritz = now.ritz();
      if (auto outcome = agreed(A_->comm(), monitor.judge(now, exact))) {
        if (!outcome->converged()) return *outcome;
        set_zero(y);
        basis.accumulate(y, norm, now.y.data(), H.order());
        const double measured = norm * measured_error(basis, H, now, y.real);
        outcome->improvable = measured > 100 * outcome->error;
        if (measured > 10 * outcome->error) outcome->error = measured;
        // The bound does not include the errors that the relaxed solves were allowed.
        outcome->error = std::max(outcome->error, 0.1 * goal.tolerance(norm_of(A_->comm(), y)));
        return *outcome;
      }
    }
    poles.push_back(next_pole(ritz, poles));
    check_mpi(MPI_Bcast(&poles.back(), 2, MPI_DOUBLE, 0, A_->comm()));
    // If A is so small that Arnoldi's method can span the whole space, this method gives up once a
    // run of steps has gained no digit.
    distances.push_back(std::min(distances.back(), monitor.distance_to_goal()));
    const auto k = static_cast<Index>(distances.size()) - 1;
    const bool stuck = A_->unknowns() <= small_order && k > longest_lull &&
                       k + longest_lull / 2 < A_->unknowns() && distances[k] > 1e4 &&
                       !(distances[k] < 0.1 * distances[k - longest_lull]);
    if (on_any(A_->comm(), stuck)) break;
    if (auto failed = solve(poles.back(), current, next, monitor)) {
      const Outcome so_far = monitor.gave_up();
      return so_far.reason == TOEPFUN_DIVERGED_DOMAIN ? so_far : *failed;
    }
    divide(next, norm_of(A_->comm(), next));
    invariant = basis.append_orthonormalised(next).back().real() <= 4 * epsilon;
    std::swap(current, next);
  }
  return monitor.gave_up();
}

template <auto Run>
Method rational_method(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                       const MethodLimits& limits) {
  const auto run = [self = RationalKrylov(A, g, limits)](Span v, double norm, Span y,
                                                         const Goal& goal) {
    return (self.*Run)(v, norm, y, goal);
  };
  return with_growth_probe(A, g, run);
}

}  // namespace

Method make_resolvent_series(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                             const MethodLimits& limits) {
  return rational_method<&RationalKrylov::by_series>(A, g, limits);
}

Method make_shift_invert(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                         const MethodLimits& limits) {
  return rational_method<&RationalKrylov::by_one_pole>(A, g, limits);
}

Method make_rational_krylov(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                            const MethodLimits& limits) {
  return rational_method<&RationalKrylov::with_adaptive_poles>(A, g, limits);
}

}  // namespace toepfun
