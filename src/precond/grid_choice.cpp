// The preconditioners of a GridOperator and of a sum, the choice among them, and what a solve with
// them costs.
#include <algorithm>

#include "core/parallel.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"
#include "operator/thresholds.hpp"
#include "precond/circulant.hpp"
#include "precond/grid/blended_approximation.hpp"
#include "precond/grid/whitening_inverse.hpp"
#include "whitening/whitening.hpp"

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

// Collective. Whether g(A) is an ill-conditioned covariance. If so, its whitening is then set up.
bool whitening_pays(GridOperator& A, const ScalarFunction& g) {
  if (!can_whiten(A, g) || !A.has_approximation("whitening") ||
      A.unknowns() < threshold::least_whitened)
    return false;
  const GridEntries& entries = A.entries();
  const CovarianceModel model(A, *g.affine);
  const bool uniform = model.correlated && !entries.masked && !entries.diagonal && !entries.right;
  return model.condition() >
             (uniform ? threshold::whitened_condition_if_uniform : threshold::whitened_condition) &&
         A.whitening(*g.affine)->is_definite();
}

// Collective. The tau matrix and a circulant, the better one first. Chan's circulant is too far
// from a symbol's zero for a blend, which matches large coefficients there.
std::vector<std::string> transform_types(const GridTerms& terms, bool hermitian, bool blended) {
  const char* circulant = blended ? "strang" : "chan";
  const bool on_line = terms[0]->entries().a.shape.levels() == 1;
  const double most = hermitian            ? threshold::most_odd_part_if_hermitian
                      : blended && on_line ? threshold::most_odd_part_if_blended
                                           : threshold::most_odd_part;
  for (const auto& term : terms) {
    if (is_even(term->entries().a)) continue;
    if (!(term->unblended("tau")->relative_odd_part() < most)) return {circulant, "tau"};
  }
  return {"tau", circulant};
}

// Collective. A scatterer's tau matrix is one in a closed box, with resonances that the true one
// lacks.
bool is_scattering(GridOperator& A, const ScalarFunction& g) {
  const GridEntries& entries = A.entries();
  const bool is_long = 4 * entries.a.lags.sides[0] > entries.a.shape.sides[0];
  return g.affine && g.affine->slope != 0.0 && is_long && !A.hermitian() &&
         A.unblended("tau")->is_like_scattering(g.affine->offset / g.affine->slope);
}

bool has_one_sided_factor(const GridEntries& A) {
  return !A.hermitian && A.a.shape.block == 1 && !A.left != !A.right;
}

}  // namespace

bool GridOperator::has_approximation(const std::string& type) const {
  const auto serves = [&](const CirculantType& each) { return each.name == type && each.window; };
  if (type == "whitening") {
    return hermitian() &&
           entries_->a.shape.block * (real() ? 1 : 2) <= threshold::most_whitened_components;
  }
  return type == "tau" || std::any_of(circulant_types().begin(), circulant_types().end(), serves);
}

std::shared_ptr<Approximation> GridOperator::approximation(const std::string& type) {
  if (type == "whitening") return whitening_approximation(shared_from_this());
  if (!has_one_sided_factor(*entries_)) return unblended(type);
  return std::make_shared<BlendedApproximation>(GridTerms{shared_from_this()}, false, type);
}

std::shared_ptr<GridApproximation> GridOperator::unblended(const std::string& type) {
  std::shared_ptr<GridApproximation> C = approximations_[type].lock();
  if (!C) approximations_[type] = C = std::make_shared<GridApproximation>(shared_from_this(), type);
  return C;
}

std::shared_ptr<Whitening> GridOperator::whitening(Affine map) {
  const auto is_same = [&](Affine last) {
    return last.slope == map.slope && last.offset == map.offset;
  };
  if (!whitening_ || !is_same(whitening_->model().map)) {
    whitening_ = nullptr;  // to make room
    whitening_ = std::make_shared<Whitening>(CovarianceModel(*this, map));
  }
  return whitening_;
}

std::vector<std::string> GridOperator::approximation_types(const ScalarFunction& g) {
  if (g.affine) {
    if (is_tight(enclosure(), *g.affine) || is_dipole_coupling(*entries_)) return {"none", "chan"};
    if (whitening_pays(*this, g)) return {"whitening", "tau"};
    if (is_scattered(*entries_, unknowns())) return {"none", "tau"};
  }
  if (is_scattering(*this, g)) return {"none", "tau"};
  if (!types_)
    types_ = transform_types({shared_from_this()}, hermitian(), has_one_sided_factor(*entries_));
  return *types_;
}

std::shared_ptr<Approximation> SumOperator::approximation(const std::string& type) {
  const auto C = std::make_shared<BlendedApproximation>(terms_, hermitian_, type);
  C->is_transpose = is_transpose_;
  return C;
}

std::vector<std::string> SumOperator::approximation_types(const ScalarFunction& g) {
  if (g.affine && is_tight(enclosure(), *g.affine)) return {"none", "chan"};
  if (!hermitian_ && is_scattering(first(), g)) return {"none", "tau"};
  if (!types_) {
    types_ = transform_types(terms_, hermitian_, !hermitian_);
    types_->emplace_back("none");
  }
  return *types_;
}

Index SumOperator::solve_cost() const { return threshold::without_cluster * threshold::grid_solve; }

Index GridOperator::solve_cost() const {
  const bool clusters = is_even(entries_->a) && !entries_->masked;
  return (kernel_name() == "banded" ? threshold::stencil_solve : threshold::grid_solve) *
         (clusters ? 1 : threshold::without_cluster);
}

std::shared_ptr<GridOperator> GridOperator::on_grid() { return shared_from_this(); }

// Of a matrix that is not Hermitian only the even part is kept, which is all that tau represents.
std::shared_ptr<GridOperator> Toeplitz::on_grid() {
  const Shape shape{{n()}};
  auto B = std::make_shared<GridEntries>();
  B->box = slab_layout(comm(), shape);
  B->a = parity_parts(entries());
  if (!hermitian()) B->a.parts.resize(1);
  B->kept = {{0, B->box.local_size()}};
  B->real = is_real(B->a);
  B->hermitian = B->real || hermitian();
  B->symmetric = B->a.parts.size() == 1;
  B->congruence = 1;
  B->source = entries().source;
  auto grid =
      std::make_shared<GridOperator>(B, std::make_shared<BoxMap>(layout(), shape), workspace_);
  if (hermitian()) grid->same_on_line = shared_from_this();
  return grid;
}

}  // namespace toepfun
