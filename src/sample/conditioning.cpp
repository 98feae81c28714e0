#include "sample/conditioning.hpp"

#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
#include "sample/factor.hpp"

namespace toepfun {
namespace {

// A's mask, less the gaps in y.
CellValues mask_of_data(const MatrixDefinition& A, Span y, bool real) {
  const LocalVector data(A.map->box().local_size(), y.real);
  LocalVector mask(data.size, true);
  A.map->from_rows(y, data);
  bool any = false;
  collectively(A.map->box().comm(), [&] {
    for (Index i = 0; i < data.size; ++i) {
      const bool kept =
          !std::isnan(data[i].real() + data[i].imag()) && (!A.mask || (*A.mask)[i] != 0.0);
      mask.data[i] = kept ? 1 : 0;
      any = any || kept;
      if (kept && !is_finite(data[i])) throw InputError("the data are not finite");
      if (kept && real && data[i].imag() != 0)
        throw InputError("the data are complex, but the covariance is real");
      if (kept && A.diagonal && !((*A.diagonal)[i].real() >= 0)) {
        throw InputError("the diagonal D is the variance of the noise, so it cannot be negative");
      }
    }
  });
  if (!on_any(A.map->box().comm(), any)) throw InputError("the data have no value inside the mask");
  return std::make_shared<const LocalVector>(std::move(mask));
}

}  // namespace

Conditioning::Conditioning(Mat A, Vec y, GridTerms field, std::function<bool()> stop)
    : terms_(std::move(field)),
      observed_(mat_like(A, MATTOEPLITZ)),
      y_(Handle<Vec>::share(y)),
      b_(vec_like(y)),
      x_(vec_like(y)) {
  ToeplitzMat& whole = toeplitz_mat(A);
  MatrixDefinition definition = whole.given;
  definition.mask = mask_of_data(definition, span_of(ReadEntries(y)), whole.get()->real());
  deviations_ = LocalVector(whole.layout.local_size(), true);
  set_zero(deviations_);
  if (definition.diagonal) definition.map->to_rows(*definition.diagonal, deviations_);
  for (Index i = 0; i < deviations_.size; ++i) deviations_.data[i] = std::sqrt(deviations_.data[i]);

  toeplitz_mat(observed_).workspace = whole.workspace;
  toeplitz_mat(observed_).define(std::move(definition));
  const LocalVector is_certain = variances_of(terms_);
  for (Index i = 0; i < is_certain.size; ++i) {
    is_certain.data[i] = is_certain.data[i] == 0 && deviations_.data[i] == 0 ? 1 : 0;
  }
  operator_mat(observed_).get()->clear_left_out(is_certain);
  if (norm_of(field_->comm(), is_certain) > 0) {
    throw InputError(
        "a cell with data has no variance: leave it out, or give it noise by the diagonal");
  }
  CheckedSolver& solver = solver_.emplace(observed_);
  solver.require_digits(false);
  solver.set_stop_test(std::move(stop));
}

// b <- T A^-1 b. The solve ignores b outside the mask.
void Conditioning::krige(double rtol) {
  operator_mat(observed_).get()->clear_left_out(span_of(WriteEntries(b_)));
  CheckedSolver& solver = solver_.value();
  const Finally as_before(
      [this, stop = field_->workspace().stop] { field_->workspace().stop = stop; });
  check(KSPSetTolerances(solver.ksp(), rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(VecSet(x_, 0));
  solver.solve(b_, x_);
  const ReadEntries x(x_);
  const WriteEntries b(b_);
  field_->multiply(span_of(x), span_of(b));
  const LocalVector term(terms_.size() > 1 ? b.size() : 0, !complex_build);
  for (std::size_t i = 1; i < terms_.size(); ++i) {
    terms_[i]->multiply(span_of(x), term);
    add_scaled(span_of(b), 1, term);
  }
}

// A row times random values shows its norm. The result is a power of 16, so that rounding seldom
// changes it.
double Conditioning::gain() {
  constexpr double rough_rtol = 1e-3, safety = 3;
  const LocalVector variances = variances_of(terms_);
  const auto deviation = [&](Index i) { return std::sqrt(std::abs(variances.data[i])); };
  {
    const WriteEntries b(b_);
    for (Index i = 0; i < b.size(); ++i) b[i] = deviation(i) * normal_value(1, b.first() + i);
  }
  krige(rough_rtol);
  if (!(outcome().residual <= 10 * rough_rtol)) return infinity;
  const ReadEntries image(b_);
  double most = 0;
  for (Index i = 0; i < image.size(); ++i) {
    if (deviation(i) > 0) most = std::max(most, PetscAbsScalar(image[i]) / deviation(i));
  }
  return std::pow(16, std::ceil(std::log2(1 + safety * global_max(field_->comm(), most)) / 2));
}

void Conditioning::condition(Span draw, std::uint64_t state, double rtol, bool centred) {
  {
    const ReadEntries data(y_);
    const WriteEntries entries(b_);
    const Span y = span_of(data), b = span_of(entries);
    for (Index i = 0; i < b.size; ++i) {
      const Index key = 2 * (entries.first() + i);
      const Complex z =
          operator_mat(observed_).get()->real()
              ? normal_value(state, key)
              : std::sqrt(0.5) * Complex(normal_value(state, key), normal_value(state, key + 1));
      b.set(i, (centred ? 0 : y[i]) - draw[i] - deviations_.data[i] * z);
    }
  }
  krige(rtol);
  add_scaled(draw, 1, span_of(ReadEntries(b_)));
}

ExactVariances Conditioning::exact_variances(Span variances) {
  if (terms_.size() > 1) return {};
  return toepfun::exact_variances(*field_, *toeplitz_mat(observed_).covariance(), deviations_,
                                  variances);
}

}  // namespace toepfun
