"""The computations of a ToepfunTrace. Each comes with its outcome."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_double, c_int, c_int64
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import Array, Space, Vectors, wrap
from ._calls import should_stop
from ._errors import InputError, Outcome
from ._function import Function, is_real
from ._library import DEFAULT, SCALAR, Complex, Handle, Int, call, create, reason_name, text_of
from ._vector_work import Solver, worst


class Traces:
    """A ToepfunTrace."""

    def __init__(self, f: Function, space: Space, handle: Handle) -> None:
        self.f, self.space, self.handle = f, space, handle

    def outcome(self) -> Outcome:
        reason, error, message, method, probes = c_int(), c_double(), c_char_p(), c_char_p(), Int()
        call("ToepfunTraceGetOutcome", self.handle, byref(reason), byref(error), byref(message))
        call("ToepfunTraceGetMethod", self.handle, byref(method), byref(probes))
        texts = text_of(method), text_of(message)
        return Outcome(reason_name(reason), error.value, 0, *texts, probes.value)

    def number(self, z: Complex) -> complex:
        return complex(z).real if is_real(self.f.G) else complex(z)

    def trace(self) -> tuple[complex, Outcome]:
        value = Complex()
        call("ToepfunTraceCompute", self.handle, byref(value), None)
        return self.number(value), self.outcome()

    def diagonal(self) -> tuple[Array, Outcome]:
        values, error = np.zeros(self.space.local_shape, SCALAR), c_double()
        with wrap(self.space.mat, values) as vec:
            call("ToepfunTraceCompute", self.handle, None, vec)
        call("ToepfunTraceGetDiagonalError", self.handle, byref(error))
        result = values.real.copy() if is_real(self.f.G) else values
        return result, replace(self.outcome(), error=error.value)

    def slogdet(self) -> tuple[tuple[complex, float], Outcome]:
        logdet, sign = c_double(), Complex()
        call("ToepfunTraceComputeLogDet", self.handle, byref(logdet), byref(sign))
        return (self.number(sign), logdet.value), self.outcome()

    def logdet(self) -> tuple[float, Outcome]:
        (_, logdet), outcome = self.slogdet()
        return logdet, outcome

    def loglikelihood(self, b: Vectors) -> tuple[Any, Outcome]:
        _, outcome = self.slogdet()
        if not outcome.converged:
            return None, outcome
        solver, values, outcomes = Solver.of(self.f), np.zeros(b.count), [outcome]
        solver.set_tolerances()
        call("ToepfunSolverSetRequireDigits", solver.handle, 0)

        def work(j: int, rhs: Handle, unused: Sequence[Handle]) -> None:
            value = c_double()
            inputs = self.handle, solver.handle, rhs
            call("ToepfunTraceComputeLikelihood", *inputs, None, byref(value))
            values[j] = value.value
            outcomes.append(self.outcome())

        b.map(work, True, 0)
        outcome = worst(outcomes)
        if not np.isnan(values).any():
            return values if b.several else float(values[0]), outcome
        if outcome.converged:
            raise InputError("a likelihood needs a positive definite matrix")
        return None, outcome

    def of_covariance(self) -> Outcome:
        outcome = self.outcome()
        if outcome.reason == "domain":
            raise InputError(outcome.message)
        return outcome

    def score(self, y: Vectors, probes: int) -> tuple[Any, Outcome]:
        scores, outcomes = [self.space.empty_stencil() for _ in range(y.count)], []
        for column, score in zip(y.columns.T, scores):
            with wrap(self.space.mat, column) as b, wrap(self.space.mat, score) as vec:
                call("ToepfunTraceComputeScore", self.handle, b, Int(probes), vec)
            outcomes.append(self.of_covariance())
        outcome = worst(outcomes)
        found = np.stack(scores, axis=-1) if y.several else scores[0]
        result = found.real.copy() if is_real(self.f.G) and y.real else found
        return result if outcome.converged else None, outcome

    def innovations(self, y: Vectors) -> tuple[Any, Outcome]:
        outcomes = []

        def work(j: int, b: Handle, results: Sequence[Handle]) -> None:
            call("ToepfunTraceComputeInnovations", self.handle, b, results[0])
            outcomes.append(self.of_covariance())

        result = y.map(work, is_real(self.f.G))
        return result if worst(outcomes).converged else None, worst(outcomes)

    def reflections(self) -> tuple[Any, Outcome]:
        values = self.space.empty_part([max(self.space.sides) - 1])
        with wrap(self.space.mat, values) as vec:
            call("ToepfunTraceComputeReflections", self.handle, vec)
        outcome = self.of_covariance()
        result = values.real.copy() if is_real(self.f.G) else values
        return result if outcome.converged else None, outcome


@contextmanager
def traces(
    f: Function, space: Space, rtol: float | None, atol: float | None, seed: int
) -> Iterator[Traces]:
    with create("ToepfunTrace", "ToepfunTraceCreate", f.G) as handle:
        tolerances = (c_double(DEFAULT if value is None else value) for value in (rtol, atol))
        call("ToepfunTraceSetTolerances", handle, *tolerances, Int(DEFAULT))
        call("ToepfunTraceSetSeed", handle, c_int64(seed))
        call("ToepfunTraceSetStopTest", handle, should_stop, None)
        call("ToepfunTraceSetFromOptions", handle)
        yield Traces(f, space, handle)
