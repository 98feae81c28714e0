"""The computations on a g(tA) that take vectors to vectors. Each gives a result and an outcome."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from ctypes import CFUNCTYPE, byref, c_char, c_char_p, c_double, c_int, c_void_p
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._arrays import Array, Space, Vectors, numbers, wrap
from ._calls import deferring_errors, should_stop
from ._errors import InputError, Outcome, warn
from ._function import Function, is_real
from ._library import (
    DEFAULT,
    SCALAR,
    Handle,
    Int,
    call,
    create,
    get_text,
    reason_name,
    text_of,
    to_text,
)
from ._linear import Linear, conjugate


def worst(outcomes: Sequence[Outcome]) -> Outcome:
    nothing = Outcome("converged", 0.0, 0, "")
    return max(outcomes, key=lambda o: (not o.converged, o.error), default=nothing)


def _outcome(name: str, owner: Handle, method: str) -> Outcome:
    reason, error, iterations, message = c_int(), c_double(), Int(), c_char_p()
    call(name, owner, *map(byref, (reason, error, iterations, message)))
    return Outcome(reason_name(reason), error.value, iterations.value, method, text_of(message))


def apply(f: Function, b: Vectors, scales: Array, adjoint: bool) -> tuple[Any, Outcome]:
    """g(tA) b for each t in `scales`, of which the first must be the scale of f."""
    outcomes = []
    t = np.array(scales, SCALAR)

    def work(j: int, x: Handle, y: Sequence[Handle]) -> None:
        if t.ndim == 0:
            call("MatMultHermitianTranspose" if adjoint else "MatMult", f.G, x, y[0])
        else:
            results = (c_void_p * len(y))(*(vec.value for vec in y))
            arguments = Int(len(y)), c_void_p(t.ctypes.data), x, results
            call("MatToeplitzFunctionMultScales", f.G, *arguments)
        method = get_text("MatToeplitzFunctionGetMethod", f.G)
        outcomes.append(_outcome("MatToeplitzFunctionGetOutcome", f.G, method))

    def is_real_at(scale: complex) -> bool:
        with f.create_mat(scale) as G:
            return is_real(G)

    real = is_real(f.G) and all(map(is_real_at, t.ravel()[1:]))
    y = b.map(work, real, t.size if t.ndim else None)
    outcome = worst(outcomes)
    if "the vector is not finite" in outcome.message:
        raise InputError("b is not finite")
    # An action that fails leaves no iterate.
    return y if outcome.converged else None, outcome


@dataclass
class Solver:
    """A ToepfunSolver, and its tolerances as they were at first."""

    handle: Handle
    ksp: c_void_p
    rtol: c_double
    max_iterations: Any

    @classmethod
    def of(cls, f: Function) -> Solver:
        def make() -> Solver:
            handle = create("ToepfunSolver", "ToepfunSolverCreate", f.G)
            return cls.prepared(f, f.owned.enter_context(handle))

        return f.part("solver", make)

    @classmethod
    def prepared(cls, f: Function, handle: Handle) -> Solver:
        self = cls(handle, c_void_p(), c_double(), Int())
        call("ToepfunSolverSetStopTest", handle, should_stop, None)
        if f.key.options:
            call("ToepfunSolverSetFromOptions", handle)
        call("ToepfunSolverChooseRoute", handle)
        call("ToepfunSolverGetKSP", handle, byref(self.ksp))
        call("KSPGetTolerances", self.ksp, byref(self.rtol), None, None, byref(self.max_iterations))
        return self

    def set_tolerances(
        self, rtol: float | None = None, backward: float | None = None, most: int | None = None
    ) -> None:
        relative = self.rtol if rtol is None else c_double(rtol)
        limit = self.max_iterations if most is None else Int(most)
        call("KSPSetTolerances", self.ksp, relative, c_double(DEFAULT), c_double(DEFAULT), limit)
        call("ToepfunSolverSetRequireDigits", self.handle, int(rtol is None))
        call("ToepfunSolverSetBackwardTolerance", self.handle, c_double(backward or 0))

    def outcome(self) -> Outcome:
        route = get_text("ToepfunSolverGetRoute", self.handle)
        return _outcome("ToepfunSolverGetOutcome", self.handle, route)

    def accuracy(self) -> tuple[float, float, str]:
        """The error that x may have, the condition, and a warning or ""."""
        error, condition, warning = c_double(), c_double(), c_char_p()
        call("ToepfunSolverEstimateAccuracy", self.handle, *map(byref, (error, condition, warning)))
        return error.value, condition.value, text_of(warning)


@contextmanager
def solver_with(f: Function, space: Space, M: Any) -> Iterator[Solver]:
    """A solver with the user's preconditioner, or the usual one if that is None."""
    if M is None:
        yield Solver.of(f)
        return

    def apply_to(given: Any, result: Any) -> None:
        x, y = (_as_array(pointer, len(space.rows)) for pointer in (given, result))
        y[:] = x  # Other ranks must get through this step even if M raises on this one.
        real = not any(space.ranks.gather(x.imag.any()))
        vector = (x.real if real else x).reshape(space.local_shape).copy()
        flat = vector if isinstance(M, Linear) else vector.ravel()
        image = M @ flat if hasattr(M, "__matmul__") else M(vector)
        found = numbers(image, "the preconditioner's result")
        if found.size != y.size:
            raise InputError(f"the preconditioner gives {found.size} values for {y.size}")
        if np.isfinite(x).all() and not np.isfinite(found).all():
            raise InputError("the preconditioner's result is not finite")
        y[:] = found.ravel()

    callback = CFUNCTYPE(None, c_void_p, c_void_p)(deferring_errors(apply_to))
    with create("ToepfunSolver", "ToepfunSolverCreate", f.G) as handle:
        call("BridgeSetPreconditioner", handle, callback)
        yield Solver.prepared(f, handle)


def _as_array(address: int | None, size: int) -> Array:
    memory: Any = (c_char * (size * SCALAR.itemsize)).from_address(address or 0)
    return np.frombuffer(memory, SCALAR)


@contextmanager
def least_squares(f: Function, rows: Array | None, damping: float) -> Iterator[Solver]:
    with ExitStack() as stack:
        mask = None if rows is None else stack.enter_context(wrap(f.A, rows))
        handle = create(
            "ToepfunSolver", "ToepfunSolverCreateLeastSquares", f.A, mask, c_double(damping)
        )
        yield Solver.prepared(f, stack.enter_context(handle))


def solve(f: Function, solver: Solver, b: Vectors, guess: Vectors | None) -> tuple[Any, Outcome]:
    outcomes, accuracies = [], []

    def work(j: int, rhs: Handle, x: Sequence[Handle]) -> None:
        call("ToepfunSolverSolve", solver.handle, rhs, x[0])
        outcomes.append(solver.outcome())
        if outcomes[-1].converged:
            accuracies.append(solver.accuracy())

    x = b.map(work, is_real(f.G), start=guess)
    outcome = worst(outcomes)
    if outcome.converged and outcomes:
        outcome = replace(outcome, condition=accuracies[-1][1])
        if warning := max(accuracies)[2]:
            warn(warning)
    return x, outcome


def preconditioner(f: Function, kind: str) -> Handle:
    def make() -> Handle:
        pc = f.owned.enter_context(create("PC", "BridgeCreatePC", f.G))
        call("PCSetOperators", pc, f.G, f.G)
        call("PCSetType", pc, to_text(kind))
        call("PCSetFromOptions", pc)
        call("PCSetUp", pc)
        return pc

    return f.part("pc " + kind, make)


def precondition(f: Function, kind: str, b: Vectors, adjoint: bool) -> tuple[Any, Outcome]:
    pc, failure = preconditioner(f, kind), c_int()

    def work(j: int, x: Handle, y: Sequence[Handle]) -> None:
        call("PCApplyTranspose" if adjoint else "PCApply", pc, x, y[0])

    if adjoint:
        b.columns = b.columns.conj()
    y = b.map(work, is_real(f.G))
    call("PCGetFailedReason", pc, byref(failure))
    if failure:
        call("PCSetFailedReason", pc, 0)
        return None, Outcome("stalled", np.inf, 0, kind, f"the {kind} preconditioner has failed")
    return conjugate(y) if adjoint else y, Outcome("converged", np.nan, 0, kind)
