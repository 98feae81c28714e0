#include "toeplitz/direct_inverse.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "direct/pivoting.hpp"
#include "direct/schur.hpp"
#include "operator/norm_estimate.hpp"

namespace toepfun {
namespace {

using Kind = DirectMethod::Kind;

// Unknowns for which the two methods of O(n^2) take as long as one iteration on one rank.
constexpr double recursion_per_iteration = 250, pivoting_per_iteration = 20;

constexpr double seconds_between_polls = 0.05;
constexpr int most_refinements = 30;

bool is_real(Affine map) { return map.slope.imag() == 0 && map.offset.imag() == 0; }

// The negative of the column that would follow M's last, with 0 for its first entry.
Field next_column(const WholeToeplitz& M) {
  Field column(M.n(), M.real());
  for (Index j = 0; j < M.n(); ++j) column.set(j, j == 0 ? 0 : -M.row[M.n() - j]);
  return column;
}

Field first_unit_vector(Index size, bool real, Complex first) {
  Field e(size, real);
  set_zero(e);
  if (size > 0) e.set(0, first);
  return e;
}

Field extended(Span p, Complex last) {
  Field longer(p.size + 1, p.real);
  copy(p, longer.part(0, p.size));
  longer.set(p.size, last);
  return longer;
}

void orthogonalise(Span q, Span p) {
  const double norm = norm_of(MPI_COMM_SELF, p);
  Complex dot = 0;
  for (Index j = 0; j < p.size; ++j) dot += std::conj(p[j] / norm) * q[j];
  if (norm > 0) add_scaled(q, -dot / norm, p);
}

}  // namespace

Index DirectMethod::limit(const Toeplitz& A, Affine map) const {
  return A.hermitian() && is_real(map) ? largest_definite : largest;
}

std::vector<DirectOption> direct_options(const Toeplitz& A, Affine map) {
  const double n = static_cast<double>(A.n()), sides = A.hermitian() && is_real(map) ? 1 : 2;
  const std::array costs{sides * std::log2(n), sides * n / recursion_per_iteration,
                         n / pivoting_per_iteration};
  std::vector<DirectOption> options;
  for (std::size_t i = 0; i < direct_methods.size(); ++i) {
    const DirectMethod& method = direct_methods[i];
    if (A.n() > method.limit(A, map)) continue;
    if (method.kind == Kind::doubling && costs[i + 1] < 1.5 * costs[i] + 1) continue;
    options.push_back({&method, 1 + static_cast<Index>(costs[i] * A.layout().ranks())});
  }
  return options;
}

DirectInverse::DirectInverse(std::shared_ptr<Toeplitz> A, Affine map, const DirectMethod& method)
    : A_(std::move(A)),
      map_(map),
      method_(method),
      real_(A_->real() && is_real(map)),
      on_first_(A_->comm(), A_->layout().rank() == 0 ? A_->n() : 0) {
  const LoggedEvent event("DirectSetUp");
  const double bound = std::abs(map.slope) * A_->enclosure().radius() + std::abs(map.offset);
  norm_ = bound > 0 ? std::exp2(std::logb(bound)) : 1;
  const auto mapped = [&](Span entries) {
    Field whole(gathered(entries), real_);
    scale(whole, map.slope);
    if (whole.size > 0) whole.set(0, whole[0] + map.offset);
    divide(whole, norm_);
    return whole;
  };
  whole_.column = mapped(A_->entries().column);
  whole_.row = mapped(first_row(A_->entries().diagonals()));
  whole_.hermitian = A_->hermitian() && is_real(map);
  p_ = first_unit_vector(whole_.n(), real_, 1);
  q_ = next_column(whole_);
  if (!on_first_rank([&](const auto& M, const Poll& poll) { return find_generators(M, poll); })) {
    return;
  }
  set_formula();
  refine_generators();
  p_ = {};
  q_ = {};
  if (method.kind == Kind::pivoting && !is_accurate()) {
    formula_.reset();
  } else {
    whole_ = {};
  }
}

// The other ranks wait, and join rank 0 whenever it asks whether to stop.
bool DirectInverse::on_first_rank(
    const std::function<bool(const WholeToeplitz&, const Poll&)>& work) {
  bool stopped = false, worked = true;
  const auto meet = [&](int working) {
    check_mpi(MPI_Bcast(&working, 1, MPI_INT, 0, A_->comm()));
    if (working) stopped = A_->asked_to_stop() || stopped;
    return working != 0;
  };
  double next_poll = 0;
  const Poll poll = [&] {
    if (MPI_Wtime() < next_poll) return stopped;
    meet(1);
    next_poll = MPI_Wtime() + seconds_between_polls;
    return stopped;
  };
  std::exception_ptr fault;
  if (A_->layout().rank() == 0) {
    try {
      worked = work(whole_, poll);
    } catch (...) {
      fault = std::current_exception();
    }
  }
  while (meet(0)) continue;
  collectively(A_->comm(), [&] {
    if (fault) std::rethrow_exception(fault);
  });
  if (!on_all(A_->comm(), worked)) {
    status_ = stopped ? TOEPFUN_DIVERGED_STOPPED : TOEPFUN_DIVERGED_STALLED;
  }
  return status_ == TOEPFUN_CONVERGED;
}

// p and q hold their right-hand sides at first.
bool DirectInverse::find_generators(const WholeToeplitz& M, const Poll& poll) {
  if (method_.kind == Kind::pivoting) {
    if (!solve_by_pivoting(M, {p_, q_}, poll)) return false;
    // A singular M may overflow p, and still be solved for another right-hand side.
    if (has_finite_values(p_) && has_finite_values(q_)) orthogonalise(q_, p_);
    return true;
  }
  const auto predictors =
      predictors_by_schur(M, {method_.kind == Kind::doubling, M.n() > method_.largest}, poll);
  if (!predictors) return false;
  copy(predictors->f, p_);
  scale(p_, 1.0 / predictors->pivot);
  copy(predictors->g.part(0, M.n() - 1), q_.part(1, M.n() - 1));
  orthogonalise(q_, p_);
  return has_finite_values(p_) && has_finite_values(q_);
}

Field DirectInverse::gathered(Span x) const {
  Field whole(on_first_.local_size(), x.real);
  redistribute(A_->layout(), x, on_first_, whole);
  return whole;
}

Field DirectInverse::scattered(Span whole) const {
  Field x(A_->layout().local_size(), whole.real);
  redistribute(on_first_, whole, A_->layout(), x);
  return x;
}

void DirectInverse::set_formula() {
  if (!formula_) formula_.emplace(A_->layout(), real_, A_->sharing());
  formula_->set(extended(p_, 0), extended(q_, 1), 1 / norm_);
}

// Without pivoting p and q may have few digits, which the formula that they give can restore.
void DirectInverse::refine_generators() {
  const Field p = scattered(p_), q = scattered(q_), image(q.size, real_);
  const Field for_p = scattered(first_unit_vector(p_.size, real_, norm_));
  const Field for_q = scattered(next_column(whole_));
  scale(for_q, norm_);
  A_->multiply(q, image, map_);
  if (A_->layout().rows().first == 0 && q.size > 0) for_q.set(0, image[0]);
  refine(for_p, p, 0);
  refine(for_q, q, 0);
  p_ = gathered(p);
  q_ = gathered(q);
  set_formula();
}

bool DirectInverse::apply(Span b, Span x) {
  if (status_ != TOEPFUN_CONVERGED) return false;
  const LoggedEvent event("DirectApply");
  if (formula_) {
    formula_->apply(b, x);
    return true;
  }
  const Field whole(gathered(b), real_ && on_all(A_->comm(), has_real_values(b)));
  divide(whole, norm_);
  const bool worked = on_first_rank(
      [&](const auto& M, const Poll& poll) { return solve_by_pivoting(M, {whole}, poll); });
  redistribute(on_first_, whole, A_->layout(), x);
  return worked;
}

DirectInverse::Residual DirectInverse::refine(Span b, Span x, double tolerance) {
  const Field r(x.size, x.real), next(x.size, x.real);
  const auto residual_of = [&](Span y) {
    A_->multiply(y, r, map_);
    scale(r, -1);
    add_scaled(r, 1, b);
    return Residual{norm_of(A_->comm(), r), epsilon * norm_ * norm_of(A_->comm(), y)};
  };
  Residual best = residual_of(x);
  for (int step = 0; step < most_refinements && best.norm > tolerance; ++step) {
    if (!apply(r, next)) break;
    add_scaled(next, 1, x);
    const Residual latest = residual_of(next);
    if (!(latest.norm < best.norm)) break;
    copy(next, x);
    const bool gaining = latest.norm < 0.5 * best.norm;
    best = latest;
    if (!gaining || best.norm <= best.floor) break;
  }
  return best;
}

bool DirectInverse::is_accurate() {
  if (status_ != TOEPFUN_CONVERGED) return false;
  const Field b = patternless(A_->layout(), real_), x = first_unit_vector(b.size, real_, 0);
  const Residual residual = refine(b, x, 0);
  return residual.norm <= std::min(8 * residual.floor, 1e-3 * norm_of(A_->comm(), b));
}

std::unique_ptr<DirectInverse> invert_directly(const std::shared_ptr<Toeplitz>& A, Affine map,
                                               const std::vector<DirectOption>& options) {
  for (auto option = options.begin();; ++option) {
    auto inverse = std::make_unique<DirectInverse>(A, map, *option->method);
    const bool stopped = inverse->status() == TOEPFUN_DIVERGED_STOPPED;
    if (stopped || option + 1 == options.end() || inverse->is_accurate()) return inverse;
  }
}

}  // namespace toepfun
