"""Traces, determinants and eigenvalues of a g(tA). Each comes with its outcome."""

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
from ._vector_work import Solver

# TOEPFUN_SPECTRUM_MAX_DENSE and TOEPFUN_EIGENVALUE_EXTREME
_LARGEST_DENSE, _EXTREME = 8192, 1


class Traces:
    """A ToepfunTrace."""

    def __init__(self, f: Function, handle: Handle) -> None:
        self.f, self.handle = f, handle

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

    def diagonal(self, space: Space) -> tuple[Array, Outcome]:
        values, error = np.zeros(space.local_shape, SCALAR), c_double()
        with wrap(space.mat, values) as vec:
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
        outcome = max(outcomes, key=lambda each: (not each.converged, each.error))
        if not np.isnan(values).any():
            return values if b.several else float(values[0]), outcome
        if outcome.converged:
            raise InputError("a likelihood needs a positive definite matrix")
        return None, outcome


@contextmanager
def traces(f: Function, rtol: float | None, atol: float | None, seed: int) -> Iterator[Traces]:
    with create("ToepfunTrace", "ToepfunTraceCreate", f.G) as handle:
        tolerances = (c_double(DEFAULT if value is None else value) for value in (rtol, atol))
        call("ToepfunTraceSetTolerances", handle, *tolerances, Int(DEFAULT))
        call("ToepfunTraceSetSeed", handle, c_int64(seed))
        call("ToepfunTraceSetStopTest", handle, should_stop, None)
        call("ToepfunTraceSetFromOptions", handle)
        yield Traces(f, handle)


def eigenvalues(f: Function, every: bool) -> tuple[Array, Outcome]:
    """All eigenvalues, or else the extreme ones that the option eps_nev asks for."""
    count = Int()
    call("MatToeplitzGetUnknownCount", f.G, byref(count))
    if every and count.value > _LARGEST_DENSE:
        raise InputError(
            f"all eigenvalues can be had up to n = {_LARGEST_DENSE}, and n is {count.value}: "
            "ask for some at each end, as with ends=1"
        )
    with create("ToepfunSpectrum", "ToepfunSpectrumCreate", f.G) as study:
        call("ToepfunSpectrumSetAll", study, every)
        call("ToepfunSpectrumSetEstimateCondition", study, False)
        call("ToepfunSpectrumSetFromOptions", study)
        call("ToepfunSpectrumCompute", study)
        call("ToepfunSpectrumGetCount", study, byref(count))
        values, errors = [], []
        value, error, roles = Complex(), c_double(), Int()
        for i in range(count.value):
            outputs = byref(value), byref(error), None, byref(roles)
            call("ToepfunSpectrumGetEigenvalue", study, Int(i), *outputs)
            if every or roles.value & _EXTREME:
                values.append(complex(value))
                errors.append(error.value)
        reason, steps, hermitian = c_int(), c_int64(), c_int()
        message, method = c_char_p(), c_char_p()
        call("ToepfunSpectrumGetOutcome", study, byref(reason), byref(steps), byref(message))
        call("ToepfunSpectrumGetOperator", study, None, byref(hermitian), byref(method))
        texts = text_of(method), text_of(message)
    found = np.array(values, complex)
    outcome = Outcome(reason_name(reason), max(errors, default=np.inf), steps.value, *texts)
    return found.real.copy() if hermitian else found, outcome
