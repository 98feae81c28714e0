#include "sample/conditioning.hpp"

#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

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

Conditioning::Conditioning(Mat A, Vec y)
    : observed_(mat_like(A, MATTOEPLITZ)),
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
  solver_.emplace(observed_).require_digits(false);
}

const SolveOutcome& Conditioning::condition(GridOperator& field, Span draw, std::uint64_t state,
                                            double rtol, const std::function<bool()>& stop) {
  {
    const ReadEntries data(y_);
    const WriteEntries entries(b_);
    const Span y = span_of(data), b = span_of(entries);
    for (Index i = 0; i < b.size; ++i) {
      const Index key = 2 * (field.layout().rows().first + i);
      const Complex z = field.real() ? normal_value(state, key)
                                     : std::sqrt(0.5) * Complex(normal_value(state, key),
                                                                normal_value(state, key + 1));
      b.set(i, y[i] - draw[i] - deviations_.data[i] * z);
    }
    operator_mat(observed_).get()->clear_left_out(b);
  }
  CheckedSolver& solver = solver_.value();
  solver.set_stop_test(stop);
  check(KSPSetTolerances(solver.ksp(), rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(VecSet(x_, 0));
  solver.solve(b_, x_);
  const WriteEntries correction(b_);
  field.multiply(span_of(ReadEntries(x_)), span_of(correction));
  add_scaled(draw, 1, span_of(correction));
  return solver.outcome();
}

}  // namespace toepfun
