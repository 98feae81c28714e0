"""What a fit asks of the covariance of its data, for one set of parameters. All is collective."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, lapack

from ._arrays import Array
from ._toeplitz import Toeplitz

_BACKWARD_ERROR = 1e-14


@dataclass(frozen=True)
class Determinant:
    """The log-likelihood of data that are all zero, and its score."""

    value: float
    error: float
    score: Array
    probes: int


@dataclass
class ByToeplitz:
    A: Toeplitz
    seconds_left: Callable[[], float]

    def multiply(self, x: Array) -> Array:
        return np.asarray(self.A @ x)

    def solve(self, b: Array, rtol: float) -> Array:
        limit = self.seconds_left()
        x = self.A.solve(b, rtol=rtol, backward_error=_BACKWARD_ERROR, time_limit=limit)
        return np.asarray(x)

    def determinant(self, probes: int, seed: int) -> Determinant:
        A, zeros = self.A, np.zeros(self.A.local_shape)
        score = A.score(zeros, probes=probes, seed=seed, time_limit=self.seconds_left())
        assert A.outcome is not None
        used = A.outcome.probes
        options = {"trace_type": "probes"} if used else None
        value = A.loglikelihood(zeros, seed=seed, time_limit=self.seconds_left(), options=options)
        return Determinant(float(value), A.outcome.error, score, used)


@dataclass
class ByCholesky:
    """For few values on one rank. One factor serves all, where a Toeplitz would make three."""

    stencil: Array
    nugget: float
    seen: Array
    lags: Array  # from `lags_between`

    @staticmethod
    def lags_between(seen: Array) -> Array:
        """For each pair of cells with values, the place of their lag in a flat stencil."""
        shape = 2 * np.array(seen.shape) - 1
        places = np.ravel_multi_index(np.nonzero(seen), tuple(shape))
        return np.array(places[:, None] - places + shape.prod() // 2)

    @cached_property
    def matrix(self) -> Array:
        matrix = self.stencil.take(self.lags)
        matrix.flat[:: len(matrix) + 1] += self.nugget
        return matrix.T

    @cached_property
    def factor(self) -> Array:
        factor, failed = lapack.dpotrf(self.matrix, lower=True)
        if failed:
            raise np.linalg.LinAlgError("a likelihood needs a positive definite matrix")
        return np.asarray(factor)

    def multiply(self, x: Array) -> Array:
        result = np.zeros_like(x)
        result[self.seen] = self.matrix @ x[self.seen]
        return result

    def solve(self, b: Array, rtol: float) -> Array:
        result = np.zeros_like(b)
        result[self.seen] = cho_solve((self.factor, True), b[self.seen], check_finite=False)
        return result

    def determinant(self, probes: int, seed: int) -> Determinant:
        lower = lapack.dpotri(self.factor, lower=True)[0]
        error = 8 * np.finfo(float).eps * self.matrix[0, 0] * lower.trace()
        if not error < 0.01:
            raise np.linalg.LinAlgError("the matrix is too near singular")
        value = -np.log(self.factor.diagonal()).sum() - len(lower) * math.log(2 * math.pi) / 2
        sums = np.bincount(self.lags.ravel(), lower.ravel("F"), self.stencil.size)
        sums[len(sums) // 2] /= 2
        return Determinant(value, error, (sums + sums[::-1]).reshape(self.stencil.shape) / -2, 0)
