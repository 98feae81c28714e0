// A product or a solve on one process, from arrays to arrays in one call. For a small matrix, the
// calls of the C interface would cost more from Python than the work does.
#include <toepfun.h>

#include <memory>

#include "core/field.hpp"
#include "core/limits.hpp"

using namespace toepfun;

namespace {

// Up to this order the plans are kept for the next call. They take some 100 bytes an unknown.
constexpr Index largest_kept = 1 << 16;

constexpr double least_bytes_per_unknown = 8 * sizeof(PetscScalar);

struct Work {
  Index n = 0;
  Handle<Mat> A;
  Handle<Vec> in, out;
};
Work* kept = nullptr;

PetscErrorCode forget_kept() {
  delete std::exchange(kept, nullptr);
  return PetscErrorCode{};
}

std::unique_ptr<Work> take_work(Index n) {
  std::unique_ptr<Work> work(std::exchange(kept, nullptr));
  if (work && work->n == n) return work;
  check_indices({{n}});
  check_memory(PETSC_COMM_SELF, {{n}}, least_bytes_per_unknown);
  work = std::make_unique<Work>();
  work->n = n;
  check(MatCreateToeplitz(PETSC_COMM_SELF, PETSC_DECIDE, static_cast<PetscInt>(n), work->A.out()));
  check(MatCreateVecs(work->A, work->in.out(), work->out.out()));
  return work;
}

void keep(std::unique_ptr<Work> work) {
  [[maybe_unused]] static const PetscErrorCode registered = PetscRegisterFinalize(forget_kept);
  if (work->n <= largest_kept) kept = work.release();
}

// The arrays of one call, which are all real or all complex. A matrix of `rows` and `columns` takes
// `count` vectors, which lie one after the other, to as many.
struct Arrays {
  std::int64_t rows, columns, count, real;
  double *column, *row, *in, *out;

  Span vector(double* first, Index size, Index j = 0) const {
    return Span{first, size, real != 0}.part(j * size, size);
  }
};

void fill(Vec v, Span values) {
  const WriteEntries entries(v);
  const Span all = span_of(entries);
  copy(values, all.part(0, values.size));
  set_zero(all.part(values.size, all.size - values.size));
}

void read(Vec v, Span values) { copy(span_of(ReadEntries(v)).part(0, values.size), values); }

// A rectangular matrix is the corner of a square one.
std::unique_ptr<Work> matrix_of(const Arrays& a) {
  std::unique_ptr<Work> work = take_work(std::max(a.rows, a.columns));
  fill(work->in, a.vector(a.column, a.rows));
  if (a.row) fill(work->out, a.vector(a.row, a.columns));
  check(MatToeplitzSetVectors(work->A, work->in, a.row ? work->out.get() : nullptr));
  return work;
}

}  // namespace

TOEPFUN_EXTERN PetscErrorCode BridgeMultiply(const Arrays* a) {
  return guard([&] {
    std::unique_ptr<Work> work = matrix_of(*a);
    for (Index j = 0; j < a->count; ++j) {
      fill(work->in, a->vector(a->in, a->columns, j));
      check(MatMult(work->A, work->in, work->out));
      read(work->out, a->vector(a->out, a->rows, j));
    }
    keep(std::move(work));
  });
}

// Goes on after a solve that fails, and leaves the outcome of the first such, or else of the last.
TOEPFUN_EXTERN PetscErrorCode BridgeSolve(const Arrays* a, PetscReal backward_error,
                                          PetscBool (*stop)(void*), ToepfunReason* reason,
                                          PetscReal* residual, PetscInt* iterations,
                                          const char** message, PetscReal* condition) {
  return guard([&] {
    std::unique_ptr<Work> work = matrix_of(*a);
    const auto destroy = [](ToepfunSolver solver) { (void)ToepfunSolverDestroy(&solver); };
    ToepfunSolver solver = nullptr;
    check(ToepfunSolverCreate(work->A, &solver));
    const std::unique_ptr<ToepfunSolverData, decltype(destroy)> owner(solver, destroy);
    KSP ksp = nullptr;
    check(ToepfunSolverGetKSP(solver, &ksp));
    check(KSPSetTolerances(ksp, backward_error, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    check(ToepfunSolverSetBackwardTolerance(solver, backward_error));
    check(ToepfunSolverSetStopTest(solver, stop, nullptr));
    static std::string cause;
    *reason = TOEPFUN_CONVERGED;
    for (Index j = 0; j < a->count; ++j) {
      fill(work->in, a->vector(a->in, a->rows, j));
      check(VecSet(work->out, 0));
      check(ToepfunSolverSolve(solver, work->in, work->out));
      read(work->out, a->vector(a->out, a->rows, j));
      if (*reason != TOEPFUN_CONVERGED) continue;
      check(ToepfunSolverGetOutcome(solver, reason, residual, iterations, message));
      cause = *message;
    }
    *message = cause.c_str();
    if (*reason == TOEPFUN_CONVERGED) check(ToepfunSolverEstimateCondition(solver, condition));
    keep(std::move(work));
  });
}
