#include "systems/whole_line_inverse.hpp"

#include "core/gather.hpp"
#include "core/parallel.hpp"
#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"
#include "systems/shifted_solver.hpp"

namespace toepfun {

WholeLineInverse::WholeLineInverse(const Operator& A, Line& line) : line_(line) {
  line.block() == 1 ? invert_toeplitz(A) : invert_blocks(A);
  if (status_ != TOEPFUN_CONVERGED && A.asked_to_stop()) status_ = TOEPFUN_DIVERGED_STOPPED;
}

// Conjugate gradients for K's first column are much faster than Schur's recursion, if they
// converge. Either shows that B is definite.
void WholeLineInverse::invert_toeplitz(const Operator& A) {
  const std::shared_ptr<Toeplitz>& T = line_.toeplitz();
  const Affine map = line_.of_t();
  if (operator_routes(*T, affine_function(map), {}).front().ksp != KSPCG) return;
  ShiftedSolver solver(T, "");
  std::unique_ptr<DirectInverse> inverse = T->invert_by_solves(map, [&](Span b, Span x) {
    if (solver.solve_briefly(-map.offset / map.slope, b, x, epsilon, threshold::brief_inversion)) {
      scale(x, 1.0 / map.slope);
      return TOEPFUN_CONVERGED;
    }
    if (status_ != TOEPFUN_CONVERGED && line_.schur_operations(true) < infinity) invert_blocks(A);
    const LocalVector rows(box_.local_size(), b.real);
    T->to_rows(b, rows);
    apply(rows);
    T->from_rows(rows, x);
    return status_;
  });
  scalar_ = std::move(inverse);
  blocks_.reset();
  generators_ = {};
  status_ = TOEPFUN_NOT_RUN;
  first_column_ = LocalVector(box_.local_size(), line_.real());
  set_zero(first_column_);
  if (box_.rank() == 0) first_column_.set(0, 1);
  if (!scalar_->apply(first_column_, first_column_)) return;
  corner_ = leading_rows(box_, first_column_, 1)[0].real();
  if (corner_ > 0) status_ = TOEPFUN_CONVERGED;
}

void WholeLineInverse::invert_blocks(const Operator& A) {
  const BlockColumn B = line_.real_column();
  on_first_rank(A, [&](const StopPoll& poll) {
    std::optional<BlockSchurResult> found = block_schur(B, {true, true}, poll);
    if (!found) return;
    generators_ = std::move(found->generators);
    for (Index c = 0; c < generators_.columns; ++c) {
      for (Index i = 0; i < B.cells * B.block; ++i) {
        generators_.column(c)[i] *= line_.scale(i % B.block / (line_.real() ? 1 : 2));
      }
    }
    blocks_.emplace(generators_);
  });
  if (on_any(box_.comm(), blocks_.has_value())) status_ = TOEPFUN_CONVERGED;
}

void WholeLineInverse::apply(Span x) {
  if (scalar_) {
    scalar_->apply(x, x);
    return;
  }
  const LocalVector whole(on_first_.local_size(), x.real);
  redistribute(box_, x, on_first_, whole);
  if (blocks_ && x.real == line_.real()) {
    blocks_->apply({whole.data, whole.size * whole.width(), true});
  } else if (blocks_) {
    const LocalVector part(whole.size, true);
    for (const Index offset : {0, 1}) {
      for (Index i = 0; i < part.size; ++i) part.data[i] = whole.data[2 * i + offset];
      blocks_->apply(part);
      for (Index i = 0; i < part.size; ++i) whole.data[2 * i + offset] = part.data[i];
    }
  }
  redistribute(on_first_, whole, box_, x);
}

// Without blocks, X is K's first column x and Y is (0, x_(n-1), ..., x_1)^H, both over sqrt(x_0).
LocalVector WholeLineInverse::generators_at(const std::vector<Index>& rows) {
  const Index count = box_.rank() == 0 ? static_cast<Index>(rows.size()) : 0;
  const Index columns = 2 * line_.block(), n = box_.n();
  LocalVector G(count * columns, line_.real());
  if (!scalar_) {
    for (Index i = 0; i < G.size; ++i) {
      const double* column = generators_.column(i % columns * G.width());
      std::copy_n(column + rows[i / columns] * G.width(), G.width(), G.part(i, 1).data);
    }
    return G;
  }
  std::vector<Index> wanted;
  for (Index i = 0; i < count; ++i) wanted.insert(wanted.end(), {rows[i], (n - rows[i]) % n});
  Gather(box_, wanted).fetch(first_column_, G);
  for (Index i = 0; i < count; ++i) G.set(2 * i + 1, rows[i] == 0 ? 0 : std::conj(G[2 * i + 1]));
  divide(G, std::sqrt(corner_));
  return G;
}

}  // namespace toepfun
