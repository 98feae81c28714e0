// Products and solves on one process, from arrays to arrays in one call. For a small matrix, the
// calls of the C interface would cost more from Python than the work does.
#include <toepfun.h>

#include <memory>

#include "core/limits.hpp"
#include "core/local_vector.hpp"

using namespace toepfun;

namespace {

// Up to this order the plans are kept for the next call. They take some 100 bytes an unknown.
constexpr Index largest_kept = 1 << 16;

// Up to this order a direct solve costs less than setting up an iteration, and products by FFT cost
// less than finding the spectral enclosure of a banded matrix.
constexpr Index largest_direct = 2048;

// Up to this order a dense factorisation, of under a second, settles whether a matrix is singular.
constexpr Index largest_dense = 2048;

// Above this condition number, a matrix may be singular.
constexpr double singular_condition = 0.01 / epsilon;
constexpr const char* singular_warning =
    "the matrix is so ill-conditioned that x may have no correct digit";

// The backward error that a solve must meet, which is about what Gaussian elimination gives.
constexpr double backward_error = 2e-15;

constexpr double least_bytes_per_unknown = 8 * sizeof(PetscScalar);

struct MatAndVectors {
  Index n = 0;
  Handle<Mat> A;
  Handle<Vec> in, out;
};
MatAndVectors* kept = nullptr;

PetscErrorCode forget_kept() {
  delete std::exchange(kept, nullptr);
  return PetscErrorCode{};
}

std::unique_ptr<MatAndVectors> take_work(Index n) {
  std::unique_ptr<MatAndVectors> work(std::exchange(kept, nullptr));
  if (work && work->n == n) return work;
  check_indices({{n}});
  check_memory(PETSC_COMM_SELF, {{n}}, least_bytes_per_unknown);
  work = std::make_unique<MatAndVectors>();
  work->n = n;
  check(MatCreateToeplitz(PETSC_COMM_SELF, PETSC_DECIDE, static_cast<PetscInt>(n), work->A.out()));
  check(MatCreateVecs(work->A, work->in.out(), work->out.out()));
  return work;
}

void keep(std::unique_ptr<MatAndVectors> work) {
  [[maybe_unused]] static const PetscErrorCode registered = PetscRegisterFinalize(forget_kept);
  if (work->n <= largest_kept) kept = work.release();
}

// The arrays of one call, which are all real or all complex. Each matrix is `rows` by `columns`,
// and has `count` input and `count` output vectors. The systems of a batch lie one after the other.
struct Arrays {
  std::int64_t rows, columns, count, real;
  double *column, *row, *in, *out;

  Span vector(double* first, Index size, Index j = 0) const {
    return Span{first, size, real != 0}.part(j * size, size);
  }

  Arrays system(Index s) const {
    Arrays one = *this;
    one.column = vector(column, rows, s).data;
    if (row) one.row = vector(row, columns, s).data;
    one.in = vector(in, columns, s * count).data;
    one.out = vector(out, rows, s * count).data;
    return one;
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
std::unique_ptr<MatAndVectors> matrix_of(const Arrays& a, const char* kernel) {
  std::unique_ptr<MatAndVectors> work = take_work(std::max(a.rows, a.columns));
  fill(work->in, a.vector(a.column, a.rows));
  if (a.row) fill(work->out, a.vector(a.row, a.columns));
  check(MatToeplitzSetKernel(work->A, kernel));
  check(MatToeplitzSetVectors(work->A, work->in, a.row ? work->out.get() : nullptr));
  return work;
}

// The outcome of the first solve that has failed. If none has, that of the last solve, with the
// largest residual of all.
struct BridgeOutcome {
  ToepfunReason reason = TOEPFUN_CONVERGED;
  PetscInt iterations = 0;
  PetscReal residual = 0, condition = std::nan("");
  const char *route = "", *message = "", *warning = "";
};

struct DestroySolver {
  void operator()(ToepfunSolver solver) const { (void)ToepfunSolverDestroy(&solver); }
};
using Solver = std::unique_ptr<ToepfunSolverData, DestroySolver>;

// A null `type` leaves the choice to the solver.
Solver create_solver(Mat A, PCType type, PetscBool (*stop)(void*)) {
  ToepfunSolver created = nullptr;
  check(ToepfunSolverCreate(A, &created));
  Solver solver(created);
  KSP ksp = nullptr;
  PC pc = nullptr;
  check(ToepfunSolverGetKSP(created, &ksp));
  check(KSPGetPC(ksp, &pc));
  if (type) check(PCSetType(pc, type));
  check(KSPSetTolerances(ksp, backward_error, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(ToepfunSolverSetBackwardTolerance(created, backward_error));
  check(ToepfunSolverSetStopTest(created, stop, nullptr));
  return solver;
}

BridgeOutcome solve_all(const Solver& solver, const Arrays& a, const MatAndVectors& work) {
  static std::string route, message;
  BridgeOutcome v;
  for (Index j = 0; j < a.count && v.reason != TOEPFUN_DIVERGED_STOPPED; ++j) {
    fill(work.in, a.vector(a.in, a.rows, j));
    check(VecSet(work.out, 0));
    check(ToepfunSolverSolve(solver.get(), work.in, work.out));
    read(work.out, a.vector(a.out, a.rows, j));
    if (v.reason != TOEPFUN_CONVERGED) continue;
    const double before = v.residual;
    check(ToepfunSolverGetOutcome(solver.get(), &v.reason, &v.residual, &v.iterations, &v.message));
    if (v.reason == TOEPFUN_CONVERGED) v.residual = std::max(v.residual, before);
    check(ToepfunSolverGetRoute(solver.get(), &v.route));
    v.route = route.assign(v.route).c_str();
    v.message = message.assign(v.message).c_str();
  }
  return v;
}

// FFTs perturb the entries by rounding, so only a dense factorisation can tell a zero pivot from a
// tiny one, as users of LAPACK expect.
BridgeOutcome solve_by_lu(const Arrays& a, const MatAndVectors& work, const BridgeOutcome& before) {
  Handle<Mat> dense;
  check(MatConvert(work.A, MATSEQDENSE, MAT_INITIAL_MATRIX, dense.out()));
  const Solver solver = create_solver(work.A, PCLU, nullptr);
  KSP ksp = nullptr;
  check(ToepfunSolverGetKSP(solver.get(), &ksp));
  check(KSPSetOperators(ksp, work.A, dense));
  check(KSPSetType(ksp, KSPPREONLY));
  const PetscErrorCode code = ToepfunSolverSetUp(solver.get());
  if (code == PETSC_ERR_MAT_LU_ZRPVT) {
    return {TOEPFUN_DIVERGED_SINGULAR, before.iterations,
            before.residual,           infinity,
            "a dense factorisation",   "the matrix is singular: elimination meets a zero pivot"};
  }
  check(code);
  BridgeOutcome verdict = solve_all(solver, a, work);
  verdict.warning = *before.warning ? before.warning : singular_warning;
  return verdict;
}

void add_condition(const Solver& solver, BridgeOutcome& verdict) {
  static std::string warning;
  check(ToepfunSolverEstimateCondition(solver.get(), &verdict.condition));
  check(ToepfunSolverEstimateAccuracy(solver.get(), nullptr, nullptr, &verdict.warning));
  verdict.warning = warning.assign(verdict.warning).c_str();
}

}  // namespace

TOEPFUN_EXTERN PetscErrorCode BridgeMultiply(const Arrays* batch, Index system) {
  return guard([&] {
    const Arrays a = batch->system(system);
    std::unique_ptr<MatAndVectors> work = matrix_of(a, "auto");
    for (Index j = 0; j < a.count; ++j) {
      fill(work->in, a.vector(a.in, a.columns, j));
      check(MatMult(work->A, work->in, work->out));
      read(work->out, a.vector(a.out, a.rows, j));
    }
    keep(std::move(work));
  });
}

// The outcome's message is valid until the next call.
TOEPFUN_EXTERN PetscErrorCode BridgeSolve(const Arrays* batch, Index system,
                                          PetscBool (*stop)(void*), BridgeOutcome* verdict) {
  return guard([&] {
    const Arrays a = batch->system(system);
    const bool small = a.rows <= largest_direct;
    std::unique_ptr<MatAndVectors> work = matrix_of(a, small ? "blocked" : "auto");
    const Solver solver = create_solver(work->A, small ? PCDIRECT : nullptr, stop);
    *verdict = solve_all(solver, a, *work);
    if (verdict->reason == TOEPFUN_CONVERGED) add_condition(solver, *verdict);
    if (verdict->reason == TOEPFUN_DIVERGED_SINGULAR || verdict->condition > singular_condition) {
      if (a.rows <= largest_dense) {
        *verdict = solve_by_lu(a, *work, *verdict);
      } else if (verdict->reason == TOEPFUN_CONVERGED && verdict->residual > std::sqrt(epsilon)) {
        verdict->reason = TOEPFUN_DIVERGED_SINGULAR;
        verdict->message = "the matrix is singular to working precision, and b is not in its range";
      }
    }
    keep(std::move(work));
  });
}
