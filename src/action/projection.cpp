#include "action/projection.hpp"

#include <algorithm>
#include <array>
#include <random>

#include "action/faber_series.hpp"
#include "action/stepping.hpp"
#include "core/options.hpp"
#include "dense/vectors.hpp"
#include "function/near_zero.hpp"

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

// H plus a fixed random real matrix of norm about delta. That may happen to leave the decisive
// eigenvalue in place, so all eigenvalues are also shifted along the imaginary axis.
DenseMatrix perturbed(DenseMatrix H, double delta) {
  std::mt19937_64 generator(H.order());
  const double entry = delta / std::sqrt(H.order());
  for (Complex& h : H) h += generator() % 2 ? entry : -entry;
  return scaled_and_shifted(std::move(H), 1, {0, delta / 4});
}

// The mean and standard deviation of a Hermitian A's eigenvalues, weighted by the squares of a
// vector's components along the eigenvectors.
struct Distribution {
  double mean = 0, spread = infinity;
};

Distribution distribution_of(Operator& A, Span x, double norm) {
  const Borrowed product = A.borrow(x.real);
  A.apply(x, product);
  divide(product, norm);
  const double mean = dot(A.comm(), x, product).real() / norm;
  add_scaled(product, -mean / norm, x);
  return {mean, norm_of(A.comm(), product)};
}

// The norm and the distribution of g(A) times a random unit vector.
struct ProbeImage {
  double gain;
  Distribution image = {};
};

ProbeImage probe_growth(Operator& A, const Method& method, bool real, double bound) {
  const LocalVector probe = probe_vector(A, real), image(probe.size, real);
  // The error of the image may lie at any eigenvalue, so it must be too small to affect the spread.
  if (!method(probe, 1, image, {A.hermitian() ? 1e-6 : 1e-3}).converged()) return {bound};
  const double gain = norm_of(A.comm(), image);
  if (!A.hermitian() || !(gain > 0 && gain < infinity)) return {gain};
  return {gain, distribution_of(A, image, gain)};
}

Projected project_hermitian(const ScalarFunction& g, double delta,
                            const std::function<HermitianEigen(Eigensolver)>& decompose) {
  const double snap = zero_width(g, delta);
  HermitianEigen H = decompose(Eigensolver::divide_and_conquer);
  // A coupling c between the Ritz values 0 and theta moves a root by c / sqrt(theta). For c = 8
  // delta that exceeds the rounding that is claimed below, up to theta = 1000 delta.
  const auto is_tiny = [&](double theta) { return std::abs(theta) < 1e4 * delta; };
  if (snap > 0 && std::count_if(H.values.begin(), H.values.end(), is_tiny) > 1) {
    H = decompose(Eigensolver::qr);
  }
  const Index k = H.Q.order();
  // A real g is only complex on a cut, which is reported, or within rounding of its end.
  const auto value = [&](double theta) { return g.real ? g.value(theta).real() : g.value(theta); };
  Projected result{std::vector<Complex>(k), {}, true, {}};
  result.ritz = [ritz = std::vector<Complex>(H.values.begin(), H.values.end())]() -> const auto& {
    return ritz;
  };
  double largest = 0, shifted = 0;
  for (Index j = 0; j < k; ++j) {
    const double theta = std::abs(H.values[j]) <= snap ? 0 : H.values[j];
    const Complex at = value(theta), weight = std::conj(H.Q(0, j));
    for (Index i = 0; i < k; ++i) result.y[i] += H.Q(i, j) * (at * weight);
    result.ends.push_back(H.Q(k - 1, j) * weight);
    largest = std::max(largest, std::abs(at));
    const double change = std::abs(value(theta + 4 * delta) - value(theta - 4 * delta)) / 8;
    shifted = std::hypot(shifted, change * std::abs(weight));
  }
  result.rounding = [error = 2 * epsilon * largest + shifted] { return error; };
  return result;
}

}  // namespace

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

Projected project(const ScalarFunction& g, const std::vector<double>& diagonal,
                  const std::vector<double>& subdiagonal, double delta) {
  return project_hermitian(g, delta, [&](Eigensolver solver) {
    return tridiagonal_eigen(diagonal, subdiagonal, solver);
  });
}

Projected project(const ScalarFunction& g, const DenseMatrix& H, bool hermitian, double delta) {
  if (hermitian) {
    return project_hermitian(g, delta,
                             [&](Eigensolver solver) { return hermitian_eigen(H, solver); });
  }
  const DenseMatrix F = function_of_matrix(g, H);
  double largest = 0;
  for (const Complex entry : F) largest = std::max(largest, std::abs(entry));
  // A series for g(H) has the same truncation error for a perturbed H, so the comparison below
  // would not show it.
  const double own = 2 * epsilon * largest + F.error * frobenius_norm(F);
  const std::vector<Complex> y = first_column(F);
  const auto ritz = [ H, values = std::vector<Complex>() ]() mutable -> const auto& {
    if (values.empty()) values = eigenvalues(H);
    return values;
  };
  return {y, ritz, false, [&g, H, y, own, delta] {
            const DenseMatrix nearby = function_of_matrix(g, perturbed(H, 4 * delta));
            return own + distance(y, first_column(nearby)) / 2;
          }};
}

DenseMatrix from_columns(const std::vector<std::vector<Complex>>& columns) {
  DenseMatrix H(static_cast<Index>(columns.size()));
  for (Index j = 0; j < H.order(); ++j) {
    std::copy_n(columns[j].begin(), std::min(columns[j].size(), columns.size()), &H(0, j));
  }
  return H;
}

ProjectionMonitor::ProjectionMonitor(const ScalarFunction& g, KrylovSpace space, double delta,
                                     double norm, const Goal& goal, Index patience)
    : g_(g),
      delta_(delta),
      norm_(norm),
      goal_(goal),
      patience_(patience),
      space_(std::move(space)),
      // Each product builds its own space, so a check only needs a stricter stopping rule.
      confirms_(goal.independent) {}

bool ProjectionMonitor::step(double subdiagonal) {
  space_.subdiagonal = subdiagonal;
  space_.log_factor += std::log(subdiagonal);
  return ++steps_ >= next_look_;
}

void ProjectionMonitor::step(const std::vector<Complex>& poles, double outside) {
  space_.poles = poles;
  space_.log_factor = std::log(outside);
  ++steps_;
}

// Looks for a singularity of g at a Ritz value, and for overflow. The Ritz values of a Hermitian
// matrix lie between its eigenvalues. Those of other matrices move about the field of values, so
// they only count while they stay in one place.
void ProjectionMonitor::detect_failure(const Projected& now) {
  failure_.reset();
  Complex place = 0;
  for (const Complex theta : g_.entire ? std::vector<Complex>() : now.ritz()) {
    const Singularity kind = singularity_near(g_, theta, 16 * delta_);
    if (kind == Singularity::none || kind == Singularity::branch_point) continue;
    const auto rounded = [&](double part) { return std::abs(part) <= 16 * delta_ ? 0 : part; };
    if (failure_ && std::abs(theta) < std::abs(place)) continue;
    place = {rounded(theta.real()), rounded(theta.imag())};
    failure_ = failure(TOEPFUN_DIVERGED_DOMAIN, singularity_cause(kind, place), steps_);
  }
  if (!failure_ && !std::isfinite(distance(now.y, {}))) {
    failure_ = g_.entire
                   ? overflow(steps_)
                   : failure(TOEPFUN_DIVERGED_DOMAIN,
                             "g overflows on the spectrum, or a pole or branch cut of it meets "
                             "the spectrum or comes too close for so non-normal a matrix",
                             steps_);
  }
  const bool stayed = now.hermitian || std::abs(place - failure_place_) <= 0.01 * std::abs(place);
  failed_looks_ = !failure_ ? 0 : stayed ? failed_looks_ + 1 : 1;
  failure_place_ = place;
}

std::optional<Outcome> ProjectionMonitor::judge(const Projected& now, bool exact) {
  // A look costs up to k^3 operations, and slow convergence only shows over a number of steps that
  // grows with k.
  const Index stretch = steps_ / (now.hermitian ? 10 : 5);
  const bool passed_before = std::exchange(passed_, false);
  detect_failure(now);
  next_look_ = steps_ + (steps_ < 30 || (failure_ && now.hermitian) ? 1 : stretch);
  if (failure_) return exact || failed_looks_ >= patience_ ? failure_ : std::nullopt;

  while (history_.size() > 1 && history_[1].steps + 2 <= steps_) history_.pop_front();
  const bool comparable = !history_.empty() && history_.front().steps + 2 <= steps_;
  const double change = comparable ? distance(now.y, history_.front().y) : infinity;
  const double ratio = comparable ? change / history_.front().change : 0;
  const double size = distance(now.y, {}), tolerance = goal_.tolerance(norm_ * size) / norm_;
  history_.push_back({steps_, now.y, change});

  double error = ratio < 1 ? change * std::max(0.5, ratio / (1 - ratio)) : infinity;
  if (exact) error = 0;
  const auto find_bound = [&] { return error_bound(g_, space_, now.ritz(), now.ends); };
  const double remaining = follows_bound_ ? std::max(change, find_bound() / 10) : change;
  distance_to_goal_ = tolerance > 0 ? remaining / tolerance : infinity;
  const double least_size = std::max(0.0, size - 10 * remaining);
  solve_tolerance_ = 0.01 * goal_.tolerance(norm_ * least_size) / norm_ / (remaining + 1e-300);
  if (error > tolerance && change > 1e-3 * size) return std::nullopt;
  const double rounding = now.rounding();
  // If the last look passed, both changes may be rounding noise, of up to 5 times the estimate, and
  // their ratio means nothing.
  if (change <= (passed_before ? 8 : 2) * rounding) error = std::min(error, change);
  if (error > std::max(tolerance, 2 * rounding)) return std::nullopt;
  if (!exact) {
    // The bound is seldom sharp, so it may exceed a goal that the caller does not insist on.
    const double bound = find_bound();
    const double allowed = std::min(100 * tolerance, goal_.limit(norm_ * size) / norm_);
    if (bound > std::max({allowed, 4 * rounding, 1e-290})) return std::nullopt;
    error = std::max({error, (bound - 2 * rounding) / 4, bound_resolution / 2 * size});
  }
  // If rounding alone is within the caller's limit, a few more steps may bring the total error
  // within that limit too.
  const double room = goal_.limit(norm_ * size) / norm_ - rounding;
  if (!exact && room > 0 && error > room && ++near_misses_ <= patience_) return std::nullopt;
  passed_ = true;
  if (confirms_ && !exact && !passed_before) return std::nullopt;
  return Outcome{TOEPFUN_CONVERGED, norm_ * (std::isnan(rounding) ? infinity : error + rounding), 0,
                 steps_};
}

Outcome ProjectionMonitor::gave_up() const {
  if (failure_) return *failure_;
  std::string cause = "it did not converge in " + std::to_string(steps_) + " steps";
  if (!g_.entire)
    cause += ", as happens where a pole or branch cut of g meets or nears the spectrum";
  return failure(TOEPFUN_DIVERGED_ITS, cause, steps_);
}

Method with_growth_probe(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                         Method method) {
  const std::vector<Complex> vertices = A->enclosure().vertices();
  const bool grows = g.entire || is_steep(*A, g);
  const double within = grows && is_finite(g.value(0)) ? largest_within(g, vertices) : 0;
  return [A, grows, method = std::move(method),
          bound = std::max(largest_on_edge(g, vertices), within),
          growth = std::optional<ProbeImage>()](Span v, double norm, Span y,
                                                const Goal& goal) mutable {
    Outcome outcome = method(v, norm, y, goal);
    if (!outcome.converged()) return outcome;
    outcome.norm = norm_of(A->comm(), y);
    // g is large near a singularity too, but after some steps the Ritz values show how large.
    if (!grows && outcome.steps > 8) return outcome;

    // The rounding of A moves about eps |A| / gap of v to eigenvalues that lie `gap` from its own.
    const auto dwarfs = [&](double gain) { return gain * norm > 30 * outcome.norm; };
    const Distribution of_v =
        A->hermitian() && dwarfs(bound) ? distribution_of(*A, v, norm) : Distribution();
    const auto moved = [&](double gap) {
      return epsilon * (1 + A->enclosure().radius() / (4 * gap)) * norm;
    };
    const double harmless = std::max(outcome.error, 10 * goal.tolerance(outcome.norm));
    if (moved(of_v.spread) * bound <= harmless) return outcome;
    if (!growth) growth = probe_growth(*A, method, v.real, bound);
    const auto [gain, image] = *growth;
    const double gap = std::hypot(std::hypot(of_v.spread, image.spread), of_v.mean - image.mean);
    outcome.error += moved(dwarfs(gain) ? gap : infinity) * gain;
    return outcome;
  };
}

}  // namespace toepfun
