"""The eigenvalues of a g(tA), or eigenpairs of A, with their outcome."""

from __future__ import annotations

from contextlib import ExitStack
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_void_p

import numpy as np

from ._arrays import Array, Space, whole_number, wrap
from ._errors import InputError, Outcome
from ._function import Function
from ._library import SCALAR, Complex, Handle, Int, call, create, reason_name, text_of

# TOEPFUN_SPECTRUM_MAX_DENSE and TOEPFUN_EIGENVALUE_EXTREME
_LARGEST_DENSE, _EXTREME = 8192, 1


def unknowns(mat: Handle) -> int:
    count = Int()
    call("MatToeplitzGetUnknownCount", mat, byref(count))
    return int(count.value)


def eigenvalues(f: Function, every: bool) -> tuple[Array, Outcome]:
    """All eigenvalues, or else the extreme ones that the option eps_nev asks for."""
    if every and unknowns(f.G) > _LARGEST_DENSE:
        raise InputError(
            f"all eigenvalues can be had up to n = {_LARGEST_DENSE}, and n is {unknowns(f.G)}: "
            "ask for some at each end, as with ends=1"
        )
    with create("ToepfunSpectrum", "ToepfunSpectrumCreate", f.G) as study:
        call("ToepfunSpectrumSetAll", study, every)
        call("ToepfunSpectrumSetEstimateCondition", study, False)
        call("ToepfunSpectrumSetFromOptions", study)
        call("ToepfunSpectrumCompute", study)
        return _found(study, every)


def eigenpairs(
    f: Function, space: Space, count: int, high: bool
) -> tuple[tuple[Array, Array], Outcome]:
    whole_number(count, "k", 1, unknowns(f.G))
    vectors = np.zeros((count, *space.local_shape), SCALAR)
    with create("ToepfunSpectrum", "ToepfunSpectrumCreate", f.G) as study, ExitStack() as stack:
        vecs = [stack.enter_context(wrap(space.mat, values)) for values in vectors]
        pointers = (c_void_p * count)(*(vec.value for vec in vecs))
        call("ToepfunSpectrumSetFromOptions", study)
        call("ToepfunSpectrumComputeEigenpairs", study, high, Int(count), pointers)
        values, outcome = _found(study, True)
    real = not any(space.ranks.gather(vectors.imag.any()))
    return (values, np.moveaxis(vectors.real if real else vectors, 0, -1).copy()), outcome


def _found(study: Handle, every: bool) -> tuple[Array, Outcome]:
    values, errors = [], []
    count, value, error, roles = Int(), Complex(), c_double(), Int()
    call("ToepfunSpectrumGetCount", study, byref(count))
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
