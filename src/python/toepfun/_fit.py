"""Maximum likelihood for a Gaussian series or field with gaps, and prediction from the result."""

from __future__ import annotations

import math
import sys
import time
import warnings
import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, seconds, whole_number
from ._calls import Quiet
from ._entries import Formula
from ._errors import AccuracyWarning, ConvergenceError, InputError, Outcome
from ._fit_data import Data
from ._fit_likelihood import DATA_RTOL, Likelihood
from ._fit_model import Bounds, Model
from ._fit_search import Search
from ._ranks import Ranks
from ._toeplitz import Toeplitz

# With more values than this, a rough fit to a patch gives the start.
_WITH_PATCH = 40_000
_PATCH_STEPS, _PATCH_GAIN = 20, 0.5


class Fit:
    """What `fit` has found. Its methods are collective, and give each rank its planes."""

    parameters: dict[str, float]
    """The estimates, with "nugget" for the variance of the noise."""
    errors: dict[str, float]
    """Their standard errors: 0 for a fixed parameter, and NaN for one at a bound."""
    covariance: Array
    """Of the estimates, in the order of `parameters`."""
    coefficients: Array
    """Of the trend's columns."""
    coefficient_errors: Array
    loglikelihood: float
    loglikelihood_error: float
    deviation_error: float = math.nan
    """The relative error of the last deviations from `predict`."""
    outcome: Outcome
    """Its `error` is the distance that is left to the maximum, in standard errors."""

    def __init__(self, search: Search, outcome: Outcome) -> None:
        self._likelihood, self._point, self.outcome = search.likelihood, search.point, outcome
        point, data = search.point, search.likelihood.data
        covariance, units = search.covariance(outcome.converged), search.model.units(point.theta)
        with np.errstate(all="ignore"):
            self.covariance = covariance * np.outer(units, units)
        self.parameters = search.model.named(point.theta)
        self.errors = search.model.named(abs(units) * np.sqrt(np.diag(covariance)))
        self.loglikelihood, self.loglikelihood_error = point.loglikelihood, point.error
        inverse = np.linalg.inv(data.triangle)
        self.coefficients = inverse @ (data.offsets + point.beta)
        self._trend_root = inverse @ np.linalg.cholesky(point.beta_covariance)
        self.coefficient_errors = np.linalg.norm(self._trend_root, axis=1)

    def __repr__(self) -> str:
        rows = [(name, value, self.errors[name]) for name, value in self.parameters.items()]
        names = [f"trend {j}" for j in range(len(self.coefficients))]
        rows += zip(names, self.coefficients, self.coefficient_errors)
        lines = [f"{name:>16} {value:12.6g} +- {error:.2g}" for name, value, error in rows]
        state = "" if self.outcome.converged else ", not converged"
        return "\n".join([f"Fit with the log-likelihood {self.loglikelihood:.3f}{state}", *lines])

    def _begin(self, time_limit: float | None) -> Toeplitz:
        """The covariance of field and noise on all cells."""
        likelihood, theta = self._likelihood, self._point.theta
        likelihood.deadline = _deadline(time_limit)
        layout = likelihood.data.layout()
        return likelihood.model.matrix(theta, diagonal=theta[-1] or None, **layout)

    def _kriged(self, values: Array) -> Array:
        """The field's best prediction from these vectors on the cells with data."""
        likelihood, theta = self._likelihood, self._point.theta
        with warnings.catch_warnings(), likelihood.covariance(theta) as (A, _):
            warnings.simplefilter("ignore", AccuracyWarning)
            weights = A.solve(values, DATA_RTOL)
        with likelihood.model.matrix(theta, **likelihood.data.layout()) as field:
            return np.asarray(field @ weights)

    def _mean_and_spread(self) -> tuple[Array, Array]:
        """The second has a column for each independent error in the trend's coefficients."""
        data = self._likelihood.data
        trend, spread = data.trend @ self.coefficients, data.trend @ self._trend_root
        both = np.concatenate([spread, np.expand_dims(data.y - trend, -1)], axis=-1)
        kriged = self._kriged(np.nan_to_num(both))
        return trend + kriged[..., -1], spread - kriged[..., :-1]

    def predict(
        self, *, count: int = 50, seed: int = 0, time_limit: float | None = None
    ) -> tuple[Array, Array]:
        """The mean and standard deviation of trend plus field on all cells, given the data.

        The deviation includes that of the trend's coefficients, but not the nugget or the errors
        of the other parameters. It is exact for a small grid, and for a series with up to some
        thousands of missing values. Otherwise it comes from `count` draws. `deviation_error` then
        tells by what part of itself it is off, which is about 1 / sqrt(2 count).
        """
        likelihood = self._likelihood
        with self._begin(time_limit) as A:
            mean, spread = self._mean_and_spread()
            # The draws need only be accurate beside the noise.
            noise = self.parameters["nugget"] / likelihood.at_lag_0(A.entries())
            rtol = min(max(noise / 10, 1e-6), 1e-3)
            variances = A.variances(
                likelihood.data.y, count=count, seed=seed, rtol=rtol, time_limit=likelihood.left()
            )
            assert A.outcome is not None
            self.deviation_error = A.outcome.error / 2
        return mean, np.sqrt(variances + (spread**2).sum(axis=-1))

    def sample(
        self, count: int | None = None, *, seed: int = 0, time_limit: float | None = None
    ) -> Array:
        """Draws with the distribution that `predict` describes, along a last axis."""
        likelihood = self._likelihood
        with self._begin(time_limit) as A:
            number, gaps = 1 if count is None else count, 0 * likelihood.data.y
            draws = A.sample(number, given=gaps, seed=seed, time_limit=likelihood.left())
            mean, spread = self._mean_and_spread()
        noise = np.random.default_rng(int(seed)).standard_normal((int(number), spread.shape[-1]))
        draws += mean[..., None] + spread @ noise.T
        return draws[..., 0] if count is None else draws


def _deadline(time_limit: float | None) -> float:
    limit = seconds(time_limit)
    return math.inf if limit is None else time.monotonic() + limit


def _start_from_patch(whole: Likelihood, patch: Data, deadline: float) -> Array:
    model, theta = whole.model, whole.model.start
    with suppress(InputError, ConvergenceError):
        patch.separate_trend()
        search = Search(Likelihood(model, patch, whole.seed, whole.probes), deadline)
        search.begin(theta)
        search.run(_PATCH_STEPS, lambda search: None, _PATCH_GAIN)
        theta = search.point.theta
    return theta


def _show(search: Search) -> None:
    values = search.model.named(search.point.theta).items()
    text = ", ".join(f"{name} {value:.5g}" for name, value in values if value or name != "nugget")
    value = search.point.loglikelihood
    print(f"step {search.steps}: log-likelihood {value:.3f} at {text}", file=sys.stderr, flush=True)


def fit(
    y: ArrayLike,
    *,
    coefficient: Formula | None = None,
    symbol: Formula | None = None,
    start: Mapping[str, float],
    nugget: float | None = None,
    trend: ArrayLike | None = None,
    bounds: Bounds = None,
    comm: Any = None,
    probes: int = 16,
    seed: int = 0,
    max_steps: int = 100,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fits y = trend @ coefficients + a stationary Gaussian field + noise, by maximum likelihood.

    y
        A real series or grid. NaN and masked values are gaps. To forecast, pad y with NaN.
    coefficient, symbol
        The field's covariance or its spectral density, as for `Toeplitz`: a formula that also uses
        the names in `start`, or a callable that takes them as keywords.
    start
        A first value for each parameter.
    nugget
        A first variance of the noise. With None there is no noise.
    trend
        The regressors: y's shape, or one more axis for several. Without it the mean is 0.
    bounds
        (low, high) for any of the names or "nugget". Either may be None, and equal ones fix it.
    comm
        Under mpirun, the communicator. y and trend are then each rank's run of the first axis.
    probes, seed
        For the gradient on a large grid. Its probes add 1 / probes to the estimates' variances, and
        the standard errors include that.
    progress
        Whether to print each step. By default it does so at a terminal.

    If it does not converge within `max_steps` or `time_limit`, it raises a ConvergenceError whose
    `best` is the Fit so far.
    """
    with Quiet():
        ranks = Ranks(comm)
    data = Data(y, trend, ranks)
    weakref.finalize(data, ranks.when_all_have_dropped, ranks.close)

    def read() -> tuple[Model, float, int, int, int]:
        formula = coefficient if symbol is None else symbol
        if formula is None or (symbol is not None and coefficient is not None):
            raise InputError("give one of coefficient and symbol")
        model = Model("coefficient" if symbol is None else "symbol", formula, start, nugget, bounds)
        model.examine(data.shape)
        counts = whole_number(seed, "seed", 0, 2**63 - 1), whole_number(probes, "probes")
        return model, _deadline(time_limit), whole_number(max_steps, "max_steps", 0), *counts

    data.separate_trend()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        model, deadline, most_steps, *settings = ranks.together(read)
        same = repr((model.names, model.start, model.low, model.high, most_steps, settings))
        ranks.require_same(same, "start, bounds and the other settings")
        likelihood = Likelihood(model, data, *settings)
        search = Search(likelihood, deadline)
        starts = [model.start]
        if data.count > _WITH_PATCH:
            patch = data.patch()
            rough = ranks.together(lambda: _start_from_patch(likelihood, patch, deadline))
            starts.insert(0, ranks.gather(rough)[0])
        search.begin(*starts)
        shows = bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress
        outcome = search.run(most_steps, _show if shows and ranks.rank == 0 else lambda _: None)
        for i in np.flatnonzero(search.inside()[1] & outcome.converged):
            cause = f"{model.names[i]} has no effect near {search.point.theta[i]:g}"
            message = f"the fit has not converged: {cause}. Try another start"
            outcome = replace(outcome, reason="stalled", message=message)
        result = Fit(search, outcome)
    if not outcome.converged:
        raise ConvergenceError(outcome, result)
    return result
