"""Draws from the normal distribution whose covariance is A."""

from __future__ import annotations

from contextlib import ExitStack
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_void_p
from dataclasses import dataclass

import numpy as np

from ._arrays import Array, Space, Vectors, wrap
from ._calls import should_stop
from ._errors import InputError, Outcome
from ._function import Function, is_real
from ._library import SCALAR, Handle, Int, call, create, get_text, reason_name, text_of

_DEFAULT_RTOL = 1e-6


@dataclass(frozen=True)
class Request:
    space: Space
    given: Vectors | None
    rtol: float | None
    seed: int

    def sampler(self, f: Function) -> Handle:
        """Free and conditional draws each keep their own set-up."""

        def make() -> Handle:
            handle = create("ToepfunSampler", "ToepfunSamplerCreate", self.space.mat)
            f.owned.enter_context(handle)
            call("ToepfunSamplerSetStopTest", handle, should_stop, None)
            call("ToepfunSamplerSetTolerance", handle, c_double(self.rtol or _DEFAULT_RTOL))
            return handle

        sampler = f.part(f"sampler {self.rtol} {self.given is None}", make)
        call("ToepfunSamplerSetSeed", sampler, c_int64(self.seed))
        if self.given is not None:
            if self.given.count != 1:
                raise InputError(f"given must be one vector, not {self.given.count}")
            with wrap(self.space.mat, self.given.columns[:, 0]) as data:
                call("ToepfunSamplerSetData", sampler, data)
        return sampler

    def draw(self, f: Function, count: int) -> tuple[Array | None, Outcome]:
        """The draws, along a last axis."""
        sampler, draws = self.sampler(f), np.zeros((count, *self.space.local_shape), SCALAR)
        with ExitStack() as stack:
            vecs = [stack.enter_context(wrap(self.space.mat, values)) for values in draws]
            pointers = (c_void_p * count)(*(vec.value for vec in vecs))
            call("ToepfunSamplerDraw", sampler, c_int64(0), Int(count), pointers)
        return _with_outcome(sampler, np.moveaxis(draws.real if is_real(f.G) else draws, 0, -1))

    def variances(self, f: Function, count: int) -> tuple[Array | None, Outcome]:
        sampler, values = self.sampler(f), np.zeros(self.space.local_shape, SCALAR)
        with wrap(self.space.mat, values) as vec:
            call("ToepfunSamplerComputeVariances", sampler, Int(count), vec)
        return _with_outcome(sampler, values.real)


def _with_outcome(sampler: Handle, result: Array) -> tuple[Array | None, Outcome]:
    reason, error, message = c_int(), c_double(), c_char_p()
    call("ToepfunSamplerGetOutcome", sampler, byref(reason), byref(error), byref(message))
    method = get_text("ToepfunSamplerGetMethod", sampler)
    outcome = Outcome(reason_name(reason), error.value, 0, method, text_of(message))
    return np.ascontiguousarray(result) if outcome.converged else None, outcome
