// The calls of the C interface that take a communicator or a callback.
#include <toepfun.h>

#include <array>

#include "core/limits.hpp"
#include "core/local_vector.hpp"

using namespace toepfun;

namespace {

// The least that a product takes for each unknown, with its two vectors.
constexpr double bytes_to_multiply = 5 * sizeof(PetscScalar);

// ctypes cannot return a structure, so the value of the function that Python knows by `key` comes
// through a pointer. p and q are the row and column within a block.
using Evaluate = void (*)(void* key, const double* argument, int p, int q, ToepfunComplex* value);
Evaluate evaluate = nullptr;

using Precondition = void (*)(const double* x, double* y);

ToepfunComplex value_at(const double* argument, PetscInt p, PetscInt q, void* key) {
  ToepfunComplex value{std::nan(""), 0};
  evaluate(key, argument, static_cast<int>(p), static_cast<int>(q), &value);
  return value;
}

}  // namespace

// `comm` is a Fortran handle, or null for this process alone. `rows` may be PETSC_DECIDE.
TOEPFUN_EXTERN PetscErrorCode BridgeCreateToeplitz(const MPI_Fint* comm, int levels,
                                                   const Index sides[], Index block, PetscInt rows,
                                                   Mat* A) {
  return guard([&] {
    const MPI_Comm ranks = comm ? MPI_Comm_f2c(*comm) : PETSC_COMM_SELF;
    const Shape shape{{sides, sides + levels}, block};
    check_indices(shape);
    check_memory(ranks, shape, bytes_to_multiply);
    const std::vector<PetscInt> lengths(sides, sides + levels);
    const auto P = static_cast<PetscInt>(block);
    if (rows == PETSC_DECIDE) {
      return check(MatCreateToeplitzGrid(ranks, levels, lengths.data(), P, A));
    }
    Handle<Mat> M;
    check(MatCreateToeplitz(ranks, rows, static_cast<PetscInt>(shape.n()), M.out()));
    check(MatToeplitzSetGrid(M, levels, lengths.data(), P));
    *A = M.release();
  });
}

// A vector on the ranks of A, with these values on this one. It does not copy them.
TOEPFUN_EXTERN PetscErrorCode BridgeCreateVec(Mat A, PetscInt count, const PetscScalar values[],
                                              Vec* v) {
  return VecCreateMPIWithArray(comm_of(A), 1, count, PETSC_DETERMINE, values, v);
}

TOEPFUN_EXTERN PetscErrorCode BridgeCreatePC(Mat G, PC* pc) { return PCCreate(comm_of(G), pc); }

// Makes the solver's PC a shell that calls `apply` on the local values.
TOEPFUN_EXTERN PetscErrorCode BridgeSetPreconditioner(ToepfunSolver solver, Precondition apply) {
  const auto on_vectors = [](PC pc, Vec x, Vec y) {
    return guard([&] {
      void* function = nullptr;
      check(PCShellGetContext(pc, &function));
      reinterpret_cast<Precondition>(function)(span_of(ReadEntries(x)).data,
                                               span_of(WriteEntries(y)).data);
    });
  };
  return guard([&] {
    KSP ksp = nullptr;
    PC pc = nullptr;
    check(ToepfunSolverGetKSP(solver, &ksp));
    check(KSPGetPC(ksp, &pc));
    check(PCSetType(pc, PCSHELL));
    check(PCShellSetContext(pc, reinterpret_cast<void*>(apply)));
    check(PCShellSetApply(pc, on_vectors));
  });
}

TOEPFUN_EXTERN void BridgeSetEvaluator(Evaluate function) { evaluate = function; }

TOEPFUN_EXTERN PetscErrorCode BridgeSetSymbol(Mat A, void* key) {
  const auto f = [](PetscReal theta, void* ctx) { return value_at(&theta, 0, 0, ctx); };
  return MatToeplitzSetSymbolCallback(A, f, key);
}

TOEPFUN_EXTERN PetscErrorCode BridgeSetGridSymbol(Mat A, void* key) {
  return MatToeplitzSetGridSymbolCallback(A, value_at, key);
}

TOEPFUN_EXTERN PetscErrorCode BridgeCreateFunction(Mat A, void* key, PetscScalar t, Mat* G) {
  const auto g = [](ToepfunComplex z, void* ctx) {
    return value_at(std::array{z.re, z.im}.data(), 0, 0, ctx);
  };
  return MatCreateToeplitzFunctionCallback(A, g, key, t, G);
}
