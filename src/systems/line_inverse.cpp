#include "systems/line_inverse.hpp"

#include <algorithm>

#include "core/ghosts.hpp"
#include "core/limits.hpp"
#include "core/log.hpp"
#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "dense/vectors.hpp"
#include "grid/lags.hpp"
#include "operator/first_rank.hpp"
#include "operator/norm_estimate.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

// From this relative error on, the vectors of the displacement get a step of refinement.
constexpr double unrefined_error = 1e-12;

// Fills in the columns of S that do not start a run: an entry is that of the cell before it on the
// diagonal, plus one of X X^H - Y Y^H. G holds the rows of [X Y].
template <class Scalar>
void continue_diagonals(Scalar* S, const Scalar* G, const std::vector<char>& starts, Index P) {
  const auto m = static_cast<Index>(starts.size());
  const auto conjugated = [](Scalar z) {
    if constexpr (std::is_same_v<Scalar, Complex>) z = std::conj(z);
    return z;
  };
  for (Index j = 0; j < m; ++j) {
    const Scalar* right = G + 2 * P * j;
    for (Index i = 0; i < m && !starts[j]; ++i) {
      Scalar sum = starts[i] ? conjugated(S[i * m + j]) : S[(j - P) * m + i - P];
      const Scalar* left = G + 2 * P * i;
      for (Index c = 0; c < P && !starts[i]; ++c) {
        sum += left[c] * conjugated(right[c]) - left[P + c] * conjugated(right[P + c]);
      }
      S[j * m + i] = sum;
    }
  }
}

}  // namespace

double cost_of_gaps(const GridOperator& A) {
  const GridEntries& given = A.entries();
  const auto m = static_cast<double>(A.n() - A.unknowns());
  const double width = is_real(given.a) ? 1 : 2;
  const double operations = m * m * (5 + m * width * width * threshold::factors_per_cube);
  if (operations > threshold::greatest_work ||
      !first_rank_has_room_for(A.comm(), 32 * width * m * m)) {
    return infinity;
  }
  const Index runs = m == 0 ? 0 : global_sum(A.comm(), static_cast<Index>(given.kept.size()));
  return cost_of_work(A, operations) +
         static_cast<double>(runs * given.a.shape.block) * threshold::line_inverse_product;
}

bool gaps_take_long(const GridOperator& A) {
  return cost_of_gaps(A) > std::max(threshold::gaps_before_probes,
                                    cost_of_work(A, threshold::factors_before_probes / 2));
}

double cost_of_inverse(const GridOperator& A, Line& line) {
  if (line.block() == 1) return threshold::line_inversion + cost_of_gaps(A);
  const double operations = line.schur_operations(true);
  return operations > threshold::greatest_work ? infinity
                                               : cost_of_work(A, operations) + cost_of_gaps(A);
}

std::shared_ptr<LineInverse> GridOperator::line_inverse(Affine map) {
  if (has_line_inverse(map)) return line_inverse_.second;
  line_inverse_ = {};  // to make room
  std::optional<Line> line = Line::of(*this, map);
  if (!line || cost_of_inverse(*this, *line) == infinity) return nullptr;
  auto inverse = std::make_shared<LineInverse>(*this, std::move(*line));
  if (inverse->status() != TOEPFUN_DIVERGED_STOPPED) line_inverse_ = {map, inverse};
  return inverse;
}

LineInverse::LineInverse(GridOperator& A, Line line)
    : line_(std::move(line)), K_(A, line_), status_(K_.status()) {
  const LoggedEvent event("DirectSetUp");
  find_gaps();
  if (status_ == TOEPFUN_CONVERGED && !gaps_.empty()) factorise_gaps(A);
  if (status_ != TOEPFUN_CONVERGED) return;

  of_q_ = error_of(A, [this](Span x) { apply_inner(x); });
  of_k_ = gaps_.empty() ? of_q_ : error_of(A, [this](Span x) { K_.apply(x); });
  if (!(error() < 1)) status_ = TOEPFUN_NOT_RUN;
}

// From a step of refinement, and from the rounding of B, which that cannot see. The scales make the
// components of a block count alike.
double LineInverse::error_of(GridOperator& A, const std::function<void(Span)>& solve) {
  const LocalVector b = pseudorandom_vector(box_, line_.real());
  const Borrowed x(work_, b.size, b.real), r(work_, b.size, b.real);
  const auto unscale = [&](Span v) {
    for (Index i = 0; i < v.size; ++i) v.set(i, v[i] / line_.scale(i % line_.block()));
    return norm_of(box_.comm(), v);
  };
  const double rounding = epsilon * line_.scaled_norm() / norm_of(box_.comm(), b);
  unscale(b);
  copy(b, x);
  solve(x);
  residual_of(A, b, x, r);
  solve(r);
  const double size = unscale(x);
  return unscale(r) / size + rounding * size;
}

void LineInverse::find_gaps() {
  std::vector<Index> mine;
  Index row = box_.rows().first;
  for (const Range run : line_.entries().kept) {
    while (row < box_.rows().first + run.first) mine.push_back(row++);
    row += run.size();
  }
  while (row < box_.rows().end) mine.push_back(row++);
  gap_layout_ = Layout(box_.comm(), static_cast<Index>(mine.size()));
  on_first_ = Layout(box_.comm(), box_.rank() == 0 ? gap_layout_.n() : 0);
  gaps_.resize(gap_layout_.n());
  std::copy(mine.begin(), mine.end(), gaps_.begin() + gap_layout_.rows().first);
  if (!gaps_.empty())
    reduce_in_place(box_.comm(), gaps_.data(), static_cast<int>(gaps_.size()), MPI_SUM);
}

LocalVector LineInverse::gather_gaps(Span x) const {
  const LocalVector mine(gap_layout_.local_size(), x.real);
  const Index* rows = gaps_.data() + gap_layout_.rows().first;
  for (Index i = 0; i < mine.size; ++i) mine.set(i, x[rows[i] - box_.rows().first]);
  LocalVector values(on_first_.local_size(), x.real);
  redistribute(gap_layout_, mine, on_first_, values);
  return values;
}

void LineInverse::scatter_gaps(Span values, Span x) const {
  const LocalVector mine(gap_layout_.local_size(), values.real);
  redistribute(on_first_, values, gap_layout_, mine);
  const Index* rows = gaps_.data() + gap_layout_.rows().first;
  for (Index i = 0; i < mine.size; ++i) x.set(rows[i] - box_.rows().first, mine[i]);
}

void LineInverse::set_unit(Span x, Index row) const {
  set_zero(x);
  if (row >= box_.rows().first && row < box_.rows().end) x.set(row - box_.rows().first, 1);
}

void LineInverse::factorise_gaps(const Operator& A) {
  const Index m = on_first_.n(), P = line_.block();
  LocalVector S(on_first_.local_size() * m, line_.real());
  const Borrowed column(work_, box_.local_size(), line_.real());
  std::vector<char> starts(m);
  status_ = TOEPFUN_DIVERGED_STOPPED;
  for (Index j = 0; j < m; ++j) {
    starts[j] = j < P || gaps_[j - P] != gaps_[j] - P ? 1 : 0;
    if (!starts[j]) continue;
    if (A.asked_to_stop()) return;
    set_unit(column, gaps_[j]);
    K_.apply(column);
    const LocalVector values = gather_gaps(column);
    if (values.size > 0) copy(values, S.part(j * m, m));
  }
  const LocalVector G = K_.generators_at(gaps_);
  const bool stopped = on_first_rank(A, [&](const StopPoll& poll) {
    S.real ? continue_diagonals(S.data, G.data, starts, P)
           : continue_diagonals(S.complex_data(), G.complex_data(), starts, P);
    S_.emplace(std::move(S), m, true, poll);
  });
  if (stopped) return;
  status_ = on_any(box_.comm(), S_ && S_->definite() > 0) ? TOEPFUN_CONVERGED : TOEPFUN_NOT_RUN;
}

// r = b - B x on the whole line.
void LineInverse::residual_of(GridOperator& A, Span b, Span x, Span r) {
  if (line_.block() == 1) {
    line_.toeplitz()->multiply(x, r, {-line_.of_t().slope, -line_.of_t().offset});
    return add_scaled(r, 1, b);
  }
  A.kernel().apply(x, r, {-line_.of_t().slope, -line_.of_t().offset, 0, 1, b});
  A.count_product();
}

// K x is zero in the gaps once x has been given the right values there.
void LineInverse::apply_inner(Span x) {
  if (gaps_.empty()) return K_.apply(x);
  const LocalVector zeros(on_first_.local_size(), true);
  set_zero(zeros);
  scatter_gaps(zeros, x);
  const Borrowed y(work_, x.size, x.real);
  copy(x, y);
  K_.apply(y);
  const LocalVector values = gather_gaps(y);
  if (S_) S_->solve(values);
  scale(values, -1);
  scatter_gaps(values, x);
  K_.apply(x);
  scatter_gaps(zeros, x);
}

void LineInverse::divide_by_factors(Span x, bool conjugated) const {
  const GridEntries& A = line_.entries();
  for (const Range run : A.right ? A.kept : std::vector<Range>()) {
    for (Index i = run.first; i < run.end; ++i) {
      x.set(i, x[i] / (conjugated ? std::conj((*A.right)[i]) : (*A.right)[i]));
    }
  }
}

void LineInverse::apply(Span x) {
  divide_by_factors(x, true);
  apply_inner(x);
  divide_by_factors(x, false);
}

// Data that fit the matrix lie where Q is small, so they need refinement sooner than others.
void LineInverse::apply_to_data(GridOperator& A, Span y) {
  divide_by_factors(y, true);
  solve_inner(A, y, true);
}

// If S is off by dS, its log det is off by the trace of F = dS S^-1. A product with F takes a
// refined one with K, and gives both a probe of that trace and the probe's deviation.
std::pair<double, double> LineInverse::log_det_of_gaps(GridOperator& A) {
  constexpr int probes = 2;
  constexpr double deviations = 8;
  std::pair<double, double> result{S_ ? S_->log_determinant().real() : 0, 0};
  const LocalVector b(box_.local_size(), line_.real()), x(b.size, b.real), r(b.size, b.real);
  const auto scale_of = [&](Index i) { return line_.scale(i % line_.block()); };
  for (int probe = 0; probe < probes && !gaps_.empty(); ++probe) {
    const LocalVector z(on_first_.local_size(), b.real);
    for (Index i = 0; i < z.size; ++i) z.set(i, scale_of(i) * normal_value(probe, i));
    if (S_) S_->solve(z);
    set_zero(b);
    scatter_gaps(z, b);
    copy(b, x);
    K_.apply(x);
    residual_of(A, b, x, r);
    K_.apply(r);
    add_scaled(x, 1, r);
    const LocalVector image = gather_gaps(x);
    double trace = 0, squares = 0;
    for (Index i = 0; i < image.size; ++i) {
      const Complex difference = image[i] / scale_of(i) - normal_value(probe, i);
      trace += normal_value(probe, i) * difference.real();
      squares += std::norm(difference);
    }
    result.second = std::max(result.second, std::abs(trace) + deviations * std::sqrt(squares));
  }
  result.second += 4 * epsilon * (std::abs(result.first) + static_cast<double>(gaps_.size()));
  for (double* x_of_first : {&result.first, &result.second}) share_bytes(box_.comm(), *x_of_first);
  return result;
}

void LineInverse::variances_of_gaps(Span x) {
  const LocalVector inverse = S_ ? S_->inverse() : LocalVector(),
                    diagonal(on_first_.local_size(), true);
  for (Index i = 0; i < diagonal.size; ++i) diagonal.set(i, inverse[i * (diagonal.size + 1)]);
  scatter_gaps(diagonal, x);
}

// x <- x + Q (b - B x) for a b on the kept rows.
void LineInverse::refine(GridOperator& A, Span b, Span x) {
  const Borrowed r(work_, x.size, x.real);
  residual_of(A, b, x, r);
  apply_inner(r);
  add_scaled(x, 1, r);
}

void LineInverse::solve_inner(GridOperator& A, Span x, bool refined) {
  const Borrowed b(work_, x.size, x.real);
  copy(x, b);
  apply_inner(x);
  if (refined || of_q_ > unrefined_error) refine(A, b, x);
}

// The weights that give the error of predicting unknown q of a cell from the kept ones: e - Q B e
// for its unit vector e. In a gap that is K E S^-1 e. The cell may also lie just beyond an end.
void LineInverse::prediction_error(GridOperator& A, Index cell, Index q, Span x) {
  const Index P = line_.block();
  if (cell < 0 || cell == line_.cells()) {
    const LocalVector a = coefficients_on(line_.entries().a, {{box_.rows().first / P - cell, 0, 0}},
                                          {x.size / P, 1, 1});
    for (Index i = 0; i < x.size; ++i) x.set(i, -line_.of_t().slope * a[i * P + q]);
    return solve_inner(A, x);
  }
  set_unit(x, cell * P + q);
  const LocalVector unit = gather_gaps(x), values(unit, unit.real);
  if (S_) S_->solve(values);
  scatter_gaps(values, x);
  K_.apply(x);
  scatter_gaps(unit, x);
  if (of_q_ <= unrefined_error) return;
  const Borrowed zeros(work_, x.size, x.real);
  set_zero(zeros);
  refine(A, zeros, x);
}

// For the stretch from cell s to cell t, the terms are Q e_s (Z phi_(s-1))^H and
// -phi_(t+1) (Z Q e_t)^H, with phi from prediction_error(). With no gaps or blocks, all four
// vectors are multiples of K's first column or its reversal.
bool LineInverse::for_each_displacement(GridOperator& A,
                                        const std::function<void(Span, Span)>& visit) {
  const Index P = line_.block();
  const Range mine = box_.rows();
  const Index skipped = overlap(mine, {0, P}).size();
  const GhostedRange before(box_, {mine.first + skipped - P, mine.end - P});
  const Borrowed u(work_, mine.size(), line_.real()), v(work_, u.size, u.real),
      w(work_, u.size, u.real);
  const auto shift = [&] {
    set_zero(v.part(0, skipped));
    before.fetch(w.data, v.part(skipped, 0).data, v.width());
  };
  if (gaps_.empty() && P == 1) {
    K_.first_generator(u);
    visit(u, u);
    reverse(box_, u, w);
    conjugate(w);
    shift();
    copy(v, u);
    scale(u, -1);
    visit(u, v);
    return true;
  }
  Index start = 0;
  for (std::size_t next = 0; next <= gaps_.size(); next += P) {
    const Index end = next < gaps_.size() ? gaps_[next] / P : line_.cells();
    for (Index q = 0; q < P && start < end; ++q) {
      if (A.asked_to_stop()) return false;
      set_unit(u, start * P + q);
      solve_inner(A, u);
      prediction_error(A, start - 1, q, w);
      shift();
      if (start == 0 && skipped > 0) v.set(q, 1);
      visit(u, v);

      prediction_error(A, end, q, u);
      scale(u, -1);
      set_unit(w, (end - 1) * P + q);
      solve_inner(A, w);
      shift();
      visit(u, v);
    }
    start = end + 1;
  }
  return true;
}

}  // namespace toepfun
