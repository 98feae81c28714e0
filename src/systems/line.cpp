#include "systems/line.hpp"

#include <algorithm>

#include "core/limits.hpp"
#include "core/parallel.hpp"
#include "dense/matrix_function.hpp"
#include "grid/lags.hpp"
#include "grid/one_level.hpp"

namespace toepfun {

std::optional<Line> Line::of(GridOperator& A, Affine map) {
  const GridEntries& given = A.entries();
  if (given.a.shape.levels() > 1 || given.diagonal || !given.hermitian) return std::nullopt;
  const Complex slope = map.slope * given.congruence.value();
  if (!(std::abs(slope.imag()) < 4 * epsilon * std::abs(slope)) || map.offset.imag() != 0)
    return std::nullopt;
  if (given.right && map.offset != 0.0) return std::nullopt;
  Line line;
  line.A_ = A.shared_entries();
  line.of_t_ = {slope.real(), map.offset};
  for (const Complex entry : central_entries(given.a)) {
    const double variance = (slope * entry + map.offset).real();
    if (!(variance > 0) || !std::isnormal(variance)) return std::nullopt;
    line.scales_.push_back(std::exp2(-std::logb(std::sqrt(variance))));
  }
  if (!std::isfinite(line.log_det_of_factors())) return std::nullopt;
  line.workspace_ = A.inner_workspace();
  if (A.map().is_identity()) line.toeplitz_ = A.same_on_line;
  return line;
}

double Line::log_det_of_factors() {
  if (!A_->right) return 0;
  long double sum = 0;
  for (const Range run : A_->kept) {
    for (Index i = run.first; i < run.end; ++i) sum += std::log(std::abs((*A_->right)[i]));
  }
  return 2 * global_sum(A_->box.comm(), static_cast<double>(sum));
}

const std::shared_ptr<Toeplitz>& Line::toeplitz() {
  if (!toeplitz_) {
    Entries T = as_entries({A_->a, A_->warning, A_->range, A_->integrated}, A_->box, A_->source);
    toeplitz_ =
        std::make_shared<Toeplitz>(std::make_shared<const Entries>(std::move(T)), workspace_);
  }
  return toeplitz_;
}

BlockColumn Line::real_column() {
  const bool first = A_->box.rank() == 0;
  const LocalVector a = coefficients_on(A_->a, std::vector<Sides>(first ? 1 : 0), {cells(), 1, 1});
  const Index P = block(), order = real_block(), width = order / P;
  BlockColumn B{cells(), order, LocalVector(a.size * width * width, true)};
  for (Index i = 0; i < a.size; ++i) {
    const Index k = i / (P * P), p = i / P % P, q = i % P;
    const Complex entry = of_t_.slope * a[i] + (k == 0 && p == q ? of_t_.offset : 0);
    Complex z = scales_[p] * entry * scales_[q];
    if (magnitude(z) < 1e-100) z = 0;  // Subnormal numbers are slow.
    double* corner = B.a.data + (k * order + p * width) * order + q * width;
    corner[0] = z.real();
    if (real()) continue;
    corner[order + 1] = z.real();
    corner[order] = z.imag();
    corner[1] = -z.imag();
  }
  return B;
}

double Line::scaled_norm() {
  double norm = 0;
  for (const Coefficients::Part& part : A_->a.parts) {
    const double size = std::abs(of_t_.slope) * norm_of(A_->box.comm(), *part.values);
    norm = std::hypot(norm, scales_[part.p] * size * scales_[part.q]);
  }
  return 1 + norm / std::sqrt(block());
}

double Line::schur_operations(bool doubling) {
  const bool fits =
      real_block() <= largest_schur_block &&
      first_rank_has_room_for(A_->box.comm(), 2 * block_schur_bytes(cells(), real_block()));
  return fits ? block_schur_operations(cells(), real_block(), doubling) : infinity;
}

// The shift of run 1 stands for the sum of the errors along a row. Entries that come from a symbol
// have absolute errors as well as relative ones.
Line::Perturbed Line::perturbed(const BlockColumn& B, int run) const {
  constexpr std::array<double, 3> factors{1, 0.7236067977499789, 1.1892071150027211};
  Perturbed result{{B.cells, B.block, LocalVector(B.a, true)}, factors.at(run)};
  const Span a = result.column.a;
  const Index P = B.block;
  toepfun::scale(a, result.factor);
  const double norm = norm_of(PETSC_COMM_SELF, a) / std::sqrt(P);
  const double absolute = A_->integrated ? norm / std::sqrt(B.cells * P) : 0;
  for (Index p = 0; p < P && run == 1; ++p) {
    a.data[p * (P + 1)] += epsilon * std::max(norm, 2 * a.data[p * (P + 1)]);
  }
  Noise noise;
  for (Index i = P * P; i < a.size && run == 2; ++i) {
    a.data[i] += epsilon / 2 * (std::abs(a.data[i]) + absolute) * noise().real();
  }
  return result;
}

}  // namespace toepfun
