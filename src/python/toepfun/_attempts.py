"""The list of the methods that were tried on a Mat."""

from __future__ import annotations

from ctypes import POINTER, Structure, byref, c_char_p, c_double, c_int, c_int64

from ._errors import Attempt
from ._library import Handle, Int, call, reason_name


class _Row(Structure):
    """A ToepfunAttempt."""

    _fields_ = [
        ("method", c_char_p),
        ("why", c_char_p),
        ("depth", Int),
        ("runs", c_int64),
        ("accepted", c_int64),
        ("products", c_int64),
        ("reason", c_int),
        ("error", c_double),
        ("message", c_char_p),
    ]

    def read(self) -> Attempt:
        counts = self.depth, self.runs, self.accepted, self.products
        ending = reason_name(c_int(self.reason)), self.error, self.message.decode(errors="replace")
        return Attempt(self.method.decode(), self.why.decode(), *counts, *ending)


def attempts_on(mat: Handle) -> tuple[Attempt, ...]:
    rows, count = POINTER(_Row)(), Int()
    call("MatToeplitzGetAttempts", mat, byref(rows), byref(count))
    return tuple(rows[i].read() for i in range(count.value))
