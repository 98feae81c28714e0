// With the r of rational_fit.hpp, y = constant v + (A - anchor) (slope v + sum_j weight_j x_j),
// where (A - pole_j) x_j = v. The solves come one at a time, so there is no basis to keep. A root
// or a logarithm needs about log(16 cond A) / 9 of them for each digit.
#include "action/partial_fractions.hpp"

#include <map>

#include "action/action.hpp"
#include "action/rational_fit.hpp"
#include "action/stepping.hpp"
#include "core/parallel.hpp"
#include "dense/vectors.hpp"
#include "operator/features.hpp"

namespace toepfun {
namespace {

// Collective. Broadcasts the fit of rank 0, since LAPACK may round differently on each rank.
std::optional<RationalFit> agreed(MPI_Comm comm, const std::optional<RationalFit>& mine) {
  const bool root = rank_of(comm) == 0;
  const Index count =
      global_max(comm, root && mine ? static_cast<Index>(mine->fractions.size()) : -1);
  if (count < 0) return std::nullopt;
  RationalFit r = mine.value_or(RationalFit());
  r.fractions.resize(count);
  check_mpi(MPI_Bcast(r.fractions.data(), static_cast<int>(2 * count), MPI_DOUBLE, 0, comm));
  for (double* x : {&r.anchor, &r.far_end, &r.constant, &r.slope, &r.relative, &r.absolute}) {
    check_mpi(MPI_Bcast(x, 1, MPI_DOUBLE, 0, comm));
  }
  return r;
}

class PartialFractions {
 public:
  PartialFractions(std::shared_ptr<Operator> A, ScalarFunction g, MethodLimits limits,
                   Index series_cost)
      : A_(std::move(A)), g_(std::move(g)), limits_(std::move(limits)), series_cost_(series_cost) {}

  Outcome operator()(Span v, double norm, Span y, const Goal& goal) {
    const std::optional<RationalFit>& r = fit_for(goal);
    if (!r) return failure(TOEPFUN_NOT_RUN, "no rational function with real poles fits g");
    if (!solver_) solver_ = resolvent_of(*A_, limits_.prefix);
    if (series_is_cheaper(*r))
      return failure(TOEPFUN_NOT_RUN, "a series is cheaper than its solves");
    const auto count = static_cast<Index>(r->fractions.size());
    const double budget = goal.tolerance(likely_size(*r, v, norm, y) * norm) / 4;

    const Borrowed x = A_->borrow(v.real), sum = A_->borrow(v.real);
    copy(v, sum);
    scale(sum, r->slope);
    double truncation = 0, rounding = 0;
    for (Index j = 0; j < count; ++j) {
      const auto [pole, weight] = r->fractions[j];
      const double allowed = (budget - truncation) / static_cast<double>(count - j);
      // The most by which the residual is multiplied on its way into y.
      const double gain = std::abs(weight * ((r->far_end - r->anchor) / (r->far_end - pole)));
      const double rtol = std::clamp(allowed / (gain * norm), 1e-14, 1e-2);
      const ToepfunReason reason =
          j == 0 ? solver_->solve(pole, v, x, rtol)
                 : solve_next(r->fractions[j - 1].pole, pole, v, rtol * norm, x, y);
      if (reason != TOEPFUN_CONVERGED) return failure(reason, "a shifted Toeplitz solve stalled");
      add_scaled(sum, weight, x);
      A_->apply(x, y, {-1, pole, 0, 1, v});
      const double residual = norm_of(A_->comm(), y);
      truncation += gain * std::min(residual, rtol * norm);
      rounding = std::hypot(rounding, gain * std::max(0.0, residual - rtol * norm));
    }
    A_->apply(sum, y, {1, -r->anchor, 0, r->constant, v});

    // The sum is the divided difference g[anchor, A] v, which is also what magnifies errors in A.
    rounding += product_rounding(*A_, {1, -r->anchor}) * norm_of(A_->comm(), sum);
    const double size = norm_of(A_->comm(), y);
    const double error = r->relative * size + r->absolute * norm + truncation + rounding;
    return {TOEPFUN_CONVERGED, error, size, count, "", error > goal.tolerance(size)};
  }

 private:
  // Replaces x, the solution for the last pole, by that for the next. Its best multiple serves as a
  // start, which saves about two digits. `residual` holds that of x, and is overwritten.
  ToepfunReason solve_next(double last, double pole, Span v, double tolerance, Span x,
                           Span residual) {
    const MPI_Comm comm = A_->comm();
    const Borrowed w = A_->borrow(v.real);  // (A - pole) x, and then the correction
    copy(v, w);
    add_scaled(w, -1, residual);
    add_scaled(w, last - pole, x);
    const double size = norm_of(comm, w);
    const Complex multiple = dot(comm, w, v) / size / size, c = is_finite(multiple) ? multiple : 0;
    scale(x, c);
    copy(v, residual);
    add_scaled(residual, -c, w);
    const double rtol = tolerance / norm_of(comm, residual);
    if (rtol >= 1) return TOEPFUN_CONVERGED;
    const ToepfunReason reason = solver_->solve(pole, residual, w, rtol);
    add_scaled(x, 1, w);
    return reason;
  }

  // On rough entries a solve costs far more than the operator expects, so one is measured, to half
  // the digits. The first pole is the hardest, and takes about twice the mean number of steps. But
  // each step also applies a circulant, which is not counted, so the two factors cancel.
  bool series_is_cheaper(const RationalFit& r) {
    if (series_cost_ == 0 || r.fractions.empty()) return false;
    if (!solve_cost_) {
      const Index before = A_->workspace().products;
      const ToepfunReason reason = solver_->solve(
          r.fractions[0].pole, probe_vector(*A_, A_->real()), A_->borrow(A_->real()), 1e-6);
      if (reason == TOEPFUN_DIVERGED_STOPPED) return false;
      solve_cost_ = 2 * (A_->workspace().products - before);
    }
    return *solve_cost_ * static_cast<Index>(r.fractions.size()) > series_cost_;
  }

  // An independent product has other samples, and so other poles.
  const std::optional<RationalFit>& fit_for(const Goal& goal) {
    const int exponent = std::ilogb(std::clamp(goal.relative / 4, 0x1p-45, 1e-3));
    const auto [place, is_new] = fits_.try_emplace({exponent, goal.independent});
    std::optional<RationalFit>& r = place->second;
    if (!is_new) return r;
    const Enclosure& range = A_->enclosure();
    const double low = range.lower().real(), high = range.upper().real();
    const double margin = (goal.independent ? 64 : 2) * epsilon * range.radius();
    r = agreed(A_->comm(), fit_rational(g_, low - margin, high + margin, features_on(*A_, g_),
                                        std::ldexp(goal.independent ? 0.3 : 1, exponent)));
    if (r && static_cast<Index>(r->fractions.size()) > limits_.steps_or(1000)) r.reset();
    return r;
  }

  // Estimates |y| / |v| by g at the Rayleigh quotient: exact for sqrt, too small for invsqrt.
  double likely_size(const RationalFit& r, Span v, double norm, Span work) const {
    A_->apply(v, work);
    const double mean = dot(A_->comm(), v, work).real() / norm / norm;
    const bool inside = (mean - r.anchor) * (r.far_end - mean) >= 0;
    return inside ? std::abs(r.value(mean)) : 0;
  }

  std::shared_ptr<Operator> A_;
  ScalarFunction g_;
  MethodLimits limits_;
  Index series_cost_;
  std::optional<Index> solve_cost_;
  std::shared_ptr<Resolvent> solver_;
  std::map<std::pair<int, bool>, std::optional<RationalFit>> fits_;
};

}  // namespace

Method make_partial_fractions(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                              const MethodLimits& limits, Index series_cost) {
  return PartialFractions(A, g, limits, series_cost);
}

}  // namespace toepfun
