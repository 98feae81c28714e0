#include "systems/normal_operator.hpp"

#include "core/parallel.hpp"
#include "grid/parts.hpp"
#include "operator/kept_rows.hpp"
#include "operator/thresholds.hpp"
#include "operator/trace.hpp"
#include "precond/grid/blended_approximation.hpp"

namespace toepfun {
namespace {

// A without its mask. A varying value that does not count may be large or NaN, and becomes 0.
MatrixDefinition on_all_cells(MatrixDefinition A, const CellValues& rows) {
  const CellValues columns = std::exchange(A.mask, nullptr);
  const auto clean = [&](CellValues& values, const CellValues& first, const CellValues& second) {
    if (!values || constant_value(*values, {{0, values->size}}, A.map->box().comm())) return;
    LocalVector next(*values, false);
    for (Index i = 0; i < next.size; ++i) {
      if ((first && (*first)[i] == 0.0) || (second && (*second)[i] == 0.0)) next.set(i, 0);
    }
    values = shared_values(A.map->box().comm(), std::move(next));
  };
  clean(A.diagonal, rows, columns);
  for (MatrixDefinition::Term& term : A.terms) {
    clean(term.left, rows, nullptr);
    clean(term.right, columns, nullptr);
  }
  check_cell_values(A);
  return simplified(std::move(A));
}

}  // namespace

std::shared_ptr<NormalOperator> NormalOperator::create(
    MatrixDefinition A, double size, const CellValues& rows, double damping,
    const std::shared_ptr<KernelWorkspace>& workspace) {
  const double factor =
      std::isnormal(size) && std::abs(std::logb(size)) > 20 ? std::exp2(-std::logb(size)) : 1;
  A = mapped(std::move(A), {factor, 0});
  MatrixDefinition simple = simplified(A);
  auto N = std::make_shared<NormalOperator>(A, simple, rows, factor * damping, workspace);
  N->factor_ = factor;
  return N;
}

NormalOperator::NormalOperator(const MatrixDefinition& A, MatrixDefinition& simple,
                               const CellValues& rows, double damping,
                               const std::shared_ptr<KernelWorkspace>& workspace)
    : OperatorOfTerms(simple, workspace), damping_(damping) {
  const CellValues& kept = rows ? rows : A.mask;
  check_cell_values({A.shape, A.map, kept, nullptr});
  rows_ = kept_runs(kept, A.map->box().local_size());
  Index count = 0;
  for (const Range run : rows_) count += run.size();
  if (global_sum(comm(), count) < unknowns() && damping == 0) {
    throw InputError(
        "there are fewer rows than unknowns, so x is not determined: give a damping above 0");
  }
  MatrixDefinition whole = on_all_cells(A, kept), adjoint = toepfun::transposed(whole);
  whole.kernels = simple.kernels;
  B_ = std::make_shared<SumOperator>(whole, workspace_);
  if (!real()) adjoint = conjugated(std::move(adjoint));
  adjoint_ = B_->hermitian() ? B_ : std::make_shared<SumOperator>(adjoint, workspace_);
}

void NormalOperator::clear_other_rows(Span box) const {
  Index end = 0;
  for (const Range run : rows_) {
    set_zero(box.part(end, run.first - end));
    end = run.end;
  }
  set_zero(box.part(end, box.size - end));
}

void NormalOperator::right_hand_side(Span b, Span result) {
  const LocalVector given(B_->own_size(), b.real);
  B_->from_rows(b, given);
  clear_other_rows(given);
  if (!on_all(comm(), has_finite_values(given)))
    throw InputError("b is not finite in a row that is kept");
  const bool real_route = real() && on_all(comm(), has_real_values(given));
  const Borrowed u(boxes_, given.size, real_route), v(boxes_, given.size, real_route);
  copy(given, u);
  scale(u, factor_);
  adjoint_->apply(u, v);
  if (!on_all(comm(), has_finite_values(v)))
    throw InputError("b is so large beside A that x would overflow");
  B_->to_rows(v, result);
  clear_left_out(result);
}

// It counts as the two products that it takes.
void NormalOperator::own_product(Span x, Span y, const Update& update) {
  const Borrowed u(boxes_, B_->own_size(), x.real), v(boxes_, u.size, x.real);
  const bool masked = first().entries().masked;
  if (masked) first().expand(x, u);
  B_->apply(masked ? Span(u) : x, v);
  clear_other_rows(v);
  adjoint_->apply(v, u);
  --workspace_->products;
  const Span product = masked ? v.part(0, y.size) : Span(u);
  if (masked) first().compress(u, product);
  Update damped = update;
  damped.beta += update.alpha * damping_ * damping_;
  finish_rows(damped, product, x, y, 0);
}

const Enclosure& NormalOperator::enclosure() {
  if (enclosure_) return *enclosure_;
  const double low = damping_ * damping_;
  const GridEntries& T = B_->terms()[0]->entries();
  const bool is_bare =
      B_->terms().size() == 1 && T.a.shape.block == 1 && !T.diagonal && !T.left && !T.right;
  const double high =
      low + std::pow((B_->hermitian() || is_bare ? 1 : 2) * B_->enclosure().radius(), 2);
  return enclosure_.emplace(
      [&](Complex direction) { return std::max(low * direction.real(), high * direction.real()); },
      true);
}

WholeMatrix NormalOperator::whole_matrix(bool /*balanced*/) {
  const KeptRows kept(*this);
  const Index order = layout().rank() == 0 ? unknowns() : 0;
  WholeMatrix whole{order, LocalVector(order * order, real())};
  const LocalVector unit(layout().local_size(), real()), image(unit.size, false);
  for (Index j = 0; j < unknowns(); ++j) {
    set_zero(unit);
    const Index place = j - kept.layout().rows().first;
    if (place >= 0 && place < kept.layout().local_size()) unit.set(kept.mine()[place], 1);
    multiply(unit, image);
    copy(kept.gather(image), whole.M.part(j * order, order));
  }
  return whole;
}

std::vector<TraceMethod> NormalOperator::trace_methods(const TraceTask& /*task*/) { return {}; }

std::shared_ptr<Approximation> NormalOperator::approximation(const std::string& type) {
  const double least = threshold::least_damping * B_->enclosure().radius();
  return std::make_shared<BlendedApproximation>(
      terms_, true, type, std::max(threshold::extra_damping * damping_, least));
}

std::vector<std::string> NormalOperator::approximation_types(const ScalarFunction& /*g*/) {
  const bool is_tall = unknowns() * threshold::tall_ratio < n();
  return {is_tall ? "none" : "strang", is_tall ? "strang" : "none"};
}

}  // namespace toepfun
