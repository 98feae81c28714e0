// g(A) v from a polynomial Krylov space, which adapts to the spectrum itself and not to its
// enclosure: Arnoldi's method in general, and Lanczos's for a large Hermitian A.
#include "action/arnoldi.hpp"
#include "action/basis.hpp"
#include "action/faber_series.hpp"
#include "action/stepping.hpp"
#include "dense/vectors.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

// g(H) is far slower for a g that is only known by its values.
constexpr Index most_general_steps = 300;
constexpr Index most_arnoldi_steps = 600, most_lanczos_steps = 2000, patience = 8;

// As many vectors as fit in 64 MB, but from 30 to 300.
Index basis_size(const Operator& A, const MethodLimits& limits) {
  return limits.basis > 0 ? limits.basis
                          : std::clamp<Index>((Index{1} << 22) / A.unknowns(), 30, 300);
}

// Stores the first `kept` vectors, and recomputes the later ones once their coordinates are known.
// The vectors lose orthogonality, which delays convergence but does not harm the result.
Outcome run_lanczos(Operator& A, const ScalarFunction& g, ProjectionMonitor& monitor, double delta,
                    Index kept, Index limit, Span v, double norm, Span y) {
  Basis basis(A);
  LocalVector current(v, v.real), previous(v.size, v.real), last_kept, one_before;
  divide(current, norm);
  set_zero(previous);
  std::vector<double> alpha, beta{0};

  // previous <- A current - beta_k previous - alpha_k current, with k from 0.
  const auto advance = [&](std::size_t k) {
    A.apply(current, previous, {1, 0, -beta[k]});
    if (k == alpha.size()) alpha.push_back(dot(A.comm(), current, previous).real());
    add_scaled(previous, -alpha[k], current);
    if (k + 1 == beta.size()) beta.push_back(norm_of(A.comm(), previous));
    if (beta[k + 1] > 0) divide(previous, beta[k + 1]);
    std::swap(current, previous);
  };

  std::optional<Outcome> outcome;
  for (Index k = 0; k < limit && !outcome; ++k) {
    if (k < kept) basis.append(current);
    if (k == kept - 1) {
      last_kept = LocalVector(current, v.real);
      one_before = LocalVector(previous, v.real);
    }
    advance(k);
    if (k % stop_interval == 0 && A.asked_to_stop())
      return failure(TOEPFUN_DIVERGED_STOPPED, "", k);
    const bool exact = beta.back() <= delta;
    if (!monitor.step(beta.back()) && !exact && k + 1 < limit) continue;
    const Projected now = project(g, alpha, {beta.begin() + 1, beta.end() - 1}, delta);
    outcome = agreed(A.comm(), monitor.judge(now, exact));
  }
  if (!outcome) return monitor.gave_up();
  if (!outcome->converged()) return *outcome;

  set_zero(y);
  basis.accumulate(y, norm, monitor.y().data(), basis.size());
  current = std::move(last_kept);
  previous = std::move(one_before);
  for (Index k = kept; k < monitor.steps(); ++k) {
    advance(k - 1);
    add_scaled(y, norm * monitor.y()[k], current);
  }
  return *outcome;
}

Method by_one_space(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                    const MethodLimits& limits, bool orthogonal = false) {
  const KrylovSpace space{A->enclosure().vertices(), features_on(*A, g)};
  const auto method = [A, g, limits, orthogonal, space](Span v, double norm, Span y,
                                                        const Goal& goal) {
    const double delta = epsilon * A->enclosure().radius();
    const Index kept = basis_size(*A, limits);
    ProjectionMonitor monitor(g, space, delta, norm, goal, patience);
    if (A->hermitian() && A->unknowns() > kept && !orthogonal) {
      return run_lanczos(*A, g, monitor, delta, kept, limits.steps_or(most_lanczos_steps), v, norm,
                         y);
    }
    const auto multiply = [&](Span x, Span product) {
      A->apply(x, product);
      return std::optional<Outcome>();
    };
    const Index limit = limits.steps_or(g.of_matrix ? most_arnoldi_steps : most_general_steps);
    return run_arnoldi(*A, {multiply, A->hermitian(), delta, kept, limit}, g, monitor, v, norm, y);
  };
  return with_growth_probe(A, g, method);
}

// Pieces small enough for Lanczos's limit, or for one or two of Arnoldi's cycles.
Index pieces_for(Operator& A, const MethodLimits& limits, Complex rate) {
  if (A.unknowns() <= basis_size(A, limits)) return 1;
  const Ellipse ellipse = enclosing_ellipse(A);
  if (!A.hermitian()) return pieces_needed(std::abs(rate) * ellipse.r / 8);
  return pieces_needed(
      std::max(ellipse.reach(Complex(0, 1) * rate) / 400, ellipse.reach(rate) / 5e3));
}

}  // namespace

// Without orthogonality, Lanczos's method finds the large eigenvalues of a smooth kernel again and
// again, and hardly reaches the small ones. Restarts delay Arnoldi's method. So this method keeps
// every vector and orthogonalises against all, in about 256 MB by default.
Method make_full_krylov(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                        const MethodLimits& limits) {
  MethodLimits whole = limits;
  if (whole.basis == 0) whole.basis = std::clamp<Index>((Index{1} << 24) / A->unknowns(), 60, 1024);
  whole.steps = whole.basis = std::min(whole.basis, limits.steps_or(whole.basis));
  return by_one_space(A, g, whole, true);
}

Method make_krylov(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                   const MethodLimits& limits) {
  return in_pieces(
      A, g, limits, [&](Complex rate) { return pieces_for(*A, limits, rate); },
      [&](const ScalarFunction& piece) { return by_one_space(A, piece, limits); });
}

}  // namespace toepfun
