"""A covariance with named parameters, and what can be learnt of them without any data."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Optional

import numpy as np

from ._arrays import Array
from ._entries import Formula
from ._errors import InputError
from ._toeplitz import Toeplitz

Bounds = Optional[Mapping[str, Sequence[Optional[float]]]]

# A number, whose exponent or imaginary unit is no name, or a name that is not called.
_TOKEN = re.compile(r"\.?\d[\d.]*\w*|([^\W\d²³][^\W²³]*)(?![^\W²³]|\s*\(|\.[a-z])")
_VARIABLE = re.compile(r"(k|theta|θ|n)[123]?|r", re.IGNORECASE)

# The relative step of the differences in a parameter. Their truncation errors do not bias a fit,
# since the score has the mean 0 along any change of the covariance.
STEP = 1e-5

_TRIAL_SIDE = 12


class Model:
    """The parameters are a vector, with the nugget last.

    Those that are `logarithmic` keep their signs, and move by factors. Unless `powers` are all 0,
    multiplying the parameters by s ** powers multiplies the first covariance by s, at short lags.
    """

    def __init__(
        self,
        kind: str,
        formula: Formula,
        start: Mapping[str, float],
        nugget: float | None,
        bounds: Bounds,
    ) -> None:
        if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
            raise InputError(f"start must be a dict such as {{'range': 10}}, not {start!r}")
        if "nugget" in start:
            raise InputError("give the nugget's start as nugget=, and not in start")
        self.kind, self.formula, self.names = kind, formula, [*start, "nugget"]
        values = [*start.values(), 0 if nugget is None else nugget]
        for name, value in zip(self.names, values):
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"the start of {name} must be a finite number, not {value!r}")
        self.start = np.array(values, float)
        self.check_names()
        self.low, self.high = self.limits({} if bounds is None else bounds, nugget is not None)
        self.free = self.low < self.high
        if self.free[-1] and not self.start[-1] > 0:
            raise InputError("nugget must be a first variance above 0, or None for no noise")
        self.logarithmic = (self.low >= 0) & (self.start > 0)
        self.powers = np.zeros(len(self.names))

    def check_names(self) -> None:
        if not isinstance(self.formula, str):
            if not callable(self.formula):
                raise InputError(f"{self.kind} must be a formula or a callable")
            return
        for name in self.names[:-1]:
            if _VARIABLE.fullmatch(name):
                raise InputError(f"{name} is a variable of formulas: rename that parameter")
            if name not in _TOKEN.findall(self.formula):
                raise InputError(f"the formula does not use the parameter {name}")

    def limits(self, bounds: Any, noisy: bool) -> tuple[Array, Array]:
        low, high = np.full((2, len(self.names)), [[-np.inf], [np.inf]])
        if not isinstance(bounds, Mapping):
            raise InputError(f"bounds must be a dict such as {{'d': (0, 0.5)}}, not {bounds!r}")
        for name, pair in bounds.items():
            if name not in self.names[: None if noisy else -1]:
                raise InputError(f"{name} has bounds, but no start")
            i = self.names.index(name)
            if np.shape(pair) != (2,) or not all(x is None or isinstance(x, Real) for x in pair):
                raise InputError(f"the bounds of {name} must be two numbers or None, not {pair!r}")
            low[i] = -np.inf if pair[0] is None else pair[0]
            high[i] = np.inf if pair[1] is None else pair[1]
        low[-1], high[-1] = max(low[-1], 0), high[-1] if noisy else 0
        for i in np.flatnonzero(~((low <= self.start) & (self.start <= high))):
            raise InputError(f"the start of {self.names[i]} is not from {low[i]:g} to {high[i]:g}")
        return low, high

    def named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist()))

    def matrix(self, theta: Array, **arguments: Any) -> Toeplitz:
        """Without the nugget, unless `arguments` give it as the diagonal."""
        values, given = dict(zip(self.names[:-1], theta.tolist())), self.formula

        def with_values(*point: Any) -> Any:
            assert callable(given)
            return given(*point, **values)

        def substitute(token: re.Match[str]) -> str:
            return f"({values[token[1]]!r})" if token[1] in values else token[0]

        formula = _TOKEN.sub(substitute, given) if isinstance(given, str) else with_values
        arguments[self.kind] = formula
        return Toeplitz(**arguments)

    def units(self, theta: Array) -> Array:
        """The changes of the parameters that count as 1."""
        sizes = np.maximum(abs(theta), abs(self.start))
        return np.where(self.logarithmic, theta, np.where(self.start == 0, sizes + 0.1, sizes))

    def moved(self, theta: Array, step: Array) -> Array:
        """After a step in those units."""
        linear = theta + step * self.units(theta)
        found = np.where(self.logarithmic, theta * np.exp(step * self.logarithmic), linear)
        return np.array(np.clip(found, self.low, self.high))

    def step_between(self, theta: Array, other: Array) -> Array:
        ratio = other / np.where(self.logarithmic, theta, 1)
        with np.errstate(divide="ignore"):
            logarithms = np.log(np.maximum(ratio, 0))
        return np.where(self.logarithmic, logarithms, (other - theta) / self.units(theta))

    def nudged(self, theta: Array, i: int, step: float = STEP) -> tuple[Array, float]:
        """The point for a difference in one parameter, and the step to it."""
        other, unit = theta.copy(), self.units(theta)[i]
        has_room = self.low[i] <= theta[i] + step * unit <= self.high[i]
        other[i] += (step if has_room else -step) * unit
        return other, (other[i] - theta[i]) / unit

    def examine(self, shape: Sequence[int]) -> None:
        """Finds `logarithmic` and `powers` from the entries on a tiny grid."""

        def entries(theta: Array) -> Array:
            with self.matrix(theta, n=[min(side, _TRIAL_SIDE) for side in shape]) as A:
                if A.dtype != float:
                    raise InputError(f"the {self.kind} is complex, but a fit is for real data")
                return A.entries().ravel()

        def entries_or_nan(theta: Array) -> Array:
            try:
                return entries(theta)
            except InputError:
                return np.full_like(a, np.nan)

        a, count = entries(self.start), len(self.names) - 1
        # A parameter must stay positive if a small negative value gives no covariance.
        for i in np.flatnonzero(self.free & (self.low < 0) & (self.start > 0)):
            b = entries_or_nan(self.start * np.where(np.arange(count + 1) == i, -0.01, 1))
            self.logarithmic[i] = not abs(b).max() <= b[len(b) // 2]
        # A parameter is a scale if doubling it multiplies a part of the covariance by 2 ** p.
        slopes = np.zeros((len(a), count + 1))
        for i in np.flatnonzero(self.free[:count]):
            other, _ = self.nudged(self.start, i)
            slopes[:, i] = (entries_or_nan(other) - a) * self.start[i] / (other - self.start)[i]
        powers = np.round(2 * np.linalg.lstsq(np.nan_to_num(slopes), a, rcond=1e-7)[0]) / 2
        powers[-1] = self.start[-1] > 0
        if abs(powers).max() <= 2 and self.free[powers != 0].all():
            if abs(entries_or_nan(self.start * 4**powers) - 4 * a).max() <= 1e-9 * abs(a).max():
                self.powers = powers
                self.logarithmic |= powers != 0
