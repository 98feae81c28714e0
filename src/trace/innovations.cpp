#include "trace/innovations.hpp"

#include "core/parallel.hpp"
#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"
#include "systems/line.hpp"

namespace toepfun {
namespace {

// The recursion predicts forwards in time for the matrix of the transposed blocks.
BlockColumn with_blocks_transposed(BlockColumn B) {
  const Index P = B.block;
  for (double* block = B.a.data; block < B.a.data + B.a.size; block += P * P) {
    for (Index p = 0; p < P; ++p) {
      for (Index q = 0; q < p; ++q) std::swap(block[p * P + q], block[q * P + p]);
    }
  }
  return B;
}

// Rank 0's work. Data have been scaled as the column has. Those of a real matrix may be complex.
class InnovationRuns {
 public:
  InnovationRuns(const Line& line, BlockColumn B, std::optional<Span> data)
      : line_(line), B_(std::move(B)), data_(data) {}

  Innovations with_error(bool doubling, const StopPoll& poll) const {
    Innovations result{{TOEPFUN_CONVERGED, 0, 0}};
    for (int run = 0; run < 3; ++run) {
      const auto [column, factor] = line_.perturbed(B_, run);
      std::optional<LocalVector> values =
          data_ ? innovations(column, doubling, poll) : reflections(column, doubling, poll);
      if (!values)
        return {no_trace(TOEPFUN_DIVERGED_DOMAIN, "the matrix is not positive definite")};
      if (run == 0) {
        result.values = std::move(*values);
        result.outcome.unit = data_ ? norm_of(PETSC_COMM_SELF, result.values) : 1;
        continue;
      }
      if (data_) scale(*values, std::sqrt(factor));
      add_scaled(*values, -1, result.values);
      const double change = norm_of(PETSC_COMM_SELF, *values) + epsilon * result.outcome.unit;
      result.outcome.error = std::max(result.outcome.error, perturbation_safety * change);
    }
    return result;
  }

 private:
  std::optional<LocalVector> innovations(const BlockColumn& B, bool doubling,
                                         const StopPoll& poll) const {
    const Span y = data_.value();
    const Index parts = line_.real() ? y.width() : 1;
    const LocalVector part(y.size * y.width() / parts, true);
    LocalVector values(y.size, y.real);
    for (Index offset = 0; offset < parts; ++offset) {
      for (Index i = 0; i < part.size; ++i) part.data[i] = y.data[i * parts + offset];
      const auto found = block_schur(B, {doubling, false, false, part}, poll);
      if (!found) return std::nullopt;
      for (Index i = 0; i < part.size; ++i) values.data[i * parts + offset] = found->innovations[i];
    }
    return values;
  }

  std::optional<LocalVector> reflections(const BlockColumn& B, bool doubling,
                                         const StopPoll& poll) const {
    const auto found = block_schur(B, {doubling, false, true}, poll);
    if (!found) return std::nullopt;
    const Index P = line_.block(), width = B.block / P;
    LocalVector values((B.cells - 1) * P * P, line_.real());
    for (Index i = 0; i < values.size; ++i) {
      const double* entry = &found->reflections[(i / P * B.block + i % P) * width];
      values.set(i, {entry[0], line_.real() ? 0 : entry[B.block]});
    }
    return values;
  }

  const Line& line_;
  BlockColumn B_;
  std::optional<Span> data_;
};

}  // namespace

// Cholesky's factor of R^H B R is R^H L U, where U has the phases of R.
Innovations find_innovations(GridOperator& A, std::optional<Span> y, double rtol) {
  const GridEntries& given = A.entries();
  if (given.a.shape.levels() > 1 || given.masked || given.diagonal || (given.right && !y)) {
    throw InputError(
        y ? "innovations need one level, with no gaps and a constant diagonal"
          : "reflections need one level, with no gaps, and constant diagonals and factors");
  }
  std::optional<Line> line = Line::of(A, {1, 0});
  if (!line) return {no_trace(TOEPFUN_DIVERGED_DOMAIN, "the matrix is not positive definite")};
  const Index P = line->block();
  const auto affordable = [&](bool doubling) {
    return line->schur_operations(doubling) < threshold::greatest_work / 3;
  };
  if (!affordable(true))
    throw InputError("the line or its blocks are too large for a recursion on one rank");

  const Layout on_first(A.comm(), given.box.rank() == 0 && y ? A.n() : 0);
  const LocalVector data(on_first.local_size(), y.value_or(Span()).real),
      r(given.right ? data.size : 0, data.real);
  if (y) {
    const LocalVector box(given.box.local_size(), y->real);
    A.map().from_rows(*y, box);
    redistribute(given.box, box, on_first, data);
    if (given.right) redistribute(given.box, *given.right, on_first, r);
  }
  for (Index i = 0; i < data.size; ++i) {
    data.set(i, line->scale(i % P) * (given.right ? data[i] / std::conj(r[i]) : data[i]));
  }
  const InnovationRuns runs(*line, with_blocks_transposed(line->real_column()),
                            y ? std::optional<Span>(data) : std::nullopt);
  Innovations result;
  for (const bool doubling : {true, false}) {
    if (!affordable(doubling)) break;
    const char* name = doubling ? "Schur's recursion by doubling" : "Schur's recursion";
    RunningAttempt attempt(A.workspace(), name,
                           doubling ? "it is the fastest" : "it is more accurate");
    result.outcome = trace_on_first_rank(A, [&](const StopPoll& poll) {
      result = runs.with_error(doubling, poll);
      return std::move(result.outcome);
    });
    Trace& outcome = result.outcome;
    outcome.method = name;
    if (outcome.finished() && !(outcome.error <= rtol * outcome.unit)) {
      outcome.reason = TOEPFUN_DIVERGED_ILL_CONDITIONED;
      outcome.cause = format(
          "the problem is ill-conditioned: the relative error is %.2g, so raise the tolerance",
          outcome.error / outcome.unit);
    }
    attempt.conclude(outcome.reason, outcome.error, outcome.cause);
    if (outcome.finished() || outcome.reason == TOEPFUN_DIVERGED_STOPPED) break;
  }
  const Span values = result.values;
  for (Index i = 0; i < values.size; ++i) {
    const Complex phase = r.size > 0 ? std::conj(r[i]) / std::abs(r[i]) : 1;
    values.set(i, values[i] * (y ? phase : line->scale(i % P) / line->scale(i / P % P)));
  }
  return result;
}

}  // namespace toepfun
