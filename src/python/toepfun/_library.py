"""The C interface through ctypes: its types, and calls that raise."""

from __future__ import annotations

import ctypes
from ctypes import byref, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import Error, InputError

# A name is also looked up in the libraries that this one needs: libtoepfun and PETSc.
C = ctypes.CDLL(str(Path(__file__).with_name("libbridge.so")))

DECIDE, DEFAULT = -1, -2

# PETSc's codes for the lack of memory, and for arguments and options that it refuses.
_NO_MEMORY = 55
_BAD_INPUT = {56, 57, 60, 62, 63, 73, 75, 83, 86, 92, 95}


def text_of(pointer: c_char_p) -> str:
    return (pointer.value or b"").decode(errors="replace")


def get_text(name: str, *arguments: Any) -> str:
    """Calls a C function whose last argument receives a string, and returns the string."""
    text = c_char_p()
    call(name, *arguments, byref(text))
    return text_of(text)


def call(name: str, *arguments: Any) -> None:
    code = getattr(C, name)(*arguments)
    if not code:
        return
    general, specific = c_char_p(), c_char_p()
    C.PetscErrorMessage(code, byref(general), byref(specific))
    message = text_of(specific).strip() or text_of(general)
    # PETSc 3.18's allocator passes a line number for the code.
    if code == _NO_MEMORY or message.startswith("Memory requested"):
        raise MemoryError(message)
    raise InputError(message) if code in _BAD_INPUT else Error(message)


_index_bytes, _scalar_bytes, _prefix = c_int(), c_int(), c_char_p()
C.BridgeDescribe(byref(_index_bytes), byref(_scalar_bytes), byref(_prefix))
Int: Any = ctypes.c_int64 if _index_bytes.value == 8 else ctypes.c_int32
LARGEST_INT = 2 ** (8 * _index_bytes.value - 1) - 1
COMPLEX = _scalar_bytes.value == 16
SCALAR = np.dtype(np.complex128 if COMPLEX else np.float64)
PETSC_PREFIX = Path(text_of(_prefix))
VERSION = get_text("ToepfunGetVersion")


class Complex(ctypes.Structure):
    """A ToepfunComplex. C passes its own complex numbers in the same way."""

    _fields_ = [("re", c_double), ("im", c_double)]

    def __complex__(self) -> complex:
        return complex(self.re, self.im)


def require_complex_build(name: str) -> None:
    if not COMPLEX:
        raise InputError(f"{name} is complex, but this toepfun is built on a real PETSc")


def to_scalar(z: complex) -> Complex | c_double:
    return Complex(z.real, z.imag) if COMPLEX else c_double(z.real)


def to_text(text: str) -> bytes:
    if "\0" in text:
        raise InputError(f"{text!r} has a null character")
    return text.encode(errors="replace")


def reason_name(reason: c_int) -> str:
    return get_text("ToepfunReasonGetName", reason)


class Handle(c_void_p):
    """Owns an object of the C interface, which `kind` + "Destroy" frees."""

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.kind = kind
        self.needs: Any = None  # kept alive for as long as the object

    def close(self) -> None:
        if self and not C.BridgeHasEnded():
            getattr(C, self.kind + "Destroy")(byref(self))
        self.value = self.needs = None

    def __enter__(self) -> Handle:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def create(kind: str, name: str, *arguments: Any) -> Handle:
    """Calls a C function whose last argument receives a new object, and returns its handle."""
    handle = Handle(kind)
    call(name, *arguments, byref(handle))
    return handle
