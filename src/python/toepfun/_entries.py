"""Making the Mat from a user's arrays, formulas or callables."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from ctypes import c_int64
from dataclasses import dataclass
from typing import Any, Union

import numpy as np

from ._arrays import Array, Space, numbers, whole_number, wrap
from ._callables import BATCH, is_elementwise, on_arrays
from ._calls import Callback, is_interrupted
from ._errors import Error, InputError
from ._library import DECIDE, LARGEST_INT, SCALAR, Handle, Int, call, create, to_text
from ._petsc4py import is_a, share
from ._ranks import Ranks

Formula = Union[str, Callable[..., Any]]

# As ToepfunCellRole numbers them. The mask is first, so that an empty one is refused early.
CELL_ROLES = {"mask": 3, "diagonal": 0, "left": 1, "right": 2}


@dataclass
class Source:
    """The arguments that give T. `check` converts column, row and stencil to NumPy arrays."""

    column: Any
    row: Any
    symbol: Formula | None
    coefficient: Formula | None
    stencil: Any

    def check(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if "row" in given and "column" not in given:
            raise InputError("row needs column")
        if len(set(given) - {"row"}) != 1:
            raise InputError("give one of column, symbol, coefficient and stencil")
        for name in given:
            value = getattr(self, name)
            if name in ("symbol", "coefficient"):
                if not isinstance(value, str) and not callable(value):
                    raise InputError(f"{name} must be a formula or a callable, not {value!r}")
                continue
            array = numbers(value.getArray(readonly=True) if is_a(value, "Vec") else value, name)
            if name != "stencil" and array.ndim != 1:
                raise InputError(f"{name} must have one axis, but its shape is {array.shape}")
            setattr(self, name, array)


def create_mat(source: Source, n: Any, block: Any, local_size: Any, ranks: Ranks) -> Handle:
    """Creates the Mat with its grid and layout, but without entries."""
    if is_a(n, "DM"):
        with share(n, "DM") as dm:
            return create("Mat", "MatCreateToeplitzDMDA", dm)

    def read() -> tuple[list[int], int, int]:
        rows = DECIDE if local_size is None else whole_number(local_size, "local_size", 0)
        if n is not None:
            sides = [whole_number(side, "n", 1, 2**62) for side in np.ravel(np.array(n, object))]
            if not 1 <= len(sides) <= 3:
                raise InputError(f"a grid has 1, 2 or 3 sides, but n is {n!r}")
            return sides, whole_number(block, "block"), rows
        if source.column is None or block != 1:
            raise InputError("n is needed: the order of the matrix, or the sides of its grid")
        return [], 1, len(source.column) if local_size is None else rows

    sides, block, rows = ranks.together(read)
    ranks.require_same((sides, block, rows == DECIDE), "n, block and the use of local_size")
    if not sides:
        sides = [whole_number(sum(ranks.gather(len(source.column))), "the column's length")]
        if source.row is not None and sum(ranks.gather(len(source.row))) != sides[0]:
            raise InputError("column and row differ in length: give n to pad them with zeros")
    unknowns = math.prod(sides) * block
    if rows != DECIDE and sum(ranks.gather(rows)) != unknowns:
        raise InputError(f"the local sizes do not add up to the {unknowns} unknowns")
    lengths = (c_int64 * len(sides))(*sides)
    return create(
        "Mat", "BridgeCreateToeplitz", ranks.for_c, len(sides), lengths, c_int64(block), Int(rows)
    )


def _trial_points(shape: Sequence[int], origin: Sequence[int]) -> Array:
    """As columns: 0 and its neighbours, the middle, and points at all distances from 0."""
    last, start = np.array(shape)[:, None] - 1, np.array(origin)[:, None]
    spread = np.sqrt([2, 3, 5, 7, 11])[: len(shape), None] * np.arange(1, 9) % 1
    steps = np.eye(len(shape))
    points = [start, start + steps, start - steps, last // 2, last, np.round(last * spread)]
    points.append(start + np.round((last - start + 1) ** spread))
    return np.array(np.clip(np.hstack(points), 0, last) - start, float)


def _point_by_point(f: Callable[..., Any], name: str, points: Array) -> Array:
    result = []
    for point in points.T.tolist():
        if is_interrupted():
            raise Error("a signal has ended the work")
        result.append(f(*point))
    # Python's long integers make an array of objects.
    is_long = np.asarray(result).dtype == object
    values = numbers(np.array(result, SCALAR) if is_long else result, f"the value of {name}")
    if values.shape != points.shape[1:]:
        raise InputError(f"{name} must give one number for each point")
    return values


def _tabulate(
    f: Callable[..., Any], name: str, shape: Sequence[int], origin: Sequence[int], part: range
) -> Array:
    """f(index - origin) for the flat indices `part` of an array. f need not take arrays."""
    origin = origin[: len(shape)]
    takes_arrays = is_elementwise(f, _trial_points(shape, origin))
    values = np.empty(len(part), SCALAR)
    for first in range(0, len(part), BATCH):
        places = np.arange(part[first], min(part[first] + BATCH, part.stop))
        points = np.array(np.unravel_index(places, shape)) - np.array(origin)[:, None]
        # NumPy's integers would overflow in silence, as in k**4.
        batch = on_arrays(f, points.astype(float)) if takes_arrays else None
        if batch is None:
            batch = _point_by_point(f, name, points)
        values[first:first + BATCH] = numbers(batch, f"the value of {name}")
    return values


def _require_whole(ranks: Ranks, array: Array, name: str) -> None:
    """Raises unless all ranks have the same array. Local parts would give a wrong matrix."""
    if ranks.size == 1:
        return
    values = np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)
    if len(set(ranks.gather((array.shape, zlib.crc32(values.data))))) > 1:
        raise InputError(f"{name} must be whole and the same on all ranks, but the ranks' differ")


def _set_stencil(space: Space, sides: Sequence[int], read: Callable[[range], Array]) -> None:
    count = math.prod(sides) * space.block**2
    if count > LARGEST_INT:
        raise InputError(f"{count} entries are too many for this PETSc's indices: use a formula")
    with wrap(space.mat, space.ranks.together(lambda: read(space.ranks.share(count)))) as vec:
        call("MatToeplitzSetStencil", space.mat, (Int * len(sides))(*sides), vec)


def _set_coefficient(space: Space, a: Callable[..., Any]) -> None:
    sides = [2 * side - 1 for side in space.sides]
    shape = (*sides, space.block, space.block) if space.block > 1 else sides
    origin = [side - 1 for side in space.sides] + [0, 0]

    def read(part: range) -> Array:
        values = _tabulate(a, "coefficient", shape, origin, part)
        for place in np.flatnonzero(~np.isfinite(values))[:1]:
            point = [int(i) - o for i, o in zip(np.unravel_index(part[place], shape), origin)]
            raise InputError(f"coefficient is not finite at {point}")
        return values

    _set_stencil(space, sides, read)


def _set_symbol(space: Space, f: Callable[..., Any]) -> None:
    levels, blocks = len(space.sides), space.block > 1

    def evaluate(theta: Any, p: int, q: int) -> Any:
        return f(*map(np.float64, theta[:levels]), *((p, q) if blocks else ()))

    with closing(Callback(evaluate, space.ranks.size == 1)) as key:
        call("BridgeSetGridSymbol" if len(space.shape) > 1 else "BridgeSetSymbol", space.mat, key)


def set_entries(space: Space, source: Source, local_parts: bool) -> None:
    A, levels = space.mat, len(space.sides)
    of_block = (space.block, space.block) if space.block > 1 else ()
    if isinstance(source.symbol, str):
        call("MatToeplitzSetSymbol", A, to_text(source.symbol))
    elif isinstance(source.coefficient, str):
        call("MatToeplitzSetCoefficient", A, to_text(source.coefficient))
    elif source.symbol is not None:
        _set_symbol(space, source.symbol)
    elif source.coefficient is not None:
        _set_coefficient(space, source.coefficient)
    elif (stencil := source.stencil) is not None:
        _require_whole(space.ranks, stencil, "a stencil")
        if stencil.ndim < levels or stencil.shape[levels:] != of_block:
            raise InputError(
                f"the stencil has the shape {stencil.shape}, but needs an axis for each of the "
                f"{levels} levels" + (f", and then {of_block}" if of_block else "")
            )
        flat: np.flatiter[Array] = stencil.flat
        _set_stencil(space, stencil.shape[:levels], lambda part: flat[part.start:part.stop])
    else:
        with ExitStack() as stack:
            vecs = []
            for side in (source.column, source.row):
                if side is not None and not local_parts:
                    _require_whole(space.ranks, side, "with n, a column or row")
                    part = space.ranks.share(len(side))
                    side = side[part.start:part.stop]
                vecs.append(None if side is None else stack.enter_context(wrap(A, side)))
            call("MatToeplitzSetVectors", A, *vecs)


def set_cell_values(space: Space, name: str, value: Any) -> None:
    if value is None:
        call("MatToeplitzSetCellValues", space.mat, CELL_ROLES[name], None)
        return
    if isinstance(value, str):
        call("MatToeplitzSetCellFormula", space.mat, CELL_ROLES[name], to_text(value))
        return

    def read() -> Array:
        if callable(value):
            if not space.in_c_order:
                raise InputError(f"on a DMDA, {name} must be a formula, an array or a Vec")
            return _tabulate(value, name, space.shape, [0] * len(space.shape), space.rows)
        array = numbers(value.getArray(readonly=True) if is_a(value, "Vec") else value, name)
        if array.ndim == 0:
            return np.full(len(space.rows), array)
        if array.ndim > 1 and array.shape not in (space.local_shape, space.local_cells):
            raise InputError(f"{name} has the shape {array.shape}, but needs {space.local_cells}")
        return array

    with wrap(space.mat, space.ranks.together(read)) as vec:
        call("MatToeplitzSetCellValues", space.mat, CELL_ROLES[name], vec)
