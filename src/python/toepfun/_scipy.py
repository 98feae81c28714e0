"""SciPy's two functions for Toeplitz matrices."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_void_p
from dataclasses import replace
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, numbers
from ._calls import Interruptible, Quiet, should_stop
from ._errors import ConvergenceError, InputError, Outcome, warn
from ._library import Int, call, reason_name

Entries = Union[ArrayLike, tuple[ArrayLike, ArrayLike]]

# The matrix entries for each SIMD lane in one call into C. The limit keeps the data in the cache,
# and lets Python handle signals between calls.
_WORK_AT_ONCE = 2**20


class _Arrays(ctypes.Structure):
    """As in whole_arrays.cpp."""

    _fields_ = [(name, c_int64) for name in ("rows", "columns", "count", "real")] + [
        (name, c_void_p) for name in ("column", "row", "given", "result")
    ]


class _BridgeOutcome(ctypes.Structure):
    """As in whole_arrays.cpp."""

    _fields_ = [("reason", c_int), ("iterations", Int)]
    _fields_ += [("residual", c_double), ("condition", c_double)]
    _fields_ += [("route", c_char_p), ("message", c_char_p), ("warning", c_char_p)]


class _Batch:
    """The arguments as consecutive systems of one dtype, with each vector contiguous."""

    def __init__(self, c_or_cr: Any, vectors: Any, name: str, check_finite: bool) -> None:
        if isinstance(c_or_cr, tuple) and len(c_or_cr) != 2:
            raise InputError(f"a tuple must be (c, r), but this one has {len(c_or_cr)} items")
        sides = list(map(numbers, c_or_cr if isinstance(c_or_cr, tuple) else [c_or_cr], "cr"))
        given = numbers(vectors, name)
        for key, array in [*zip("cr", sides), (name, given)] if check_finite else []:
            if not np.isfinite(array).all():
                raise InputError(f"{key} must not contain infs or NaNs")
        self.real = "c" not in (sides[0].dtype.kind, sides[-1].dtype.kind, given.dtype.kind)
        dtype = float if self.real else complex
        sides = [np.ascontiguousarray(side, dtype) for side in sides]
        self.rows, self.columns = sides[0].shape[-1], sides[-1].shape[-1]
        if given.shape[-2:][:1] != (self.columns,):
            raise InputError(
                f"the matrix has {self.columns} columns, but {name} has the shape {given.shape}"
                + (f"; a batch of vectors is {name}[..., None]" if given.ndim > 1 else "")
            )
        self.is_vector = given.ndim == 1
        given = given[None] if self.is_vector else given.swapaxes(-1, -2)

        # One matrix takes the vectors of all of a batch at once.
        self.shape: tuple[int, ...] = ()
        if sides[0].ndim > 1 or sides[-1].ndim > 1:
            self.shape = _batch_shape(sides, given)
            sides = [np.broadcast_to(side, (*self.shape, side.shape[-1])) for side in sides]
            sides = [np.ascontiguousarray(side) for side in sides]
            given = np.broadcast_to(given, self.shape + given.shape[-2:])
        self.sides: list[Array] = sides
        self.given: Array = np.ascontiguousarray(given, dtype)
        self.found: Array = np.zeros((*given.shape[:-1], self.rows), dtype)
        self.count = math.prod(given.shape[len(self.shape):-1])
        self.systems = math.prod(self.shape) if self.given.size and self.found.size else 0

    def for_c(self) -> Any:
        arrays = self.sides[0], self.sides[-1], self.given, self.found
        column, row, *vectors = (array.ctypes.data for array in arrays)
        sides = column, row if len(self.sides) > 1 else None
        return byref(_Arrays(self.rows, self.columns, self.count, self.real, *sides, *vectors))

    @property
    def result(self) -> Array:
        return self.found[..., 0, :] if self.is_vector else self.found.swapaxes(-1, -2)

    def index(self, system: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(system, self.shape)))

    def about(self, systems: Sequence[int], message: str) -> str:
        """The message for the first of `systems`, preceded in a batch by that system's index."""
        if not self.shape:
            return message
        others = f", the first of {len(systems)}" if len(systems) > 1 else ""
        return f"in system {list(self.index(systems[0]))} of the batch{others}: {message}"


def _batch_shape(sides: list[Array], given: Array) -> tuple[int, ...]:
    shapes = [*(side.shape[:-1] for side in sides), given.shape[:-2]]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"the batches have the shapes {shapes}, which do not broadcast") from None


def _solve_small(batch: _Batch) -> Sequence[int]:
    """Solves what is quicker with no set-up, vector by vector, and returns the other systems."""
    n, count, vectors = batch.rows, batch.count, batch.systems * batch.count
    # Both sides of the comparison are estimated times in microseconds. ToepfunSolveSmall takes four
    # vectors at a time.
    small = n**2 * max(vectors, 4) / (1400 if batch.real else 400)
    if small >= batch.systems * (250 + n + 50 * count):
        return range(batch.systems)
    b, x = batch.given.reshape(-1, n), batch.found.reshape(-1, n)
    step = 4 * (1 + _WORK_AT_ONCE // (n + 64) ** 2)
    for first in range(0, vectors, step):
        end = min(first + step, vectors)
        owners: Any = slice(first, end) if count == 1 else np.arange(first, end) // count
        # To copy a short array takes less time than to ask for its address.
        sides = [side.reshape(-1, n)[owners].tobytes() for side in batch.sides] + [None]
        arrays = *sides[:2], b[first:end].tobytes(), byref(c_double.from_buffer(x[first]))
        call("ToepfunSolveSmall", Int(n), Int(end - first), not batch.real, *arrays)
    left = np.isnan(x[:, 0]).nonzero()[0].tolist()
    return sorted({vector // count for vector in left})


def _solve(batch: _Batch, system: int) -> tuple[Outcome, str]:
    """Solves one system, and returns its outcome and a warning or an empty string."""
    v = _BridgeOutcome()
    with Interruptible():
        try:
            call("BridgeSolve", batch.for_c(), c_int64(system), should_stop, byref(v))
        except InputError as error:
            raise InputError(batch.about([system], str(error))) from None
        route, message, warning = (text.decode() for text in (v.route, v.message, v.warning))
        reason = reason_name(c_int(v.reason))
    return Outcome(reason, v.residual, v.iterations, route, message), warning


def solve_toeplitz(c_or_cr: Entries, b: ArrayLike, check_finite: bool = True) -> Array:
    """x with T x = b, as scipy.linalg.solve_toeplitz has it, for any T that is not singular.

    T has the first column c and the first row r, which is the conjugate of c unless a tuple (c, r)
    is given. r[0] is ignored. b has the shape (n,), or (n, k) for k vectors. Further axes in front
    of these, or of the one of c or r, are batches, and are broadcast.

    x is backward stable: it is exact for a T and b within about 1e-15 of these, in norm. An
    AccuracyWarning, which is a LinAlgWarning, tells if T is ill-conditioned, and a
    ConvergenceError, which is a LinAlgError, if it is singular. The error's `best` still has the
    other solutions of a batch. Up to n = 2048, a T that seems singular is factorised as a dense
    matrix, and counts as singular exactly if LAPACK then meets a zero pivot. Infs and NaNs are
    refused whatever `check_finite` says.
    """
    batch = _Batch(c_or_cr, b, "b", check_finite=False)
    if batch.rows != batch.columns:
        raise InputError(f"c has {batch.rows} entries, but r has {batch.columns}")
    failures, warnings = {}, {}
    for system in _solve_small(batch):
        outcome, warning = _solve(batch, system)
        if not outcome.converged:
            failures[system] = outcome
        elif warning:
            warnings[system] = warning
    if failures:
        outcome = failures[min(failures)]
        message = batch.about(list(failures), outcome.message)
        raise ConvergenceError(replace(outcome, message=message), batch.result)
    if warnings:
        warn(batch.about(list(warnings), warnings[min(warnings)]))
    return batch.result


def matmul_toeplitz(
    c_or_cr: Entries, x: ArrayLike, check_finite: bool = False, workers: int | None = None
) -> Array:
    """T x, as scipy.linalg.matmul_toeplitz has it. T may be rectangular.

    c, r and batches are as in `solve_toeplitz`. Without `check_finite`, an Inf or NaN spoils the
    result and raises nothing. `workers` is ignored: for several cores, give `Toeplitz` a
    communicator.
    """
    batch = _Batch(c_or_cr, x, "x", check_finite)
    for system in range(batch.systems):
        try:
            with Quiet():
                call("BridgeMultiply", batch.for_c(), c_int64(system))
        except InputError:
            if all(np.isfinite(side[batch.index(system)]).all() for side in batch.sides):
                raise
            batch.found[batch.index(system)] = np.nan
    return batch.result
