"""A Toeplitz's traces and determinants, and what it gives as the covariance of Gaussian data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _sample
from ._arrays import Array, tolerance, whole_number, with_gaps_as_nan
from ._base import ToeplitzBase
from ._errors import Outcome
from ._function import Analytic, Function, Options
from ._traces import Traces, traces

T = TypeVar("T")


@dataclass(frozen=True)
class TraceSettings:
    rtol: float | None = None
    atol: float | None = None
    seed: int = 0
    time_limit: float | None = None

    def checked(self) -> tuple[float | None, float | None, int]:
        seed = whole_number(self.seed, "seed", 0, 2**63 - 1)
        return tolerance(self.rtol, "rtol"), tolerance(self.atol, "atol", np.inf), seed


class Covariance(ToeplitzBase):
    def _traces(
        self,
        work: Callable[[Traces], tuple[T, Outcome]],
        settings: TraceSettings,
        function: Analytic = None,
        scale: complex = 1,
        options: Options = None,
    ) -> T:
        checked = self._agreed(settings.checked)

        def run(f: Function) -> tuple[T, Outcome]:
            with traces(f, self._matrix.space, *checked) as handle:
                return work(handle)

        return self._run(self._key(function, scale, options), run, settings.time_limit)

    def slogdet(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        options: Options = None,
    ) -> tuple[complex, float]:
        """The sign of det g(tA) and the logarithm of its modulus, as numpy.linalg.slogdet has them.

        The error is at most `atol`, or `rtol` times the result: by default 1e-6, or 1e-3 if it
        takes random probes, which `seed` chooses. Probes of a covariance aim at an absolute error
        of 1, or sqrt(n) / 1000 if that is more. Others may leave the sign NaN.
        """
        settings = TraceSettings(rtol, atol, seed, time_limit)
        return self._traces(Traces.slogdet, settings, function, scale, options)

    def logdet(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        options: Options = None,
    ) -> float:
        """log |det g(tA)|. The arguments are those of `slogdet`."""
        settings = TraceSettings(rtol, atol, seed, time_limit)
        return self._traces(Traces.logdet, settings, function, scale, options)

    def trace(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        options: Options = None,
    ) -> complex:
        """The trace of g(tA). The arguments are those of `slogdet`."""
        settings = TraceSettings(rtol, atol, seed, time_limit)
        return self._traces(Traces.trace, settings, function, scale, options)

    def diagonal(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        options: Options = None,
    ) -> Array:
        """This rank's part of the diagonal of g(tA). The arguments are those of `slogdet`."""
        settings = TraceSettings(rtol, atol, seed, time_limit)
        return self._traces(Traces.diagonal, settings, function, scale, options)

    def loglikelihood(
        self,
        b: ArrayLike | Any,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        options: Options = None,
    ) -> float | Array:
        """The logarithm of the normal density at b, with mean 0 and the covariance g(tA).

        It is the circular density if either has complex values. The masked cells of a masked array
        are gaps. The tolerances are `slogdet`'s.
        """
        settings = TraceSettings(rtol, atol, seed, time_limit)
        with self._on_data(b, "b") as (A, data):
            found: float | Array = A._traces(
                lambda t: t.loglikelihood(data), settings, function, scale, options
            )
        return found

    def score(
        self,
        y: ArrayLike | Any,
        *,
        probes: int = 16,
        rtol: float | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        options: Options = None,
    ) -> Array:
        """The gradient of `loglikelihood(y)` in all the a_k, shaped as `entries()`.

        A change da of the entries changes the log-likelihood by the sum of score * da. On a line or
        a small grid it is exact. Otherwise it takes random probes, unless `rtol` forbids that.
        Along any da, their error has at most 1 / `probes` of the score's own variance.
        """
        count = self._agreed(lambda: whole_number(probes, "probes"))
        settings = TraceSettings(rtol, None, seed, time_limit)
        with self._on_data(y, "y") as (A, data):
            return A._traces(lambda t: t.score(data, count), settings, options=options)

    def innovations(
        self, y: ArrayLike | Any, *, rtol: float | None = None, time_limit: float | None = None
    ) -> Array | Any:
        """L^-1 y for A's Cholesky factor L, on one level with no gaps, shaped as y.

        These are the errors of predicting each value from those before it, over their deviations.
        The relative error is at most `rtol`, by default 1e-6.
        """
        settings = TraceSettings(rtol, time_limit=time_limit)
        with self._on_data(y, "y") as (A, data):
            return A._traces(lambda t: t.innovations(data), settings)

    def reflections(self, *, rtol: float | None = None, time_limit: float | None = None) -> Array:
        """The reflection coefficients, or partial autocorrelations, at the lags 1 to N - 1.

        With blocks, each is the matrix of the earliest cell in the best prediction from so many
        cells. Several ranks get even shares.
        """
        return self._traces(Traces.reflections, TraceSettings(rtol, time_limit=time_limit))

    def _sampler(self, given: Any, rtol: float | None, seed: int) -> _sample.Request:
        tol, _, stream = self._agreed(TraceSettings(rtol, None, seed).checked)
        data = None if given is None else self._vectors(with_gaps_as_nan(given), "given")
        return _sample.Request(self._matrix.space, data, tol, stream)

    def sample(
        self,
        count: int | None = None,
        *,
        seed: int = 0,
        given: ArrayLike | None = None,
        rtol: float | None = None,
        time_limit: float | None = None,
    ) -> Array:
        """Draws from N(0, A) along a last axis, or without `count` a single one.

        With `given`, they are of the field A - D on all cells, given these data of field plus
        noise. A NaN or a masked value is a gap. The covariance is right to `rtol`, by default 1e-6.
        """
        number = self._agreed(lambda: 1 if count is None else whole_number(count, "count"))
        request, key = self._sampler(given, rtol, seed), self._key(None, 1, None)
        draws: Any = self._run(key, lambda f: request.draw(f, number), time_limit)
        return np.asarray(draws[..., 0] if count is None else draws)

    def variances(
        self,
        given: ArrayLike,
        *,
        count: int = 50,
        seed: int = 0,
        rtol: float | None = None,
        time_limit: float | None = None,
    ) -> Array:
        """The variances of the draws that `sample` makes with these arguments.

        For one term they are exact on a small grid, and on a line with constant noise and up to
        some thousands of gaps. Otherwise they come from `count` draws. The outcome's error is then
        their relative deviation, sqrt(2 / count).
        """
        number = self._agreed(lambda: whole_number(count, "count", 2))
        request, key = self._sampler(given, rtol, seed), self._key(None, 1, None)
        return np.asarray(self._run(key, lambda f: request.variances(f, number), time_limit))
