"""The lifetime and layout of a Toeplitz, and how it runs any computation."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_int
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._arrays import Space, Vectors, seconds, tolerance, values_and_gaps, wrap
from ._attempts import attempts_on
from ._calls import LOCK, Quiet, time_limited
from ._entries import set_cell_values
from ._errors import ConvergenceError, InputError, Outcome
from ._function import Analytic, Function, Key, Options, is_real, make_key
from ._library import SCALAR, call, create
from ._linear import Linear
from ._matrix import Matrix

T = TypeVar("T")
Self = TypeVar("Self", bound="ToeplitzBase")


class ToeplitzBase(Linear):
    shape: tuple[int, int]
    """The number of unknowns on all ranks, twice."""
    outcome: Outcome | None = None
    """How the last computation ended."""

    def _hold(self, comm: Any) -> Matrix:
        with Quiet():
            matrix = self._matrix = Matrix(comm)
        self._finalizer = weakref.finalize(self, matrix.ranks.when_all_have_dropped, matrix.close)
        return matrix

    def close(self) -> None:
        """Frees the memory now. A `with` block does so at its end."""
        with LOCK:
            self._matrix.close()
            self._finalizer.detach()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        # An exception may be one rank's alone, and closing is collective.
        if kind is None or self._matrix.ranks.size == 1:
            self.close()

    def __reduce__(self) -> Any:
        raise TypeError("a Toeplitz cannot be copied or pickled: make it again from its entries")

    @property
    def dtype(self) -> np.dtype[Any]:
        with Quiet():  # not collective, since one rank may print A
            return np.dtype(float if self._matrix.closed or is_real(self._matrix.mat) else complex)

    @dtype.setter
    def dtype(self, value: None) -> None:
        """For SciPy's constructor. The type follows the entries, which petsc4py may change."""
        if value is not None:
            raise AttributeError("the dtype of a Toeplitz is that of its entries")

    @property
    def rows(self) -> slice:
        """This rank's part of a flat vector."""
        return slice(self._matrix.space.rows.start, self._matrix.space.rows.stop)

    @property
    def local_shape(self) -> tuple[int, ...]:
        """The shape of this rank's part of a vector: whole planes of the grid, or else flat."""
        return self._matrix.space.local_shape

    def _agreed(self, read: Callable[[], T]) -> T:
        """Returns read(), which checks arguments, and raises unless it is the same on all ranks."""
        with self._matrix.working():
            value = self._matrix.ranks.together(read)
            self._matrix.ranks.require_same(repr(value), "function, scale, tolerances and options")
            return value

    def _key(self, g: Analytic, scale: Any, options: Options, rtol: float | None = None) -> Key:
        return self._agreed(
            lambda: make_key(g, scale, options, action_rtol=tolerance(rtol, "rtol"))
        )

    def _run(
        self,
        key: Key,
        work: Callable[[Function], tuple[T, Outcome]],
        time_limit: float | None = None,
        polls: bool = True,
    ) -> T:
        """`polls` says whether the work has a stop test. Other work is ended at a product."""
        matrix = self._matrix
        with matrix.working(), time_limited(matrix.ranks.together(lambda: seconds(time_limit))):
            call("MatToeplitzClearAttempts", matrix.mat)
            watch_time = not polls and any(matrix.ranks.gather(time_limit is not None))
            try:
                result, outcome = matrix.run(key, work, watch_time)
            except ConvergenceError as error:
                if not watch_time or error.reason != "stopped":
                    raise
                result, outcome = error.best, error.outcome
            outcome = replace(outcome, attempts=attempts_on(matrix.mat))
        if outcome.reason == "stopped" and time_limit is not None:
            outcome = replace(outcome, message=f"time limit of {time_limit:g} s: {outcome.message}")
        self.outcome = outcome
        if not outcome.converged:
            raise ConvergenceError(outcome, result)
        return result

    def _vectors(self, value: Any, name: str) -> Vectors:
        with self._matrix.working():
            return Vectors(self._matrix.space, value, name)

    def _changed(self: Self, change: Callable[[Space], None], entries: bool = True) -> Self:
        """A copy that shares T's entries, or else has zeros, after `change` has worked on it."""
        copy: Self = object.__new__(type(self))
        old = self._matrix
        new = copy._hold(old.ranks.comm)
        with old.working():
            new.mat = create("Mat", "MatDuplicate", old.mat, c_int(entries))
            new.space = Space(new.mat, new.ranks, old.space.in_c_order)
            change(new.space)
        LinearOperator.__init__(copy, None, self.shape)
        return copy

    def _kept(self) -> Any:
        """Whether the mask keeps each of this rank's rows."""
        kept = np.zeros(len(self._matrix.space.rows), SCALAR)
        with self._matrix.working(), wrap(self._matrix.mat, kept) as vec:
            call("MatToeplitzGetMask", self._matrix.mat, vec)
        return kept != 0

    def _data_and_gaps(self, value: Any, name: str) -> tuple[Vectors, Any]:
        """The values, and the rows that a masked array masks, or None if no rank has any."""
        ranks, (values, gaps) = self._matrix.ranks, values_and_gaps(value)
        data = self._vectors(values, name)
        if not any(ranks.gather(gaps.any())):
            return data, None
        gaps = np.broadcast_to(gaps, data.shape).reshape(data.columns.shape)
        if any(ranks.gather((gaps != gaps[:, :1]).any())):
            raise InputError(f"the vectors in {name} must all have the same gaps")
        return data, gaps[:, 0]

    @contextmanager
    def _on_data(
        self: Self, value: Any, name: str, apart: bool = False
    ) -> Iterator[tuple[Self, Vectors]]:
        """The matrix on the cells where a masked array has values, and those values.

        With `apart` it is always a copy, so that a callback can use this matrix meanwhile.
        """
        data, gaps = self._data_and_gaps(value, name)
        if gaps is None and not apart:
            yield self, data
            return
        mask = self._kept() & (True if gaps is None else ~gaps)
        with self._changed(lambda space: set_cell_values(space, "mask", mask)) as observed:
            try:
                yield observed, data
            finally:
                self.outcome = observed.outcome
