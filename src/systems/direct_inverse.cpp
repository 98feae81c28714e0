#include "systems/direct_inverse.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "dense/vectors.hpp"
#include "direct/pivoting.hpp"
#include "direct/schur.hpp"
#include "operator/first_rank.hpp"
#include "operator/norm_estimate.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

using Kind = DirectMethod::Kind;

constexpr int most_refinements = 30;

// If |p_0| / |p| is below this, deriving q from p is inaccurate, and q gets a solve of its own.
constexpr double least_corner = 1e-6;

bool is_real(Affine map) { return map.slope.imag() == 0 && map.offset.imag() == 0; }

// x = first e_0
void set_first(const Layout& layout, Span x, double first) {
  set_zero(x);
  if (layout.rows().first == 0 && x.size > 0) x.set(0, first);
}

// Makes q orthogonal to p, unless p is huge. That happens for a singular M, which pivoting may
// still solve for other right-hand sides.
void orthogonalise(MPI_Comm comm, Span q, Span p) {
  const double norm = norm_of(comm, p);
  if (norm > 0 && norm < 1e150) add_scaled(q, -dot(comm, p, q) / norm / norm, p);
}

// On entry, p and q hold their right-hand sides.
bool find_generators(const DirectMethod& method, const WholeToeplitz& M, Span p, Span q,
                     const Poll& poll) {
  if (method.kind == Kind::pivoting) return solve_by_pivoting(M, {p, q}, poll);
  const auto predictors =
      predictors_by_schur(M, {method.kind == Kind::doubling, M.n() > method.largest}, poll);
  if (!predictors) return false;
  copy(predictors->f, p);
  scale(p, 1.0 / predictors->pivot);
  copy(predictors->g.part(0, M.n() - 1), q.part(1, M.n() - 1));
  return has_finite_values(p) && has_finite_values(q);
}

// Whether M is symmetric or Hermitian, so that one solve can give its inverse.
bool is_symmetric_or_hermitian(const Toeplitz& A, Affine map) {
  return A.symmetric() || (A.hermitian() && is_real(map));
}

}  // namespace

Index DirectMethod::limit(const Operator& A, Affine map) const {
  return A.hermitian() && is_real(map) ? largest_definite : largest;
}

std::vector<DirectOption> Toeplitz::direct_options(Affine map) const {
  const double order = static_cast<double>(n()), sides = hermitian() && is_real(map) ? 1 : 2;
  // In iterations on one rank.
  const std::array costs{sides * std::log2(order),
                         sides * order / threshold::recursion_per_iteration,
                         order / threshold::pivoting_per_iteration};
  std::vector<DirectOption> options;
  for (std::size_t i = 0; i < direct_methods.size(); ++i) {
    const DirectMethod& method = direct_methods[i];
    if (n() > method.limit(*this, map)) continue;
    if (method.kind == Kind::doubling && costs[i + 1] < 1.5 * costs[i] + 1) continue;
    const Index iterations = 1 + static_cast<Index>(costs[i] * layout().ranks());
    options.push_back({&method, threshold::products_per_iteration * iterations});
  }
  return options;
}

std::unique_ptr<DirectInverse> Toeplitz::invert(Affine map, const DirectMethod& method) {
  return std::make_unique<DirectInverse>(shared_from_this(), map, method);
}

std::unique_ptr<DirectInverse> Toeplitz::invert_by_solves(Affine map, const Solve& solve) {
  return std::make_unique<DirectInverse>(shared_from_this(), map, solve);
}

int Toeplitz::solves_to_invert(Affine map) const {
  return is_symmetric_or_hermitian(*this, map) ? 1 : 2;
}

DirectInverse::DirectInverse(std::shared_ptr<Toeplitz> A, Affine map)
    : A_(std::move(A)),
      map_(map),
      real_(A_->real() && is_real(map)),
      on_first_(A_->comm(), A_->layout().rank() == 0 ? A_->n() : 0) {
  const double bound = std::abs(map.slope) * A_->enclosure().radius() + std::abs(map.offset);
  norm_ = bound > 0 ? std::exp2(std::logb(bound)) : 1;
}

DirectInverse::DirectInverse(std::shared_ptr<Toeplitz> A, Affine map, const DirectMethod& method)
    : DirectInverse(std::move(A), map) {
  const LoggedEvent event("DirectSetUp");
  method_ = &method;
  const auto mapped = [&](Span entries) {
    LocalVector whole(gathered(entries), real_);
    scale(whole, map.slope);
    if (whole.size > 0) whole.set(0, whole[0] + map.offset);
    divide(whole, norm_);
    return whole;
  };
  whole_.column = mapped(A_->entries().column);
  whole_.row = mapped(first_row(A_->entries().diagonals()));
  whole_.hermitian = A_->hermitian() && is_real(map);
  {
    const Borrowed p = borrow_rows(real_), q = borrow_rows(real_);
    set_first(A_->layout(), p, 1);
    next_column(q);
    divide(q, norm_);
    const LocalVector whole_p = gathered(p), whole_q = gathered(q);
    const auto find = [&](const WholeToeplitz& M, const Poll& poll) {
      return find_generators(method, M, whole_p, whole_q, poll);
    };
    if (!on_first_rank(find)) return;
    redistribute(on_first_, whole_p, A_->layout(), p);
    redistribute(on_first_, whole_q, A_->layout(), q);
    set_formula(p, q);
    refine_generators(p, q);
  }
  if (method.kind == Kind::pivoting && !is_accurate()) {
    formula_.reset();
  } else {
    whole_ = {};
  }
}

DirectInverse::DirectInverse(std::shared_ptr<Toeplitz> A, Affine map,
                             const DirectSolves::Solve& solve)
    : DirectInverse(std::move(A), map) {
  const LoggedEvent event("DirectSetUp");
  const auto solve_in_place = [&](Span rows) {
    const Borrowed b = A_->borrow(real_);
    A_->from_rows(rows, b);
    const Borrowed x = A_->borrow(real_);
    status_ = solve(b, x);
    A_->to_rows(x, rows);
  };
  const Borrowed p = borrow_rows(real_);
  set_first(A_->layout(), p, norm_);
  solve_in_place(p);
  if (status_ != TOEPFUN_CONVERGED) return;

  // With either symmetry, p also gives the last column of M^-1, which is Gohberg and Semencul's q.
  const Borrowed q = borrow_rows(real_);
  const Complex corner = leading_rows(A_->layout(), p, 1)[0];
  if (is_symmetric_or_hermitian(*A_, map) &&
      std::abs(corner) > least_corner * norm_of(A_->comm(), p)) {
    copy(p, q);
    reverse_and_shift(q);
    scale(q, 1.0 / corner);
    if (!A_->symmetric()) conjugate(q);
  } else {
    next_column(q);
    solve_in_place(q);
  }
  if (status_ == TOEPFUN_CONVERGED) set_formula(p, q);
}

bool DirectInverse::on_first_rank(
    const std::function<bool(const WholeToeplitz&, const Poll&)>& work) {
  bool worked = true;
  const bool stopped =
      toepfun::on_first_rank(*A_, [&](const Poll& poll) { worked = work(whole_, poll); });
  if (!on_all(A_->comm(), worked)) {
    status_ = stopped ? TOEPFUN_DIVERGED_STOPPED : TOEPFUN_DIVERGED_STALLED;
  }
  return status_ == TOEPFUN_CONVERGED;
}

LocalVector DirectInverse::gathered(Span x) const {
  LocalVector whole(on_first_.local_size(), x.real);
  redistribute(A_->layout(), x, on_first_, whole);
  return whole;
}

Borrowed DirectInverse::borrow_rows(bool real) const {
  return {A_->workspace().vectors, A_->layout().local_size(), real};
}

// x <- (0, x_(n-1), ..., x_1)
void DirectInverse::reverse_and_shift(Span x) const {
  const Borrowed reversed = borrow_rows(x.real);
  reverse(A_->layout(), x, reversed);
  set_zero(x);
  const Index skipped = overlap(A_->layout().rows(), {0, 1}).size();
  const Span rest = x.part(skipped, x.size - skipped);
  redistribute(A_->layout(), reversed, Layout(A_->comm(), rest.size), rest);
}

// The negative of the column that would follow M's last, with 0 for its first entry.
void DirectInverse::next_column(Span column) const {
  const Diagonals a = A_->entries().diagonals();
  for (Index j = 0; j < column.size; ++j) column.set(j, -map_.slope * a.above(j));
  reverse_and_shift(column);
}

void DirectInverse::set_formula(Span p, Span q) {
  orthogonalise(A_->comm(), q, p);
  formula_.emplace(A_->layout(), real_, A_->sharing());
  formula_->set(p, q, 1 / norm_);
}

// Without pivoting, p and q may be inaccurate. They are improved by iterative refinement, with the
// inversion formula built from them as the approximate inverse.
void DirectInverse::refine_generators(Span p, Span q) {
  bool changed = false;
  const auto improve = [&](Span rows, Span rhs) {
    const Borrowed b = A_->borrow(real_), x = A_->borrow(real_), r = A_->borrow(real_);
    A_->from_rows(rhs, b);
    A_->from_rows(rows, x);
    const Residual residual = residual_of(b, x, r);
    if (residual.norm <= residual.floor) return;
    changed = true;
    refine(b, x, r, residual, 0);
    A_->to_rows(x, rows);
  };
  const Borrowed rhs = borrow_rows(real_);
  set_first(A_->layout(), rhs, norm_);
  improve(p, rhs);
  A_->multiply(q, rhs, map_);
  const Complex first = leading_rows(A_->layout(), rhs, 1)[0];
  next_column(rhs);
  if (A_->layout().rows().first == 0 && q.size > 0) rhs.set(0, first);
  improve(q, rhs);
  if (changed) formula_->set(p, q, 1 / norm_);
}

bool DirectInverse::apply(Span b, Span x) {
  if (status_ != TOEPFUN_CONVERGED) return false;
  const LoggedEvent event("DirectApply");
  if (formula_) {
    formula_->apply(b, x);
    return true;
  }
  const LocalVector whole(gathered(b), real_ && on_all(A_->comm(), has_real_values(b)));
  divide(whole, norm_);
  const bool worked = on_first_rank(
      [&](const auto& M, const Poll& poll) { return solve_by_pivoting(M, {whole}, poll); });
  redistribute(on_first_, whole, A_->layout(), x);
  return worked;
}

DirectInverse::Residual DirectInverse::residual_of(Span b, Span x, Span r) {
  A_->apply(x, r, {-map_.slope, -map_.offset, 0, 1, b});
  return {norm_of(A_->comm(), r), epsilon * norm_ * norm_of(A_->comm(), x)};
}

// On entry, r is the residual of x, and `best` holds its norm.
DirectInverse::Residual DirectInverse::refine(Span b, Span x, Span r, Residual best,
                                              double tolerance) {
  const Borrowed next = A_->borrow(x.real);
  for (int step = 0; step < most_refinements && best.norm > tolerance; ++step) {
    if (A_->uses_row_layout()) {
      if (!apply(r, next)) break;
    } else {
      const Borrowed rows = borrow_rows(x.real);
      A_->to_rows(r, rows);
      if (!apply(rows, rows)) break;
      A_->from_rows(rows, next);
    }
    add_scaled(next, 1, x);
    const Residual latest = residual_of(b, next, r);
    if (!(latest.norm < best.norm)) break;
    copy(next, x);
    const bool gaining = latest.norm < 0.5 * best.norm;
    best = latest;
    if (!gaining || best.norm <= best.floor) break;
  }
  return best;
}

DirectInverse::Residual DirectInverse::solve(Span b, Span x, double tolerance) {
  const Borrowed r = A_->borrow(x.real);
  copy(b, r);
  set_zero(x);
  return refine(b, x, r, {norm_of(A_->comm(), b), 0}, tolerance);
}

bool DirectInverse::is_accurate() {
  if (status_ != TOEPFUN_CONVERGED) return false;
  const Borrowed b = A_->borrow(real_), x = A_->borrow(real_);
  A_->from_rows(pseudorandom_vector(A_->layout(), real_), b);
  const Residual residual = solve(b, x, 0);
  return residual.norm <= std::min(8 * residual.floor, 1e-3 * norm_of(A_->comm(), b));
}

std::unique_ptr<DirectInverse> invert_directly(DirectSolves& A, Affine map,
                                               const std::vector<DirectOption>& options) {
  for (auto option = options.begin();; ++option) {
    auto inverse = A.invert(map, *option->method);
    const bool stopped = inverse->status() == TOEPFUN_DIVERGED_STOPPED;
    if (stopped || option + 1 == options.end() || inverse->is_accurate()) return inverse;
  }
}

}  // namespace toepfun
