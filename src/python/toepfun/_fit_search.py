"""Newton's method with the average information, in a trust region, and the errors at its end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from ._arrays import Array
from ._errors import ConvergenceError, InputError, Outcome
from ._fit_likelihood import Likelihood, Point

# A step changes a parameter by at most this many of its units, or by that power of e.
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 1.5, 3.0, 1e-9

# The gain in log-likelihood that may be left: half the squared distance to the maximum, in standard
# errors. An inexact gradient may keep the gain above that, so after some steps the large gain will
# do for a small problem, and the last for probes.
_GAIN_IF_SMALL, _GAIN_IF_LARGE, _GAIN_OF_PROBES, _GAIN_OF_JUMPS = 1e-6, 1e-3, 5e-3, 0.1

# Up to this many values, an exact likelihood gets the small gain and the observed information.
_SMALL = 20_000

# A step is given up if it takes this many seconds more than this multiple of the slowest good one.
_PATIENCE, _SLOWDOWN = 10, 30

# A change by fewer standard errors than this has no effect.
_LEAST_EFFECT = 0.01

_LATE = "the time limit was reached"


def _roots(information: Array) -> tuple[Array, Array]:
    """R with R^T R = information, made definite, and its inverse."""
    sizes = np.sqrt(np.maximum(np.diag(information), 1e-300))
    values, vectors = np.linalg.eigh(information / sizes / sizes[:, None])
    roots = np.sqrt(np.maximum(values, 1e-12))
    return roots[:, None] * vectors.T * sizes, vectors / roots / sizes[:, None]


def _best_step(gradient: Array, information: Array, low: Array, high: Array) -> tuple[Array, float]:
    """The step within these limits that gains most in the quadratic model, and that gain."""
    step, used = np.zeros(len(gradient)), (low < high) & (np.diag(information) > 0)
    if used.any():
        R, inverse = _roots(information[np.ix_(used, used)])
        sizes = np.linalg.norm(R, axis=0)
        limits = low[used] * sizes, high[used] * sizes
        found = lsq_linear(R / sizes, gradient[used] @ inverse, limits, "bvls", 1e-14)
        step[used] = found.x / sizes
    return step, float(gradient @ step - step @ information @ step / 2)


def _with_secant(information: Array, step: Array, change: Array) -> Array:
    """The update of Broyden, Fletcher, Goldfarb and Shanno, if the gradient's change is likely."""
    image = information @ step
    if abs(step).max() > 0.5 or not 0.1 * (step @ image) < step @ change < 10 * (step @ image):
        return information
    learnt = np.outer(change, change) / (step @ change) - np.outer(image, image) / (step @ image)
    return np.array(information + learnt)


class Search:
    """`point` is the best so far. Everything is collective."""

    def __init__(self, likelihood: Likelihood, deadline: float) -> None:
        self.likelihood, self.model, self.deadline = likelihood, likelihood.model, deadline
        self.slowest: float | None = None
        self.refusal = ""  # why the last evaluation that failed did so
        self.steps = 0

    def is_late(self) -> bool:
        return any(self.likelihood.data.ranks.gather(time.monotonic() >= self.deadline))

    def evaluate(self, theta: Array, with_information: bool = True) -> Point | None:
        began = time.monotonic()
        patience = math.inf if self.slowest is None else _PATIENCE + _SLOWDOWN * self.slowest
        self.likelihood.deadline = min(self.deadline, began + patience)
        ranks = self.likelihood.data.ranks
        try:
            point = self.likelihood.at(theta, with_information)
        except Exception as error:
            # The other ranks see the error of one rank's callable as bad input.
            if any(ranks.gather(not isinstance(error, (InputError, np.linalg.LinAlgError)))):
                raise
            self.refusal = str(error)
            return None
        self.slowest = max(self.slowest or 0, time.monotonic() - began)
        if np.isfinite([point.loglikelihood, *point.gradient, *point.information.flat]).all():
            return point
        self.refusal = "the likelihood overflows"
        return None

    def begin(self, *starts: Array) -> None:
        """At the first of these that has a likelihood."""
        for theta in starts:
            if point := self.evaluate(theta):
                self.point = self.likelihood.at_best_scale(point)
                return
        if self.is_late():
            raise ConvergenceError(self.ending("stopped", np.inf, _LATE), None)
        raise InputError(f"the start has no likelihood: {self.refusal}")

    def ending(self, reason: str, gain: float, cause: str = "") -> Outcome:
        message = cause and f"the fit has not converged after {self.steps} steps: {cause}"
        probes = self.point.probes if gain < np.inf else 0
        error = math.sqrt(2 * max(gain, 0))
        return Outcome(reason, error, self.steps, "average information", message, probes)

    def is_small(self) -> bool:
        return self.point.probes == 0 and self.likelihood.data.count <= _SMALL

    def room(self) -> tuple[Array, Array]:
        """How far the parameters can go down and up, in their units and without logarithms."""
        model, theta = self.model, self.point.theta
        units = np.where(model.free, model.units(theta), 1)
        ends = (np.array([model.low, model.high]) - theta) / units
        return np.maximum(ends.min(0), np.where(model.logarithmic, -1, -np.inf)), ends.max(0)

    def run(self, most_steps: int, show: Callable[[Search], None], enough: float = 0) -> Outcome:
        model, radius, near = self.model, _FIRST_RADIUS, 0
        information = self.point.information
        while True:
            point = self.point
            show(self)
            _, gain = _best_step(point.gradient, information, *self.room())
            near += 5 * (gain < _GAIN_OF_JUMPS) if point.probes else gain < _GAIN_IF_LARGE
            exact = _GAIN_IF_SMALL if self.is_small() else _GAIN_IF_LARGE
            if gain <= max(enough, _GAIN_OF_PROBES if point.probes else exact) or near >= 20:
                return self.ending("converged", gain)
            if self.is_late():
                return self.ending("stopped", gain, _LATE)
            if radius < _LEAST_RADIUS and gain <= _GAIN_IF_LARGE:
                return self.ending("converged", gain)
            ends = [model.step_between(point.theta, end) for end in (model.low, model.high)]
            low, high = np.clip(np.sort(ends, axis=0), -radius, radius) * model.free
            step, promised = _best_step(point.gradient, information, low, high)
            if radius < _LEAST_RADIUS or self.steps == most_steps:
                reason = "iterations" if self.steps == most_steps else "stalled"
                return self.ending(reason, gain, self.why_unfinished(step))

            self.steps += 1
            trial = self.evaluate(model.moved(point.theta, step))
            trial = trial and self.likelihood.at_best_scale(trial)
            gained = trial.loglikelihood - point.loglikelihood if trial else -np.inf
            noise = point.error + trial.error if trial else 0
            if gained + noise < promised / 4:
                radius = abs(step).max() / 3
            else:
                radius = min(_LARGEST_RADIUS, max(radius, 2 * abs(step).max()))
            if trial and gained + noise >= 0:
                self.point, information, self.refusal = trial, trial.information, ""
                if trial.probes == 0 and gain < 1:
                    taken = model.step_between(point.theta, trial.theta) * model.free
                    information = _with_secant(information, taken, point.gradient - trial.gradient)

    def why_unfinished(self, step: Array) -> str:
        i = int(abs(step).argmax())
        way = "rises" if step[i] * self.model.units(self.point.theta)[i] > 0 else "falls"
        name, value = self.model.names[i], self.point.theta[i]
        cause = f"the likelihood still grows as {name} {way} from {value:g}"
        return cause + (f", but {self.refusal}" if self.refusal else "") + ". Bounds may help"

    def inside(self) -> tuple[Array, Array]:
        """Which parameters lie clear of their bounds, and which others have lost their effect."""
        model, theta = self.model, self.point.theta
        sizes = np.sqrt(np.maximum(np.diag(self.point.information), 0))
        down, up = self.room()
        distances = np.minimum(-down, up).clip(max=1e6)
        # A variance that has gone to its bound of 0 would still have an effect at its first size.
        vanishing = model.logarithmic & (model.low >= 0)
        growth = np.maximum(1, model.start * vanishing / np.where(vanishing, theta, 1))
        lost = model.free & (sizes * growth < _LEAST_EFFECT) & (distances > 1e-6)
        lost[-1] = False
        return model.free & (distances * sizes > _LEAST_EFFECT), lost

    def observed_information(self, used: Array) -> Array | None:
        """From differences of the gradient, along directions with uncorrelated errors."""
        point, model = self.point, self.model
        R, directions = _roots(point.information[np.ix_(used, used)])
        columns = []
        for direction in directions.T:
            step, length = np.zeros(len(used)), 1e-3 / max(1, abs(direction).max())
            step[used] = length * direction
            theta = model.moved(point.theta, step)
            other = self.evaluate(theta, with_information=False)
            if other is None:
                return None
            ratios = model.units(point.theta)[used] / model.units(theta)[used]
            change = point.gradient[used] - ratios * other.gradient[used]
            columns.append(change @ directions / length)
        H = (np.array(columns) + np.transpose(columns)) / 2
        return np.array(R.T @ H @ R) if np.linalg.eigvalsh(H)[0] > 0 else None

    def covariance(self, converged: bool) -> Array:
        """Of the estimates in their units: 0 for a fixed parameter, and NaN for one at a bound."""
        point, (used, _) = self.point, self.inside()
        result = np.where(np.outer(self.model.free, self.model.free), np.nan, 0)
        if used.any():
            observed = self.observed_information(used) if converged and self.is_small() else None
            average = point.information[np.ix_(used, used)]
            _, inverse = _roots(average if observed is None else observed)
            result[np.ix_(used, used)] = inverse @ inverse.T * (1 + 1 / (point.probes or np.inf))
        return result
