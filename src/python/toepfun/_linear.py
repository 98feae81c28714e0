"""LinearOperators that take a vector in any form that a Toeplitz takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._errors import InputError
from ._petsc4py import is_a

# B x, or with the flag B^H x.
Multiply = Callable[[Any, bool], Any]


def conjugate(x: Any) -> Any:
    if not is_a(x, "Vec"):
        return np.conj(x) if np.iscomplexobj(x) else x
    result = x.copy()
    result.conjugate()
    return result


class Linear(LinearOperator):  # type: ignore[misc]
    """SciPy's own adjoints, multiples, sums and products would take only whole, flat vectors."""

    def _multiply(self, x: Any, adjoint: bool) -> Any:
        raise NotImplementedError

    def _matmat(self, x: Any, adjoint: bool = False) -> Any:
        """To SciPy, the axes before the last two are a batch."""
        columns = np.moveaxis(np.asarray(x), -2, 0)
        count = math.prod(columns.shape[1:])  # reshape cannot infer it on a rank with no rows.
        found = self._multiply(columns.reshape(len(columns), count), adjoint)
        return np.moveaxis(found.reshape(columns.shape), 0, -2)

    def _matvec(self, x: Any, adjoint: bool = False) -> Any:
        vectors = np.asarray(x if x.shape[-1] == self.shape[1] else x.T)
        return self._matmat(vectors[..., None], adjoint).reshape(x.shape)

    def _rmatmat(self, x: Any) -> Any:
        return self._matmat(x, True)

    def _rmatvec(self, x: Any) -> Any:
        return self._matvec(x, True)

    def dot(self, x: Any) -> Any:
        """A @ x, also for an x in the grid's shape, a rank's part or a petsc4py Vec."""
        if np.isscalar(x):
            factors = np.array([x, np.conj(x)]).tolist()
            return _like(super().dot(x), lambda v, h: self._multiply(v, h) * factors[h])
        if isinstance(x, Linear):

            def multiply(v: Any, adjoint: bool) -> Any:
                first, second = (self, x) if adjoint else (x, self)
                return second._multiply(first._multiply(v, adjoint), adjoint)

            return _like(super().dot(x), multiply)
        return super().dot(x) if isinstance(x, LinearOperator) else self._multiply(x, False)

    def __rmul__(self, x: Any) -> Any:
        return self.dot(x) if np.isscalar(x) else super().__rmul__(x)

    def __neg__(self) -> Any:
        return self.dot(-1)

    def __truediv__(self, x: Any) -> Any:
        return self.dot(1 / np.array(x)) if np.isscalar(x) else NotImplemented

    def __add__(self, other: Any) -> Any:
        total = super().__add__(other)
        if not isinstance(other, Linear):
            return total
        return _like(total, lambda v, h: self._multiply(v, h) + other._multiply(v, h))

    def __pow__(self, power: Any) -> Any:
        def multiply(v: Any, adjoint: bool) -> Any:
            for _ in range(power):
                v = self._multiply(v, adjoint)
            return v

        made = super().__pow__(power)
        return made if made is NotImplemented or power == 0 else _like(made, multiply)

    def _adjoint(self) -> Linear:
        return _like(self, lambda v, h: self._multiply(v, not h))

    def _transpose(self) -> Linear:
        return _like(self, lambda v, h: conjugate(self._multiply(conjugate(v), not h)))


class Operator(Linear):
    def __init__(self, dtype: Any, shape: tuple[int, int], multiply: Multiply) -> None:
        super().__init__(dtype, shape)
        self._product = multiply

    def _multiply(self, x: Any, adjoint: bool) -> Any:
        return self._product(x, adjoint)


def restricted(B: Linear, kept: Any) -> Operator:
    """The rows and columns of B where `kept` is true."""
    count = np.count_nonzero(kept)

    def multiply(x: Any, adjoint: bool) -> Any:
        values = np.asarray(x)
        if values.shape[:1] != (count,):
            raise InputError(f"the vector has the shape {values.shape}, but {count} cells are kept")
        whole = np.zeros((len(kept), *values.shape[1:]), values.dtype)
        whole[kept] = values
        return B._multiply(whole, adjoint)[kept]

    return Operator(B.dtype, (count, count), multiply)


def _like(model: LinearOperator, multiply: Multiply) -> Operator:
    return Operator(model.dtype, model.shape, multiply)
