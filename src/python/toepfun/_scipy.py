"""SciPy's two functions for Toeplitz matrices."""

from __future__ import annotations

import ctypes
import math
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_void_p
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, numbers
from ._calls import Interruptible, Quiet, should_stop
from ._errors import ConvergenceError, InputError, Outcome, warn
from ._library import Int, call, reason_name

Entries = Union[ArrayLike, tuple[ArrayLike, ArrayLike]]


class _Arrays(ctypes.Structure):
    """As in whole_arrays.cpp."""

    _fields_ = [(name, c_int64) for name in ("rows", "columns", "count", "real")] + [
        (name, c_void_p) for name in ("column", "row", "given", "result")
    ]


class _Verdict(ctypes.Structure):
    """As in whole_arrays.cpp."""

    _fields_ = [("reason", c_int), ("iterations", Int)]
    _fields_ += [("residual", c_double), ("condition", c_double)]
    _fields_ += [("route", c_char_p), ("message", c_char_p), ("warning", c_char_p)]


class _Problem:
    """The arguments in one type, with each vector in one piece."""

    def __init__(self, c_or_cr: Any, vectors: Any, name: str, check_finite: bool) -> None:
        if isinstance(c_or_cr, tuple) and len(c_or_cr) != 2:
            raise InputError(f"a tuple must be (c, r), but this one has {len(c_or_cr)} items")
        sides = dict(zip("cr", c_or_cr)) if isinstance(c_or_cr, tuple) else {"c": c_or_cr}
        arrays = {key: numbers(value, key) for key, value in {**sides, name: vectors}.items()}
        if check_finite:
            for key, array in arrays.items():
                if not np.isfinite(array).all():
                    raise InputError(f"{key} must not contain infs or NaNs")
        real = all(array.dtype.kind != "c" for array in arrays.values())
        dtype = float if real else complex
        given = arrays.pop(name)
        self.sides: list[Array] = [np.ascontiguousarray(v, dtype).ravel() for v in arrays.values()]
        self.rows, self.columns, self.shape = self.sides[0].size, self.sides[-1].size, given.shape
        if given.shape[:1] != (self.columns,):
            raise InputError(
                f"the matrix has {self.columns} columns, but {name} has the shape {given.shape}"
            )
        self.count = math.prod(given.shape[1:])
        columns = given.reshape(self.columns, self.count)
        self.given: Array = np.ascontiguousarray(columns.T, dtype)
        self.result: Array = np.zeros((self.count, self.rows), dtype)
        self.is_empty = self.given.size == 0 or self.result.size == 0
        row = _address(self.sides[1]) if len(self.sides) > 1 else None
        pointers = _address(self.sides[0]), row, _address(self.given), _address(self.result)
        self.for_c = byref(_Arrays(self.rows, self.columns, self.count, real, *pointers))


def _address(array: Array) -> int:
    return array.ctypes.data


def solve_toeplitz(c_or_cr: Entries, b: ArrayLike, check_finite: bool = True) -> Array:
    """x with T x = b, as scipy.linalg.solve_toeplitz has it, for any T that is not singular.

    T has the first column c and the first row r, which is the conjugate of c unless a tuple (c, r)
    is given. r[0] is ignored. x has the shape of b, whose further axes hold several vectors.

    x is backward stable: it is exact for a T and b within about 1e-15 of these, in norm. An
    AccuracyWarning, which is a LinAlgWarning, tells if T is ill-conditioned, and a
    ConvergenceError, which is a LinAlgError, if it is singular. Infs and NaNs are refused
    whatever `check_finite` says.
    """
    problem = _Problem(c_or_cr, b, "b", check_finite=False)
    if problem.rows != problem.columns:
        raise InputError(f"c has {problem.rows} entries, but r has {problem.columns}")
    if problem.is_empty:
        return problem.result.reshape(problem.shape)
    v = _Verdict()
    with Interruptible():
        call("BridgeSolve", problem.for_c, should_stop, byref(v))
        texts = v.route.decode(), v.message.decode()
        outcome = Outcome(reason_name(c_int(v.reason)), v.residual, v.iterations, *texts)
    x = problem.result.T.reshape(problem.shape)
    if not outcome.converged:
        raise ConvergenceError(outcome, x)
    if v.warning:
        warn(v.warning.decode())
    return x


def matmul_toeplitz(
    c_or_cr: Entries, x: ArrayLike, check_finite: bool = False, workers: int | None = None
) -> Array:
    """T x, as scipy.linalg.matmul_toeplitz has it. T may be rectangular.

    c and r are as in `solve_toeplitz`. Without `check_finite`, an Inf or NaN spoils the result and
    raises nothing. `workers` is ignored: for several cores, give `Toeplitz` a communicator.
    """
    problem = _Problem(c_or_cr, x, "x", check_finite)
    try:
        if not problem.is_empty:
            with Quiet():
                call("BridgeMultiply", problem.for_c)
    except InputError:
        if all(np.isfinite(side).all() for side in problem.sides):
            raise
        problem.result[:] = np.nan
    return problem.result.ravel() if len(problem.shape) == 1 else problem.result.T
