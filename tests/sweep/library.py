"""Runs a case through the C interface of libtoepfun.so, on all ranks."""

import ctypes
import ctypes.util
import os
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_void_p
from dataclasses import dataclass
from typing import Any

import numpy as np
import petsc4py
from grid_problems import ROLES, Grid
from model_problems import ModelCase
from oracles import Array, Matrix
from problems import Case

petsc4py.init(["sweep", "-skip_petscrc"])
from petsc4py import PETSc  # noqa: E402

RANK: int = PETSc.COMM_WORLD.rank
COMPLEX = PETSc.ScalarType is np.complex128
LIBRARY = ctypes.CDLL(os.environ["TOEPFUN_BUILD_DIR"] + "/lib/libtoepfun.so")
LIBM = ctypes.CDLL(ctypes.util.find_library("m"))
Int: Any = np.ctypeslib.as_ctypes_type(PETSc.IntType)
DEFAULT = -2
NAMED_LIMITS = {"chebyshev": 30000, "krylov": 200}
MOST_PROBES = 64
STEPPED = ("exp", "sin", "cos", "sinh", "cosh", "1-exp(z)")


class Scalar(ctypes.Structure):
    """A PetscScalar, which C passes as it does this structure."""

    _fields_ = [("re", c_double), ("im", c_double)][: 1 + COMPLEX]


class Attempt(ctypes.Structure):
    """A ToepfunAttempt."""

    _fields_ = [("method", c_char_p), ("why", c_char_p), ("depth", Int), ("runs", c_int64),
                ("accepted", c_int64), ("products", c_int64), ("reason", c_int),
                ("error", c_double), ("message", c_char_p)]


@dataclass
class Result:
    converged: bool
    vector: Array
    estimate: float  # an action's relative error, a solve's relative residual, or an absolute error
    route: str
    message: str
    products: int
    attempts: list[tuple[str, int, int, int]]  # the method and why; runs, accepted and products


def call(name: str, *arguments: Any) -> None:
    handles = (c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments)
    if code := getattr(LIBRARY, name)(*handles):
        raise PETSc.Error(code)


def text_from(name: str, owner: Any, *more: Any) -> str:
    text = c_char_p()
    call(name, owner, byref(text), *more)
    return (text.value or b"").decode()


def scalar(z: complex) -> Scalar:
    return Scalar(*[z.real, z.imag][: 1 + COMPLEX])


def scattered(values: Array) -> Any:
    vec = PETSc.Vec().createMPI(len(values))
    vec.setArray(values[slice(*vec.getOwnershipRange())].astype(PETSc.ScalarType))
    return vec


def gathered(vec: Any) -> Array:
    scatter, whole = PETSc.Scatter.toAll(vec)
    scatter.scatter(vec, whole)
    values = np.array(whole.getArray())
    scatter.destroy()
    return values if values.imag.any() else values.real


def function_mat(case: Case, A: Any) -> c_void_p:
    G, t = c_void_p(), scalar(case.t / case.turn)
    if case.g.text.startswith("callback"):
        g = getattr(LIBM, case.g.text.split()[1])
        call("MatCreateToeplitzFunctionCallback", A, g, None, t, byref(G))
    else:
        call("MatCreateToeplitzFunction", A, case.g.text.encode(), t, byref(G))
    return G


def apply(case: Case, G: c_void_p, b: Any, y: Any, *outcome: Any) -> str:
    call("MatToeplitzFunctionSetActionType", G, case.action.encode())
    # A named method may give up, and it is slow to do so at its own limit.
    limit = DEFAULT if case.g.text in STEPPED else NAMED_LIMITS.get(case.action, DEFAULT)
    call("MatToeplitzFunctionSetTolerances", G, c_double(case.rtol or DEFAULT), Int(limit))
    if case.many_scales:
        other = y.duplicate()
        scales = (Scalar * 2)(*(scalar(share * case.t / case.turn) for share in (1 - 2**-10, 1)))
        results = (c_void_p * 2)(other.handle, y.handle)
        call("MatToeplitzFunctionMultScales", G, Int(2), scales, b, results)
        other.destroy()
    else:
        call("MatMult", G, b, y)
    call("MatToeplitzFunctionGetOutcome", G, *outcome)
    return text_from("MatToeplitzFunctionGetMethod", G)


def solve(case: Case, b: Any, x: Any, solver: c_void_p, *outcome: Any) -> str:
    if case.rtol:
        ksp, default = c_void_p(), c_double(DEFAULT)
        call("ToepfunSolverGetKSP", solver, byref(ksp))
        call("KSPSetTolerances", ksp, c_double(case.rtol), default, default, Int(DEFAULT))
    call("ToepfunSolverSolve", solver, b, x)
    call("ToepfunSolverGetOutcome", solver, *outcome)
    return text_from("ToepfunSolverGetRoute", solver)


def create_mat(M: Matrix, size: int, turn: complex) -> Any:
    A = PETSc.Mat().create()
    A.setSizes(size)
    A.setType("toeplitz")
    if not isinstance(M, Grid):
        call("MatToeplitzSetVectors", A, scattered(turn * M.column), scattered(turn * M.row))
        return A
    sides, odd = ((Int * 3)(*shape) for shape in (M.sides, M.stencil.shape[:-2]))
    call("MatToeplitzSetGrid", A, Int(len(M.sides)), sides, Int(M.stencil.shape[-1]))
    call("MatToeplitzSetStencil", A, odd, scattered(turn * M.stencil.ravel()))
    for role, values in M.cells.items():
        values = values * (turn if role == "diagonal" else 1)
        call("MatToeplitzSetCellValues", A, ROLES.index(role), scattered(values))
    for term in M.further:
        B = create_mat(term, size, turn)
        A.axpy(1, B)
        B.destroy()
    return A


def eigenpairs(case: ModelCase, A: Any, kept: Array) -> Result:
    """The result has the eigenvalues in its first row, and their vectors below."""
    study, vecs = c_void_p(), [A.createVecRight() for _ in range(case.count)]
    call("ToepfunSpectrumCreate", A, byref(study))
    call("ToepfunSpectrumComputeEigenpairs", study, case.work == "high", Int(case.count),
         (c_void_p * case.count)(*(vec.handle for vec in vecs)))
    reason, products, message = c_int(), c_int64(), c_char_p()
    call("ToepfunSpectrumGetOutcome", study, byref(reason), byref(products), byref(message))
    columns, bound, z, error = [], 0.0, (c_double * 2)(), c_double()
    for j, vec in enumerate(vecs):
        call("ToepfunSpectrumGetEigenvalue", study, Int(j), z, byref(error), None, None)
        columns.append(np.r_[complex(*z), gathered(vec)[kept]])
        bound = max(bound, error.value)
        vec.destroy()
    result = Result(reason.value > 0, np.transpose(columns), bound, "eigenvectors",
                    (message.value or b"").decode(), products.value, attempts_on(A))
    call("ToepfunSpectrumDestroy", byref(study))
    return result


def trace(case: Case, G: c_void_p, y: Any, handle: c_void_p, *outcome: Any) -> tuple[str, complex]:
    """Gives the trace or the complex logarithm of the determinant, and leaves a diagonal in y."""
    call("ToepfunTraceCreate", G, byref(handle))
    call("ToepfunTraceSetType", handle, case.action.encode())
    call("ToepfunTraceSetTolerances", handle, c_double(case.rtol or DEFAULT), c_double(DEFAULT),
         Int(MOST_PROBES))
    z, logarithm = (c_double * 2)(), c_double()
    if case.work == "logdet":
        call("ToepfunTraceComputeLogDet", handle, byref(logarithm), z)
    else:
        call("ToepfunTraceCompute", handle, z, y if case.work == "diagonal" else None)
    reason, error, _, message = outcome
    call("ToepfunTraceGetOutcome", handle, reason, error, message)
    if case.work == "diagonal":
        call("ToepfunTraceGetDiagonalError", handle, error)
    value = complex(*z)
    value = complex(logarithm.value, np.angle(value)) if case.work == "logdet" else value
    return text_from("ToepfunTraceGetMethod", handle, None), value


def attempts_on(A: Any) -> list[tuple[str, int, int, int]]:
    rows, count = ctypes.POINTER(Attempt)(), Int()
    call("MatToeplitzGetAttempts", A, byref(rows), byref(count))
    return [(f"{a.method.decode()}, since {a.why.decode()}", a.runs, a.accepted, a.products)
            for a in rows[: count.value]]


def run(case: Case) -> Result:
    """Outside a mask b is NaN, and a result that is not 0 there becomes NaN."""
    call("ToepfunInitializePackage")
    kept = case.A.kept if isinstance(case.A, Grid) else np.full(case.A.n, True)
    rhs = np.full(len(kept), np.nan, case.b.dtype)
    rhs[kept] = case.b
    b, y = scattered(rhs), scattered(np.zeros(len(kept)))
    A = create_mat(case.A, len(kept), case.turn)
    call("MatToeplitzSetKernel", A, case.kernel.encode())
    if isinstance(case, ModelCase) and case.work != "lstsq":
        return eigenpairs(case, A, kept)
    G, solver, tracer = function_mat(case, A), c_void_p(), c_void_p()

    reason, estimate, message, products = c_int(), c_double(), c_char_p(), c_int64()
    outcome = byref(reason), byref(estimate), None, byref(message)
    if case.work == "apply":
        route = apply(case, G, b, y, *outcome)
    elif isinstance(case, ModelCase):
        rows = np.zeros(len(kept))
        rows[kept] = case.rows
        call("ToepfunSolverCreateLeastSquares", A, scattered(rows), c_double(case.damping),
             byref(solver))
        route = solve(case, b, y, solver, *outcome)
    elif case.solve:
        call("MatToeplitzFunctionSetActionType", G, case.action.encode())
        call("ToepfunSolverCreate", G, byref(solver))
        route = solve(case, b, y, solver, *outcome)
    else:
        route, value = trace(case, G, y, tracer, *outcome)
    call("MatToeplitzGetProductCount", A, byref(products))
    cause = (message.value or b"").decode()
    whole = gathered(y)
    vector = whole[kept] * (np.nan if whole[~kept].any() else 1)
    vector = np.array([value]) if case.work in ("trace", "logdet") else vector
    result = Result(reason.value > 0, vector, estimate.value, route, cause, products.value,
                    attempts_on(A))

    call("ToepfunSolverDestroy", byref(solver))
    call("ToepfunTraceDestroy", byref(tracer))
    call("MatDestroy", byref(G))
    for owned in (A, b, y):
        owned.destroy()
    return result
