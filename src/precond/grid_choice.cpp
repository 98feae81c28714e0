// GridOperator's preconditioners, the choice among them, and what a solve with them costs.
#include "precond/grid_choice.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"
#include "operator/thresholds.hpp"
#include "precond/circulant.hpp"
#include "precond/grid/grid_approximation.hpp"

namespace toepfun {
namespace {

bool is_tight(const Enclosure& range, Affine map) {
  const Complex centre = map.slope * range.centre() + map.offset;
  const std::vector<Complex> corners = range.vertices();
  return std::all_of(corners.begin(), corners.end(), [&](Complex z) {
    return std::abs(map.slope * z + map.offset - centre) <=
           threshold::tight_radius * std::abs(centre);
  });
}

// Collective.
bool is_scattered(const GridEntries& A, Index unknowns) {
  const Index runs = global_sum(A.box.comm(), static_cast<Index>(A.kept.size()));
  return A.masked && unknowns < threshold::shortest_run * runs * A.a.shape.block;
}

// Whether A has the structure of the discrete dipole approximation. A circulant does not halve the
// iterations there, and takes much memory.
bool is_dipole_coupling(const GridEntries& A) {
  return A.symmetric && !A.hermitian && A.a.shape.block > 1 && A.a.lags.sides == A.a.shape.sides &&
         !is_even(A.a);
}

}  // namespace

bool GridOperator::has_approximation(const std::string& type) const {
  const auto serves = [&](const CirculantType& each) { return each.name == type && each.window; };
  return type == "tau" || std::any_of(circulant_types().begin(), circulant_types().end(), serves);
}

std::shared_ptr<Approximation> GridOperator::approximation(const std::string& type) {
  std::shared_ptr<Approximation> C = approximations_[type].lock();
  if (!C) approximations_[type] = C = std::make_shared<GridApproximation>(shared_from_this(), type);
  return C;
}

std::vector<std::string> GridOperator::approximation_types(const ScalarFunction& g) {
  if (g.affine) {
    if (is_tight(enclosure(), *g.affine) || is_dipole_coupling(*entries_)) return {"none", "chan"};
    if (is_scattered(*entries_, unknowns())) return {"none", "tau"};
  }
  if (!tau_suits_) {
    tau_suits_ =
        is_even(entries_->a) ||
        std::static_pointer_cast<GridApproximation>(approximation("tau"))->relative_odd_part() <
            (hermitian() ? threshold::most_odd_part_if_hermitian : threshold::most_odd_part);
  }
  if (*tau_suits_) return {"tau", "chan"};
  return {"chan", "tau"};
}

Index GridOperator::solve_cost() const {
  const bool clusters = is_even(entries_->a) && !entries_->masked;
  return (kernel_name() == "banded" ? threshold::stencil_solve : threshold::grid_solve) *
         (clusters ? 1 : threshold::without_cluster);
}

std::shared_ptr<Operator> with_tau_matrix(const std::shared_ptr<Operator>& matrix) {
  const auto* line = dynamic_cast<const Toeplitz*>(matrix.get());
  if (!line) return matrix;
  const Toeplitz& A = *line;
  const Shape shape{{A.n()}};
  auto entries = std::make_shared<GridEntries>();
  entries->box = slab_layout(A.comm(), shape);
  entries->a = parity_parts(A.entries());
  entries->a.parts.resize(1);
  entries->kept = {{0, entries->box.local_size()}};
  entries->real = entries->hermitian = entries->a.parts[0].values->real;
  entries->symmetric = true;
  entries->source = A.entries().source;
  auto workspace = std::make_shared<KernelWorkspace>();
  workspace->shared_memory = A.workspace().shared_memory;
  return std::make_shared<GridOperator>(entries, std::make_shared<BoxMap>(A.layout(), shape),
                                        workspace);
}

}  // namespace toepfun
