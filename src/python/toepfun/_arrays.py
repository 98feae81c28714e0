"""Checks of the users' arguments, and conversions between NumPy arrays and PETSc's vectors."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from ctypes import byref, c_void_p
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._library import LARGEST_INT, SCALAR, Handle, Int, call, create, require_complex_build
from ._petsc4py import is_a, share
from ._ranks import Ranks

Array = NDArray[Any]


def numbers(value: Any, name: str) -> Array:
    """An array of real or complex numbers, which is not copied if it is one already."""
    if isinstance(value, np.ma.MaskedArray):
        raise InputError(f"{name} is a masked array: fill it first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is no array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not of {array.dtype}")
    if array.dtype.kind == "c":
        require_complex_build(name)
    return array


def whole_number(value: Any, name: str, least: int = 1, most: int = LARGEST_INT) -> int:
    """An int from `least` to `most`. A whole float such as 1e6 is accepted too."""
    try:
        is_whole_float = isinstance(value, float) and value % 1 == 0
        number = int(value) if is_whole_float else operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= number <= most:
        raise InputError(f"{name} must be from {least} to {most}, not {number}")
    return number


def tolerance(value: Any, name: str, most: float = 1) -> float | None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < most):
        raise InputError(f"{name} must be a number between 0 and {most}, not {value!r}")
    return None if value is None else float(value)


def real_number(value: Any, name: str) -> float:
    if not isinstance(value, Real):
        raise InputError(f"{name} must be a real number, not {value!r}")
    return float(value)


def seconds(value: Any) -> float | None:
    if value is not None and not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"time_limit must be a number of seconds, not {value!r}")
    return None if value is None else float(value)


def values_and_gaps(value: Any) -> tuple[Any, Array]:
    """Of a masked array, with zeros in the gaps. Anything else is returned with no gaps."""
    if not isinstance(value, np.ma.MaskedArray):
        return value, np.zeros((), bool)
    gaps = np.broadcast_to(value.mask, value.shape)
    return np.where(gaps, 0, value.data), gaps


def with_gaps_as_nan(value: Any) -> Any:
    values, gaps = values_and_gaps(value)
    return np.where(gaps, np.nan, values) if gaps.any() else values


def wrap(mat: Handle, values: Array) -> Handle:
    """Collective. A Vec with these local values, which are copied only if their layout differs."""
    flat = np.require(values, SCALAR, ["C", "A"]).reshape(-1)
    vec = create("Vec", "BridgeCreateVec", mat, Int(flat.size), c_void_p(flat.ctypes.data))
    vec.needs = flat
    return vec


class Space:
    """The vectors of a matrix, as this rank holds them."""

    def __init__(self, mat: Handle, ranks: Ranks, in_c_order: bool = True) -> None:
        self.mat, self.ranks, self.in_c_order = mat, ranks, in_c_order
        levels, sides, block, first, end = Int(), (Int * 3)(), Int(), Int(), Int()
        call("MatToeplitzGetGrid", mat, byref(levels), sides, byref(block))
        call("MatGetOwnershipRange", mat, byref(first), byref(end))
        self.sides: tuple[int, ...] = tuple(sides[: levels.value])
        self.block: int = block.value
        self.shape = self.sides + ((self.block,) if self.block > 1 else ())
        self.n = math.prod(self.shape)
        self.rows = range(first.value, end.value)
        planes, rest = divmod(len(self.rows), math.prod(self.shape[1:]))
        whole_planes = in_c_order and not any(ranks.gather(rest))
        self.local_shape = (planes, *self.shape[1:]) if whole_planes else (len(self.rows),)
        self.local_cells = self.local_shape[: len(self.sides)]

    def empty_part(self, sides: Sequence[int]) -> Array:
        """Zeros for this rank's even share of the planes of an array of blocks."""
        shape = (*sides, self.block, self.block) if self.block > 1 else tuple(sides)
        if math.prod(shape) > LARGEST_INT:
            raise InputError(f"{math.prod(shape)} entries are too many for this PETSc's indices")
        return np.zeros((len(self.ranks.share(shape[0])), *shape[1:]), SCALAR)

    def empty_stencil(self) -> Array:
        return self.empty_part([2 * side - 1 for side in self.sides])

    def columns(self, value: Any, name: str) -> Array:
        """Not collective. One vector or several, as the columns of an array."""
        array = numbers(value, name)
        shapes = [self.local_shape, (len(self.rows),)]
        if array.shape in shapes:
            return array.reshape(len(self.rows), 1)
        if array.shape[:-1] in shapes:
            return array.reshape(len(self.rows), array.shape[-1])
        wanted = " or ".join(map(str, dict.fromkeys(shapes)))
        raise InputError(
            f"{name} has the shape {array.shape}, but needs {wanted}, "
            "with one more axis for several vectors"
        )


class Vectors:
    """A user's array or petsc4py Vec, column by column, and results of the same kind."""

    def __init__(self, space: Space, value: Any, name: str) -> None:
        self.space, self.vec = space, value if is_a(value, "Vec") else None

        def read() -> tuple[Array, tuple[int, ...]]:
            array = value
            if self.vec is not None:
                share(value, "Vec").close()  # refuses one of another PETSc
                array = value.getArray(readonly=True)
            return space.columns(array, name), np.shape(array)

        self.columns, self.shape = space.ranks.together(read)
        self.several = self.shape not in (space.local_shape, (len(space.rows),))
        self.count: int = self.columns.shape[1]
        space.ranks.require_same(self.count, f"the number of vectors in {name}")
        self.real = not any(space.ranks.gather(self.columns.dtype.kind == "c"))

    def map(
        self,
        work: Callable[[int, Handle, Sequence[Handle]], None],
        real: bool,
        many: int | None = None,
        start: Vectors | None = None,
    ) -> Any:
        """Calls work(j, column j, its results) for each column, and returns all results.

        With `many`, each column has so many results, along a further axis or in a list of Vecs.
        Results start as `start` or 0. They are real if these vectors are real and `real` is set.
        """
        results = np.zeros((self.count, 1 if many is None else many, len(self.columns)), SCALAR)
        if start is not None:
            results[:, 0] = start.columns.T
        for j in range(self.count):
            with ExitStack() as stack:
                vecs = [
                    stack.enter_context(wrap(self.space.mat, values))
                    for values in (self.columns[:, j], *results[j])
                ]
                work(j, vecs[0], vecs[1:])
        if self.vec is not None:
            made = [self.vec.duplicate() for _ in results[0]]
            for vec, values in zip(made, results[0]):
                vec.setArray(values)
            return made[0] if many is None else made
        shaped = np.moveaxis(results.real if real and self.real else results, 2, 0)
        return np.ascontiguousarray(shaped).reshape(self.shape + (() if many is None else (many,)))
