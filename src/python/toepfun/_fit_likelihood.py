"""The log-likelihood of a model on given data, with its gradient and information."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ._arrays import Array
from ._errors import InputError
from ._fit_covariance import ByCholesky, ByToeplitz
from ._fit_data import Data
from ._fit_model import STEP, Model

# The relative residuals of the solves with the data, and of those for the information.
DATA_RTOL, _INFORMATION_RTOL = 1e-8, 1e-5

# Up to this many values, on a grid and on a line, Cholesky's factor is the fastest way.
_DENSE_GRID, _DENSE_LINE = 2000, 400


@dataclass(frozen=True)
class Point:
    """Derivatives are in the model's units, and 0 for a fixed parameter."""

    theta: Array
    of_determinant: float  # the log-likelihood of data that equal their trend
    quadratic: float
    error: float  # of the log-likelihood
    probes: int  # of the score; 0 if it is exact
    determinant_slopes: Array
    quadratic_slopes: Array
    information: Array  # the mean of the observed and the expected one, to leading order
    beta: Array  # in the orthonormal basis of the trend
    beta_covariance: Array
    scales: bool  # whether the model's powers scale the whole covariance here

    @property
    def loglikelihood(self) -> float:
        return self.of_determinant - self.quadratic / 2

    @property
    def gradient(self) -> Array:
        return np.array(self.determinant_slopes - self.quadratic_slopes / 2)


class Likelihood:
    """The trend's coefficients are always the best for the covariance. All is collective."""

    def __init__(self, model: Model, data: Data, seed: int, probes: int) -> None:
        self.model, self.data, self.seed, self.probes = model, data, seed, probes
        self.mask = data.seen if data.count < math.prod(data.shape) else None
        self.deadline = math.inf
        few = data.count <= (_DENSE_LINE if data.y.ndim == 1 and self.mask is None else _DENSE_GRID)
        self.lags = ByCholesky.lags_between(data.seen) if few and data.ranks.size == 1 else None

    def left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    @contextmanager
    def covariance(self, theta: Array) -> Iterator[tuple[ByCholesky | ByToeplitz, Array]]:
        """That of the data, and the stencil of the field's."""
        dense = self.lags is not None
        cells = {} if dense else {"mask": self.mask, "diagonal": theta[-1] or None}
        with self.model.matrix(theta, **cells, **self.data.layout()) as A:
            a = A.entries()
            largest = max(self.data.ranks.gather(abs(a).max(initial=0)))
            if np.iscomplexobj(a) or not largest <= (1 + 1e-9) * (self.at_lag_0(a) + theta[-1]):
                raise InputError("a covariance must be real, and greatest at lag 0")
            if self.lags is None:
                yield ByToeplitz(A, self.left), a
            elif abs(a - np.flip(a)).max() > 1e-14 * largest:
                raise InputError("a covariance must be symmetric, and this matrix is not")
            else:
                yield ByCholesky(a, theta[-1], self.data.seen, self.lags), a

    def at_lag_0(self, stencil: Array) -> float:
        centre = [side - 1 for side in self.data.shape]
        planes = self.data.ranks.share(2 * centre[0] + 1)
        mine = stencil[(centre[0] - planes.start, *centre[1:])] if centre[0] in planes else 0
        return float(self.data.total(mine))

    def difference(
        self, theta: Array, i: int, a: Array, x: Array, image: Array, size: float = STEP
    ) -> tuple[Array, Array]:
        """The derivatives of the stencil a and of image = A x. Near a pole the step is shorter."""
        other, step = self.model.nudged(theta, i, size)
        with self.covariance(other) as (B, b):
            change = max(self.data.ranks.gather(abs(b - a).max(initial=0)))
            allowed = 100 * STEP * (abs(self.at_lag_0(a)) + theta[-1])
            if change <= allowed or size < STEP:
                return (b - a) / step, (B.multiply(x) - image) / step
        return self.difference(theta, i, a, x, image, max(size * allowed / change / 30, 1e-12))

    def at(self, theta: Array, with_information: bool = True) -> Point:
        """Raises an InputError or LinAlgError unless the covariance is clearly definite."""
        model, data = self.model, self.data
        with self.covariance(theta) as (A, a):
            # This comes first since it shows soonest if A is not definite.
            determinant = A.determinant(self.probes, self.seed)
            score = determinant.score

            solved = A.solve(data.columns, DATA_RTOL)
            forms = data.inner(data.columns, solved)
            beta_covariance = np.linalg.inv(forms[:-1, :-1])
            weights = np.append(-beta_covariance @ forms[:-1, -1], 1)
            alpha = solved @ weights
            image = A.multiply(alpha)
            quadratic = float(data.inner(alpha, 2 * data.columns @ weights - image))

            slopes, V = np.zeros(len(theta)), np.zeros((*alpha.shape, len(theta)))  # V = dA alpha
            slopes[-1], V[..., -1] = theta[-1] * self.at_lag_0(score), theta[-1] * alpha
            unscaled = a.copy()
            for i in np.flatnonzero(model.free[:-1]):
                da, V[..., i] = self.difference(theta, i, a, alpha, image)
                slopes[i] = data.total(np.vdot(score, da))
                unscaled -= model.powers[i] * da
            rest = max(data.ranks.gather(abs(unscaled).max(initial=0)))
            scales = model.powers.any() and rest <= 4 * STEP * abs(self.at_lag_0(a))
            slopes, V = slopes * model.free, V * model.free
            information = np.zeros((len(theta), len(theta)))
            if with_information:
                used = V[..., model.free]
                forms = data.inner(used, A.solve(used, _INFORMATION_RTOL))
                information[np.ix_(model.free, model.free)] = (forms + forms.T) / 4
        return Point(theta, determinant.value, quadratic, determinant.error, determinant.probes,
                     slopes, -data.inner(alpha, V), information, -weights[:-1], beta_covariance,
                     bool(scales))

    def at_best_scale(self, point: Point) -> Point:
        """The best multiple of the covariance needs no new evaluation."""
        model, s = self.model, point.quadratic / self.data.count
        if not point.scales or not s > 0:
            return point
        theta = point.theta * s**model.powers
        if (theta < model.low).any() or (theta > model.high).any():
            return point
        return replace(
            point,
            theta=theta,
            of_determinant=point.of_determinant - self.data.count * math.log(s) / 2,
            quadratic=point.quadratic / s,
            quadratic_slopes=point.quadratic_slopes / s,
            information=point.information / s,
            beta_covariance=point.beta_covariance * s,
        )
