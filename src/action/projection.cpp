#include "action/projection.hpp"

#include <algorithm>
#include <array>
#include <random>

#include "action/stepping.hpp"
#include "core/options.hpp"

namespace toepfun {
namespace {

// |a - b|, with the shorter one padded with zeros.
double distance(const std::vector<Complex>& a, const std::vector<Complex>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < std::max(a.size(), b.size()); ++i) {
    sum = std::hypot(sum, std::abs((i < a.size() ? a[i] : 0.0) - (i < b.size() ? b[i] : 0.0)));
  }
  return sum;
}

std::vector<Complex> first_column(const DenseMatrix& M) { return {M.data(), M.data() + M.order()}; }

// H plus a fixed random real matrix of norm about delta.
DenseMatrix perturbed(DenseMatrix H, double delta) {
  std::mt19937_64 generator(H.order());
  const double entry = delta / std::sqrt(H.order());
  for (Complex& h : H) h += generator() % 2 ? entry : -entry;
  return H;
}

}  // namespace

std::string singularity_cause(Singularity kind, Complex eigenvalue) {
  return format("a %s of g meets the spectrum of A, near %s",
                kind == Singularity::cut ? "branch cut" : "pole or singular branch point",
                to_text(eigenvalue).c_str());
}

std::optional<Outcome> agreed(MPI_Comm comm, std::optional<Outcome> outcome) {
  std::array<double, 2> verdict{outcome ? static_cast<double>(outcome->reason) : 0,
                                outcome ? outcome->error : 0};
  check_mpi(MPI_Bcast(verdict.data(), verdict.size(), MPI_DOUBLE, 0, comm));
  if (verdict[0] == 0) return std::nullopt;
  if (!outcome) outcome.emplace();
  outcome->reason = static_cast<ToepfunReason>(verdict[0]);
  outcome->error = verdict[1];
  return outcome;
}

Projected project(const ScalarFunction& g, const HermitianEigen& H, double delta) {
  const Index k = H.Q.order();
  // A real g is only complex on a cut, which is reported, or within rounding of its end.
  const auto value = [&](double theta) { return g.real ? g.value(theta).real() : g.value(theta); };
  Projected result{std::vector<Complex>(k), {H.values.begin(), H.values.end()}, true, {}};
  double largest = 0, shifted = 0;
  for (Index j = 0; j < k; ++j) {
    const double theta = H.values[j];
    const Complex at = value(theta), weight = std::conj(H.Q(0, j));
    for (Index i = 0; i < k; ++i) result.y[i] += H.Q(i, j) * (at * weight);
    largest = std::max(largest, std::abs(at));
    const double change = std::abs(value(theta + 4 * delta) - value(theta - 4 * delta)) / 8;
    shifted = std::hypot(shifted, change * std::abs(weight));
  }
  result.rounding = [error = 2 * epsilon * largest + shifted] { return error; };
  return result;
}

Projected project(const ScalarFunction& g, const DenseMatrix& H, bool hermitian, double delta) {
  if (hermitian) return project(g, hermitian_eigen(H), delta);
  const DenseMatrix F = function_of_matrix(g, H);
  double largest = 0;
  for (const Complex entry : F) largest = std::max(largest, std::abs(entry));
  const std::vector<Complex> y = first_column(F);
  return {y, eigenvalues(H), false, [&g, H, y, largest, delta] {
            const DenseMatrix nearby = function_of_matrix(g, perturbed(H, 4 * delta));
            return 2 * epsilon * largest + distance(y, first_column(nearby)) / 2;
          }};
}

DenseMatrix from_columns(const std::vector<std::vector<Complex>>& columns) {
  DenseMatrix H(static_cast<Index>(columns.size()));
  for (Index j = 0; j < H.order(); ++j) {
    std::copy_n(columns[j].begin(), std::min(columns[j].size(), columns.size()), &H(0, j));
  }
  return H;
}

ProjectionMonitor::ProjectionMonitor(const ScalarFunction& g, double delta, double norm,
                                     const Goal& goal, Index patience)
    : g_(g),
      delta_(delta),
      norm_(norm),
      goal_(goal),
      patience_(patience),
      // A Krylov space is built for its own vector, so products share only the rule for stopping.
      confirms_(goal.independent) {}

bool ProjectionMonitor::step(double subdiagonal) {
  log_subdiagonals_ += std::log(subdiagonal);
  return ++steps_ >= next_look_;
}

// The Ritz values of a Hermitian matrix lie between its eigenvalues. Others roam the field of
// values, so they only count while they stay in one place.
void ProjectionMonitor::look_for_trouble(const Projected& now) {
  trouble_.reset();
  Complex place = 0;
  for (const Complex theta : now.ritz) {
    const Singularity kind =
        g_.entire ? Singularity::none : singularity_near(g_, theta, 16 * delta_);
    if (kind == Singularity::none || kind == Singularity::branch_point) continue;
    const auto rounded = [&](double part) { return std::abs(part) <= 16 * delta_ ? 0 : part; };
    if (trouble_ && std::abs(theta) < std::abs(place)) continue;
    place = {rounded(theta.real()), rounded(theta.imag())};
    trouble_ = failure(TOEPFUN_DIVERGED_DOMAIN, singularity_cause(kind, place), steps_);
  }
  if (!trouble_ && !std::isfinite(distance(now.y, {}))) {
    trouble_ = g_.entire
                   ? overflow(steps_)
                   : failure(TOEPFUN_DIVERGED_DOMAIN,
                             "g overflows on the spectrum, or a pole or branch cut of it meets "
                             "the spectrum or comes too close for so non-normal a matrix",
                             steps_);
  }
  const bool stayed = now.hermitian || std::abs(place - trouble_place_) <= 0.01 * std::abs(place);
  troubled_looks_ = !trouble_ ? 0 : stayed ? troubled_looks_ + 1 : 1;
  trouble_place_ = place;
}

// The weight of v at z is at most prod h_(j+1,j) / prod |z - theta_j|.
bool ProjectionMonitor::has_reached_points(const std::vector<Complex>& ritz,
                                           double tolerance) const {
  double variation = 0;
  for (const Complex theta : ritz) {
    variation = std::max(variation, std::abs(g_.value(theta) - g_.value(ritz.front())));
  }
  return std::all_of(points_.begin(), points_.end(), [&](Complex z) {
    double log_weight = log_subdiagonals_;
    Complex nearest = ritz.front();
    for (const Complex theta : ritz) {
      log_weight -= std::log(std::abs(z - theta));
      if (std::abs(z - theta) < std::abs(z - nearest)) nearest = theta;
    }
    const double unseen = std::min(1e308, std::abs(g_.value(z) - g_.value(nearest)));
    return unseen <= 10 * variation || log_weight + std::log(unseen) <= std::log(tolerance);
  });
}

std::optional<Outcome> ProjectionMonitor::judge(const Projected& now, bool exact) {
  // A look costs up to k^3, and slow convergence only shows over a stretch that grows with k.
  const Index stretch = steps_ / (now.hermitian ? 10 : 5);
  const bool passed_before = std::exchange(passed_, false);
  look_for_trouble(now);
  next_look_ = steps_ + (steps_ < 30 || (trouble_ && now.hermitian) ? 1 : stretch);
  if (trouble_) return exact || troubled_looks_ >= patience_ ? trouble_ : std::nullopt;

  while (history_.size() > 1 && history_[1].steps + 2 <= steps_) history_.pop_front();
  const bool comparable = !history_.empty() && history_.front().steps + 2 <= steps_;
  const double change = comparable ? distance(now.y, history_.front().y) : infinity;
  const double ratio = comparable ? change / history_.front().change : 0;
  const double size = distance(now.y, {}), tolerance = goal_.tolerance(norm_ * size) / norm_;
  history_.push_back({steps_, now.y, change});

  double error = ratio < 1 ? change * std::max(0.5, ratio / (1 - ratio)) : infinity;
  if (exact) error = 0;
  distance_to_goal_ = tolerance > 0 ? change / tolerance : infinity;
  if (error > tolerance && change > 1e-3 * size) return std::nullopt;
  const double rounding = now.rounding();
  if (change <= 2 * rounding) error = std::min(error, change);
  if (error > std::max(tolerance, 2 * rounding)) return std::nullopt;
  if (!exact && !has_reached_points(now.ritz, std::max({tolerance, rounding, 1e-290})))
    return std::nullopt;
  passed_ = true;
  if (confirms_ && !exact && !passed_before) return std::nullopt;
  return Outcome{TOEPFUN_CONVERGED, norm_ * (std::isnan(rounding) ? infinity : error + rounding), 0,
                 steps_};
}

Outcome ProjectionMonitor::gave_up() const {
  if (trouble_) return *trouble_;
  std::string cause = "it did not converge in " + std::to_string(steps_) + " steps";
  if (!g_.entire)
    cause += ", as happens where a pole or branch cut of g meets or nears the spectrum";
  return failure(TOEPFUN_DIVERGED_ITS, cause, steps_);
}

Method with_growth_probe(const std::shared_ptr<Toeplitz>& A, const ScalarFunction& g,
                         Method method) {
  double bound = 0;
  for (const Complex z : A->enclosure().vertices()) {
    const double size = std::abs(g.value(z));
    bound = std::max(bound, std::isnan(size) ? infinity : size);
  }
  return [A, entire = g.entire, method = std::move(method), bound, gain = std::optional<double>()](
             Span v, double norm, Span y, const Goal& goal) mutable {
    Outcome outcome = method(v, norm, y, goal);
    if (!outcome.converged()) return outcome;
    outcome.norm = norm_of(A->comm(), y);
    const double harmless = std::max(outcome.error, 10 * goal.tolerance(outcome.norm));
    if (!entire || epsilon * bound * norm <= harmless) return outcome;
    if (!gain) {
      const Field probe = probe_vector(*A, v.real), image(v.size, v.real);
      gain = method(probe, 1, image, {1e-3}).converged() ? norm_of(A->comm(), image) : bound;
    }
    outcome.error += epsilon * *gain * norm;
    return outcome;
  };
}

}  // namespace toepfun
