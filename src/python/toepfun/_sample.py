"""Draws from the normal distribution whose covariance is A."""

from __future__ import annotations

from contextlib import ExitStack
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_void_p

import numpy as np

from ._arrays import Array, Space, Vectors, wrap
from ._calls import should_stop
from ._errors import InputError, Outcome
from ._function import Function, is_real
from ._library import SCALAR, Handle, Int, call, create, get_text, reason_name, text_of

_DEFAULT_RTOL = 1e-6


def _sampler(f: Function, space: Space, rtol: float | None) -> Handle:
    handle = create("ToepfunSampler", "ToepfunSamplerCreate", space.mat)
    f.owned.enter_context(handle)
    call("ToepfunSamplerSetStopTest", handle, should_stop, None)
    call("ToepfunSamplerSetTolerance", handle, c_double(rtol or _DEFAULT_RTOL))
    return handle


def draw(
    f: Function, space: Space, count: int, seed: int, given: Vectors | None, rtol: float | None
) -> tuple[Array | None, Outcome]:
    """The draws, along a last axis. Free and conditional ones each keep their own set-up."""
    sampler = f.part(f"sampler {rtol} {given is None}", lambda: _sampler(f, space, rtol))
    call("ToepfunSamplerSetSeed", sampler, c_int64(seed))
    if given is not None:
        if given.count != 1:
            raise InputError(f"given must be one vector, not {given.count}")
        with wrap(space.mat, given.columns[:, 0]) as data:
            call("ToepfunSamplerSetData", sampler, data)
    draws = np.zeros((count, *space.local_shape), SCALAR)
    with ExitStack() as stack:
        vecs = [stack.enter_context(wrap(space.mat, values)) for values in draws]
        pointers = (c_void_p * count)(*(vec.value for vec in vecs))
        call("ToepfunSamplerDraw", sampler, c_int64(0), Int(count), pointers)
    reason, error, message = c_int(), c_double(), c_char_p()
    call("ToepfunSamplerGetOutcome", sampler, byref(reason), byref(error), byref(message))
    method = get_text("ToepfunSamplerGetMethod", sampler)
    outcome = Outcome(reason_name(reason), error.value, 0, method, text_of(message))
    result = np.moveaxis(draws.real if is_real(f.G) else draws, 0, -1)
    return np.ascontiguousarray(result) if outcome.converged else None, outcome
