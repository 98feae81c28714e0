#include "sample/factor.hpp"

#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

using Matrix = std::shared_ptr<GridOperator>;

template <CovarianceFactor (*Make)(const Matrix&, double tolerance)>
CovarianceFactor with_gain(const Matrix& A, double tolerance, double gain) {
  CovarianceFactor F = Make(A, tolerance / gain);
  F.error *= gain;
  return F;
}

CovarianceFactor by_brief_whitening(const Matrix& A, double tolerance, double /*gain*/) {
  CovarianceFactor F = factor_by_whitening(A, tolerance, 0, threshold::short_enclosing);
  // A negative eigenvalue may lie within the tolerance.
  if (F.reason == TOEPFUN_DIVERGED_DOMAIN)
    F = no_factor(TOEPFUN_NOT_RUN, "the matrix is not definite");
  return F;
}

// A nugget within the tolerance keeps the whitening clear of rounding.
CovarianceFactor by_whitening_with_nugget(const Matrix& A, double tolerance, double gain) {
  const LocalVector variances = variances_of(*A);
  double least = infinity;
  for (Index i = 0; i < variances.size; ++i) {
    if (variances.data[i] > 0) least = std::min(least, variances.data[i]);
  }
  least = global_min(A->comm(), least);
  const double share = tolerance / 4;
  CovarianceFactor F = factor_by_whitening(
      A, tolerance, least < infinity ? share / gain * least : 0, threshold::long_enclosing);
  F.error += share;
  return F;
}

struct FactorMethod {
  const char *name, *why;
  CovarianceFactor (*make)(const Matrix&, double tolerance, double gain);
};

constexpr FactorMethod factor_methods[] = {
    {"circulant embedding", "it is the fastest, if it is semidefinite",
     with_gain<factor_by_embedding>},
    {"whitening", "the matrix may be definite", by_brief_whitening},
    {"pivoted cholesky", "the matrix may have a low rank", with_gain<factor_by_pivoting>},
    {"whitening with a nugget", "the matrix is nearly singular", by_whitening_with_nugget},
};

}  // namespace

CovarianceFactor find_factor(const std::shared_ptr<GridOperator>& A, double tolerance,
                             double gain) {
  CovarianceFactor best;
  for (const FactorMethod& method : factor_methods) {
    RunningAttempt attempt(A->workspace(), method.name, method.why);
    CovarianceFactor F = A->asked_to_stop() ? no_factor(TOEPFUN_DIVERGED_STOPPED, "")
                                            : method.make(A, tolerance, gain);
    F.method = method.name;
    if (F.reason == TOEPFUN_CONVERGED && !(F.error <= tolerance)) {
      F = {TOEPFUN_DIVERGED_ILL_CONDITIONED, F.error, "its covariance is too far from the matrix"};
    }
    attempt.conclude(F.reason, F.error, F.cause);
    if (F.reason == TOEPFUN_CONVERGED || F.reason == TOEPFUN_DIVERGED_STOPPED ||
        F.reason == TOEPFUN_DIVERGED_DOMAIN) {
      return F;
    }
    best.error = std::min(best.error, F.error);
  }
  best.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
  best.cause = "the matrix is indefinite, or too near singular for this tolerance: ";
  best.cause +=
      best.error < 0.1
          ? format("the best covariance is off by %.2g, so raise -sample_rtol or add", best.error)
          : "add";
  best.cause += " to its diagonal";
  return best;
}

CovarianceFactor find_factor(const std::shared_ptr<SumOperator>& A, double tolerance, double gain) {
  std::vector<CovarianceFactor> factors;
  CovarianceFactor sum{TOEPFUN_CONVERGED, 0};
  for (const auto& term : A->terms()) {
    if (!term->hermitian() || term->real() != A->real())
      return factor_by_square_root(A, tolerance, gain);
    term->workspace().stop = [whole = A.get()] { return whole->asked_to_stop(); };
    RunningAttempt attempt(A->workspace(), "a factor of one term", "the terms may be covariances");
    const CovarianceFactor& F = factors.emplace_back(find_factor(term, tolerance, gain));
    attempt.conclude(F.reason, F.error, F.cause);
    if (F.reason != TOEPFUN_CONVERGED) break;
    sum.error = std::max(sum.error, F.error);
  }
  if (factors.back().reason == TOEPFUN_DIVERGED_STOPPED) return factors.back();
  if (factors.back().reason != TOEPFUN_CONVERGED) return factor_by_square_root(A, tolerance, gain);
  sum.method = "a draw for each term";
  sum.draw = [factors](std::uint64_t stream, Index first, const std::vector<Span>& draws) {
    std::vector<LocalVector> more;
    more.reserve(draws.size());
    for (const Span draw : draws) set_zero(more.emplace_back(draw.size, draw.real));
    for (std::size_t t = 0; t < factors.size(); ++t) {
      if (!factors[t].draw(splitmix(stream, ~t), first,
                           t == 0 ? draws : std::vector<Span>(more.begin(), more.end())))
        return false;
      for (std::size_t j = 0; j < draws.size(); ++j) add_scaled(draws[j], 1, more[j]);
    }
    return true;
  };
  return sum;
}

double measured_error(GridOperator& A, const std::function<void(Span)>& product) {
  const LocalVector scales = variances_of(A), v(scales.size, A.real()), image(v.size, v.real);
  for (Index i = 0; i < v.size; ++i) {
    scales.data[i] = scales.data[i] > 0 ? 1 / std::sqrt(scales.data[i]) : 0;
    v.set(i, scales.data[i] * normal_value(0, A.layout().rows().first + i));
  }
  A.multiply(v, image);
  product(v);
  for (Index i = 0; i < v.size; ++i) {
    v.set(i, scales.data[i] * (v[i] - image[i]));
    image.set(i, scales.data[i] * image[i]);
  }
  const double difference = norm_of(A.comm(), v), size = norm_of(A.comm(), image);
  return difference == 0 ? 0 : difference / size;
}

}  // namespace toepfun
