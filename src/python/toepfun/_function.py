"""One g(tA), with the set-up that calls share."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from ctypes import byref, c_int
from dataclasses import dataclass, field
from typing import Any, TypeVar, Union

import numpy as np

from ._arrays import Array, numbers
from ._calls import Callback, is_undefined
from ._errors import InputError, warn
from ._library import Handle, call, create, to_scalar, to_text

T = TypeVar("T")
Analytic = Union[str, Callable[[Any], Any], None]
Options = Union[Mapping[str, object], None]

# By name these have closed forms, and cost no call of Python.
_NAMED: list[tuple[object, Analytic]] = [(None, "identity")]
_NAMED += [
    (getattr(module, name), name)
    for module in (np, cmath, math)
    for name in ("exp", "sin", "cos", "sinh", "cosh", "sqrt", "log")
]

# A callable that reads a variable may be another function the next time, which these points tell.
_WITNESSES = (0.37 + 0.11j, -1.9 + 2.3j, 41 - 0.7j, 0.0013j)


@dataclass(frozen=True)
class Key:
    """All that a set-up depends on. Its repr is the same on all ranks."""

    g: str | Callable[[Any], Any] = field(repr=False, compare=False)
    identity: int = field(repr=False)  # of a callable, which need not be hashable
    function: str  # g's text, or a callable's values at the witnesses
    scale: complex
    options: tuple[tuple[str, str], ...]


def _witness(g: Callable[[Any], Any], z: complex) -> complex:
    try:
        return complex(g(z))
    except Exception as error:
        if is_undefined(error):
            return math.nan
        raise


def scales_of(scale: Any) -> Array:
    scales = numbers(scale, "scale")
    if scales.ndim > 1 or scales.size == 0:
        raise InputError(f"scale must be a number, or for apply a list of them, not {scale!r}")
    return scales


def make_key(g: Analytic, scale: Any, options: Options, **more: object) -> Key:
    """Those of `more` that are not None join the options."""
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
    known_by = (0, g) if isinstance(g, str) else (id(g), repr([_witness(g, z) for z in _WITNESSES]))
    return Key(g, *known_by, complex(scale), tuple(sorted(words.items())))


def is_real(mat: Handle) -> bool:
    real = c_int()
    call("MatToeplitzIsReal", mat, byref(real))
    return bool(real)


class Function:
    """Everything here is collective, and needs a scope of `_calls`."""

    def __init__(self, A: Handle, key: Key, alone: bool) -> None:
        self.A, self.key = A, key
        self.owned = ExitStack()
        self.parts: dict[str, Any] = {}
        self.is_new = True
        self.callback: Callback | None = None
        if not isinstance(key.g, str):
            g: Callable[[complex], complex] = key.g
            self.callback = Callback(lambda z, p, q: g(complex(z[0], z[1])), alone)

    def close(self) -> None:
        self.owned.close()
        if self.callback:
            self.callback.close()

    def part(self, name: str, make: Callable[[], T]) -> T:
        """What `make` gave when it was first needed."""
        if name not in self.parts:
            self.parts[name] = make()
        part: T = self.parts[name]
        return part

    def create_mat(self, t: complex) -> Handle:
        if isinstance(g := self.key.g, str):
            return create("Mat", "MatCreateToeplitzFunction", self.A, to_text(g), to_scalar(t))
        return create("Mat", "BridgeCreateFunction", self.A, self.callback, to_scalar(t))

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Puts the key's options in the place of the program's, and makes G if need be."""
        with ExitStack() as stack:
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
