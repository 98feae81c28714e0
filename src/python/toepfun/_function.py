"""One g(tA), with the set-up that calls share."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from ctypes import byref, c_int
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, Union

import numpy as np

from ._arrays import Array, numbers
from ._callables import Samples, value_at
from ._calls import Callback
from ._errors import InputError, warn
from ._library import Handle, call, create, to_scalar, to_text

T = TypeVar("T")
Analytic = Union[str, Callable[[Any], Any], None]
Options = Union[Mapping[str, object], None]

# These callables are replaced by their names, which have closed forms and need no call of Python.
_NAMED: list[tuple[object, Analytic]] = [(None, "identity")]
_NAMED += [
    (getattr(module, name), name)
    for module in (np, cmath, math)
    for name in ("exp", "sin", "cos", "sinh", "cosh", "sqrt", "log")
]

# The values at these points tell most callables apart, and show if they differ between ranks.
_TEST_POINTS = (0.37 + 0.11j, -1.9 + 2.3j, 41 - 0.7j, 0.0013j)


@dataclass(frozen=True)
class Key:
    """What a set-up depends on, beside a callable's samples. All ranks have the same repr."""

    g: str | Callable[[Any], Any] = field(repr=False, compare=False)
    function: str  # g's text, or a callable's values at _TEST_POINTS
    scale: complex
    options: tuple[tuple[str, str], ...]
    resample: bool = field(default=True, compare=False)  # recheck g before reusing a set-up


def scales_of(scale: Any) -> Array:
    scales = numbers(scale, "scale")
    if scales.ndim > 1 or scales.size == 0:
        raise InputError(f"scale must be a number, or for apply a list of them, not {scale!r}")
    return scales


def make_key(g: Analytic, scale: Any, options: Options, **more: object) -> Key:
    """The keyword arguments in `more` are added to the options, unless they are None."""
    if scales_of(scale).ndim > 0:
        raise InputError("only apply takes several scales")
    g = next((name for f, name in _NAMED if f is g), g)
    if not isinstance(g, str) and not callable(g):
        raise InputError(f"function must be a name, a formula in z or a callable, not {g!r}")
    if not isinstance(options, Mapping) and options is not None:
        raise InputError(f"options must be a dict such as {{'pc_type': 'tau'}}, not {options!r}")
    words = {
        str(name).lstrip("-"): "" if value is None or value is True else str(value)
        for name, value in (options or {}).items()
    }
    words.update({name: str(value) for name, value in more.items() if value is not None})
    function = g if isinstance(g, str) else repr([value_at(g, z) for z in _TEST_POINTS])
    return Key(g, function, complex(scale), tuple(sorted(words.items())))


def _create_function_mat(A: Handle, g: str | Callback, t: complex) -> Handle:
    if isinstance(g, str):
        return create("Mat", "MatCreateToeplitzFunction", A, to_text(g), to_scalar(t))
    return create("Mat", "BridgeCreateFunction", A, g, to_scalar(t))


def create_lasting_mat(A: Handle, key: Key) -> Handle:
    """g(tA) for petsc4py. Its callback is never closed, since duplicates of the Mat may use it."""
    if isinstance(g := key.g, str):
        return _create_function_mat(A, g, key.scale)
    f: Callable[[complex], complex] = g
    callback = Callback(lambda z, p, q: f(complex(z[0], z[1])), alone=False)
    return _create_function_mat(A, callback, key.scale)


def is_real(mat: Handle) -> bool:
    real = c_int()
    call("MatToeplitzIsReal", mat, byref(real))
    return bool(real)


class Function:
    """The Mat g(tA) with its solver and PCs. Use it collectively, in a scope of `_calls`."""

    def __init__(self, A: Handle, key: Key, alone: bool, rows: int) -> None:
        self.A, self.key = A, replace(key, g=key.function)
        self.owned = ExitStack()
        self.parts: dict[str, Any] = {}
        self.is_new = True
        self.samples = None if isinstance(key.g, str) else Samples(key.g, alone, rows)

    def close(self) -> None:
        self.owned.close()
        if self.samples:
            self.samples.callback.close()

    def fits(self, key: Key) -> bool:
        """Not collective. Whether the set-up serves the g of an equal key."""
        if self.samples and callable(key.g):
            return self.samples.fit(key.g, key.resample)
        return isinstance(key.g, str)

    def part(self, name: str, make: Callable[[], T]) -> T:
        """The cached object of this name, which `make` creates on first use."""
        if name not in self.parts:
            self.parts[name] = make()
        part: T = self.parts[name]
        return part

    def create_mat(self, t: complex) -> Handle:
        g: str | Callback = self.samples.callback if self.samples else self.key.function
        return _create_function_mat(self.A, g, t)

    @contextmanager
    def in_use(self, g: Analytic) -> Iterator[None]:
        """Puts the key's options in the place of the program's, and makes G if need be."""
        with ExitStack() as stack:
            if self.samples and callable(g):
                stack.enter_context(self.samples.taken_from(g))
            options = stack.enter_context(create("PetscOptions", "PetscOptionsCreate"))
            for name, value in self.key.options:
                call("PetscOptionsSetValue", options, to_text("-" + name), to_text(value))
            call("PetscOptionsPush", options)
            stack.callback(call, "PetscOptionsPop")
            if self.is_new:
                self.G = self.owned.enter_context(self.create_mat(self.key.scale))
                if self.key.options:
                    call("MatSetFromOptions", self.G)
            yield
            for name, _ in self.key.options if self.is_new else ():
                used = c_int()
                call("PetscOptionsUsed", options, to_text(name), byref(used))
                if not used:
                    warn(f"the option {name!r} was not used", UserWarning)
            self.is_new = False
