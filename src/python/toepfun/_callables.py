"""A user's callables: whether one takes arrays, and whether one is still the same function."""

from __future__ import annotations

import array
import cmath
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ._arrays import Array
from ._calls import Callback, is_undefined

# A callable gets arrays of at most this length.
BATCH = 1 << 16

_LIBRARIES = (np, math, cmath)
_MATHEMATICAL_NAMES = {"complex", "float", "range"}.union(*map(dir, _LIBRARIES))


def on_arrays(f: Callable[..., Any], arguments: Array) -> Array | None:
    """f(*arguments), or None if f fails on arrays or does not give one number for each column."""
    try:
        values = np.asarray(f(*arguments.copy()))
        if values.dtype == object:  # as np.frompyfunc makes it
            values = np.array(values.tolist())
    except Exception:
        return None
    fits = values.shape == arguments.shape[1:] or values.size == arguments.shape[1] == 1
    return values.ravel() if fits and values.dtype.kind in "biufc" else None


def _agree(x: Array, y: Array, slack: float | Array = 0) -> Array:
    """Compares entry by entry. Inf and NaN all count as equal."""
    return np.where(np.isfinite(y), abs(x - y.astype(complex)) <= slack, ~np.isfinite(x))


def is_elementwise(f: Callable[..., Any], points: Array) -> bool:
    """Whether f takes arrays, and gives for each column of `points` what it gives for that alone.

    An f that mixes its arguments, such as a norm without an axis, may differ at only a few points.
    So f also gets a NaN among its arguments, which would then spread to all its values.
    """
    together = on_arrays(f, points)
    if together is None:
        return False
    alone = [on_arrays(f, point) for point in np.hsplit(points, points.shape[1])]
    spoilt = on_arrays(f, np.insert(points, 0, np.nan, axis=1))
    trials = [np.concatenate([[np.nan] if value is None else value for value in alone])]
    trials += [] if spoilt is None else [spoilt[1:]]
    slack = 1e-12 * float(np.max(abs(together), where=np.isfinite(together), initial=0))
    if all(_agree(values, together, slack).all() for values in trials):
        return True
    # Random values, which differ from call to call, cannot be checked.
    again = on_arrays(f, points)
    return again is not None and not _agree(again, together).all()


def value_at(g: Callable[[Any], Any], z: complex) -> complex:
    try:
        return complex(g(z))
    except Exception as error:
        if is_undefined(error):
            return math.nan
        raise


def _gives(g: Callable[[Any], Any], points: Array, values: Array) -> bool:
    # A call on an array is faster, but may round differently. Mismatches are checked point by
    # point.
    if (again := on_arrays(g, points[None])) is not None:
        doubtful = ~_agree(again, values, 2e-15 * abs(values))
        points, values = points[doubtful], values[doubtful]
    parts = (slice(first, first + 256) for first in range(0, len(points), 256))
    return all(
        _agree(np.array([value_at(g, z) for z in points[part].tolist()]), values[part]).all()
        for part in parts
    )


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _state(value: Any, depth: int = 0) -> object:
    """What a plain function computes: its code, and the numbers and functions that it reads.

    Raises a ValueError if it may read anything else, which could change unseen.
    """
    if type(value) in (int, float, complex, bool) or isinstance(value, np.number):
        return type(value), repr(value)
    if isinstance(value, FunctionType) and depth < 4 and not vars(value):
        names = sorted(_names_in(value.__code__))
        if all(name in value.__globals__ or name in _MATHEMATICAL_NAMES for name in names):
            read = [cell.cell_contents for cell in value.__closure__ or ()]
            read += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
            read += [value.__globals__.get(name, np) for name in names]
            return value.__code__, [_state(each, depth + 1) for each in read]
    name = getattr(value, "__name__", "") if isinstance(value, (np.ufunc, type(abs))) else ""
    if any(value is library or value is vars(library).get(name, library) for library in _LIBRARIES):
        return value
    raise ValueError("not a plain function")


def _state_or_none(g: Callable[[Any], Any]) -> object:
    try:
        return _state(g)
    except ValueError:
        return None


class Samples:
    """The values of a callable g that C asked for. Any g with those values can reuse the set-up.

    `g` is held only while C may call it, since g may refer to the matrix and form a cycle.
    """

    def __init__(self, g: Callable[[Any], Any], alone: bool, rows: int) -> None:
        self.g: Callable[[Any], Any] | None = None
        self.state = _state_or_none(g)
        self.pairs = array.array("d")  # z and g(z), unless `state` identifies g
        self.room = 4 * (2**20 + 8 * rows)
        self.most_at_once = 0
        self.callback = Callback(self.evaluate, alone)

    @contextmanager
    def taken_from(self, g: Callable[[Any], Any]) -> Iterator[None]:
        self.g, before = g, len(self.pairs)
        try:
            yield
        finally:
            self.g, self.most_at_once = None, max(self.most_at_once, len(self.pairs) - before)

    def evaluate(self, argument: Any, p: int, q: int) -> complex:
        assert self.g is not None
        x, y = argument[0], argument[1]
        value = value_at(self.g, complex(x, y))
        if self.state is None and len(self.pairs) < self.room:
            self.pairs.extend((x, y, value.real, value.imag))
        return value

    def fit(self, g: Callable[[Any], Any], resample: bool) -> bool:
        if self.state is not None or not resample:
            return _state_or_none(g) == self.state
        # Some samples were not kept, or there are so many that a new set-up is cheaper.
        if len(self.pairs) >= self.room or len(self.pairs) > 4 * self.most_at_once:
            return False
        pairs = np.array(self.pairs).view(complex).reshape(-1, 2)
        batches = (pairs[first:first + BATCH] for first in range(0, len(pairs), BATCH))
        try:
            return all(_gives(g, *batch.T) for batch in batches)
        except Exception:
            return False  # Another function need not be defined at these points.
