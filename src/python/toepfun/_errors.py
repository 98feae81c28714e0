"""How a computation ended, and the exceptions and the warning that say so."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import warnings
from dataclasses import dataclass, field
from typing import Any

from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning


@dataclass(frozen=True)
class Attempt:
    """A method that was tried, where all runs with the same `why` are counted together."""

    method: str
    why: str
    depth: int
    """0 at the top level, and 1 more for each attempt that encloses this one."""
    runs: int
    accepted: int
    """The runs whose result was used."""
    products: int
    reason: str
    """How the last run ended, as `error` and `message` also tell."""
    error: float
    message: str


@dataclass(frozen=True)
class Outcome:
    """How a computation ended. For several vectors, that of the worst."""

    reason: str
    """As in the program's report: "converged", "iterations", "singular" and so on."""
    error: float
    """The relative residual of a solve, the relative error of an action, else an absolute error."""
    iterations: int
    method: str
    message: str = ""
    """After a failure, the cause and what to try."""
    probes: int = 0
    """The random vectors behind a trace. With any, `error` holds with a confidence of 99%."""
    condition: float = math.nan
    """The condition number from below, after a solve with a linear g or with an inaccurate x."""
    attempts: tuple[Attempt, ...] = field(default=(), repr=False)
    """The methods that a Toeplitz tried, for all vectors. Each is followed by its inner methods."""

    @property
    def converged(self) -> bool:
        return self.reason == "converged"


class Error(Exception):
    """The base of toepfun's exceptions."""


class InputError(Error, ValueError):
    """Bad input. The message names the cause."""


class ConvergenceError(Error, LinAlgError):
    """A tolerance was missed. `best` is the best result found, or None if there is none."""

    def __init__(self, outcome: Outcome, best: Any) -> None:
        super().__init__(outcome, best)
        self.outcome = outcome
        self.reason = outcome.reason
        self.best = best

    def __str__(self) -> str:
        return self.outcome.message


class AccuracyWarning(LinAlgWarning):  # type: ignore[misc]
    """A matrix is ill-conditioned, or a formula has not given its entries to full precision."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issues a warning that points to the first caller outside this package."""
    ours = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
