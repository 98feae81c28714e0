"""The eigenvalues of a g(tA), with their outcome."""

from __future__ import annotations

from ctypes import byref, c_char_p, c_double, c_int, c_int64

import numpy as np

from ._arrays import Array
from ._errors import InputError, Outcome
from ._function import Function
from ._library import Complex, Int, call, create, reason_name, text_of

# TOEPFUN_SPECTRUM_MAX_DENSE and TOEPFUN_EIGENVALUE_EXTREME
_LARGEST_DENSE, _EXTREME = 8192, 1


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
