// F = A L^H p(M), for a whitening L and a polynomial p close to the inverse root on the spectrum of
// M = L A L^H. Then F F^H = L^-1 M p(M)^2 M L^-H, so no quadratic form is off by a larger fraction
// than lambda p(lambda)^2 is from 1.
#include <list>

#include "sample/factor.hpp"
#include "whitening/inverse_root.hpp"

namespace toepfun {
namespace {

// If rounding changes the rows' variances by more than this on average, it would decide whether the
// method works, and so make the draws depend on the number of ranks.
constexpr double most_rounding = 1e-4;

class WhitenedFactor {
 public:
  WhitenedFactor(std::shared_ptr<GridOperator> A, std::shared_ptr<Whitening> L)
      : A_(std::move(A)), L_(std::move(L)) {}

  CovarianceFactor prepare(double tolerance, Index most_steps);
  bool draw(std::uint64_t stream, Index first, const std::vector<Span>& draws);

 private:
  bool apply_root(Span z, Index lanes) { return p_.value().apply(M_, z, lanes); }

  std::shared_ptr<GridOperator> A_;
  std::shared_ptr<Whitening> L_;
  WhitenedMatrix M_{*A_, *L_};
  std::optional<InverseRoot> p_;
  VectorPool results_;
};

CovarianceFactor WhitenedFactor::prepare(double tolerance, Index most_steps) {
  const WhitenedSpectrum spectrum = enclose_spectrum(M_, 0, most_steps);
  if (spectrum.reason == TOEPFUN_DIVERGED_DOMAIN) return not_semidefinite();
  if (spectrum.reason != TOEPFUN_CONVERGED) {
    const bool stopped = spectrum.reason == TOEPFUN_DIVERGED_STOPPED;
    return no_factor(stopped ? spectrum.reason : TOEPFUN_NOT_RUN,
                     "the whitened matrix is too far from the identity");
  }
  const double of_series = p_.emplace(spectrum, tolerance / 2).error();
  bool finished = true;
  const double measured = measured_error(*A_, [&](Span rows) {
    const Borrowed x = A_->borrow(rows.real);
    const LocalVector z(L_->size(), true);
    A_->from_rows(rows, x);
    M_.colour_adjoint(x, z);
    for (int factor = 0; factor < 2; ++factor) finished = finished && apply_root(z, 1);
    M_.colour(z, {x});
    A_->to_rows(x, rows);
  });
  if (!finished) return no_factor(TOEPFUN_DIVERGED_STOPPED, "");
  return {TOEPFUN_CONVERGED, std::max(of_series, measured)};
}

bool WhitenedFactor::draw(std::uint64_t stream, Index first, const std::vector<Span>& draws) {
  const auto count = static_cast<Index>(draws.size());
  for (Index done = 0, lanes = 0; done < count; done += lanes) {
    lanes = count - done >= probe_lanes ? probe_lanes : 1;
    const LocalVector z = M_.noise(stream, first + done, lanes, true);
    if (!A_->real()) scale(z, std::sqrt(0.5));
    if (!apply_root(z, lanes)) return false;
    std::list<Borrowed> results;
    for (Index lane = 0; lane < lanes; ++lane)
      results.emplace_back(results_, A_->own_size(), A_->real());
    const std::vector<Span> x(results.begin(), results.end());
    M_.colour(z, x);
    for (Index lane = 0; lane < lanes; ++lane) A_->to_rows(x[lane], draws[done + lane]);
  }
  return true;
}

}  // namespace

CovarianceFactor factor_by_whitening(const std::shared_ptr<GridOperator>& A, double tolerance,
                                     double nugget, Index most_steps) {
  if (!A->has_approximation("whitening"))
    return no_factor(TOEPFUN_NOT_RUN, "the blocks are too large");
  const std::shared_ptr<Whitening> L = A->whitening({1, nugget});
  if (L->model().sign < 0 || !L->is_definite())
    return no_factor(TOEPFUN_NOT_RUN, "the matrix is not definite");
  if (L->rounding() > most_rounding * static_cast<double>(A->unknowns())) {
    return no_factor(TOEPFUN_NOT_RUN, "the matrix is too near singular");
  }
  const auto factor = std::make_shared<WhitenedFactor>(A, L);
  CovarianceFactor F = factor->prepare(tolerance, most_steps);
  F.draw = [factor](std::uint64_t stream, Index first, const std::vector<Span>& draws) {
    return factor->draw(stream, first, draws);
  };
  return F;
}

}  // namespace toepfun
