"""The C interface through ctypes: its types, its start, and calls that raise."""

from __future__ import annotations

import ctypes
import os
import sys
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
    """From a function whose last argument receives a string."""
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
        self.needs: Any = None  # what must live as long

    def close(self) -> None:
        if self and not C.BridgeHasEnded():
            getattr(C, self.kind + "Destroy")(byref(self))
        self.value = self.needs = None

    def __enter__(self) -> Handle:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def create(kind: str, name: str, *arguments: Any) -> Handle:
    """From a function whose last argument receives the object."""
    handle = Handle(kind)
    call(name, *arguments, byref(handle))
    return handle


_LAUNCHED = any(name in os.environ for name in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"))

# Alone, Open MPI needs neither its daemon nor a network, which take most of its start.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}

_started = False


def _environment() -> dict[bytes, bytes]:
    """C's, which os.environ does not follow."""
    entries = ctypes.POINTER(c_char_p).in_dll(ctypes.CDLL(None), "environ")
    found: list[bytes] = []
    while entry := entries[len(found)]:
        found.append(entry)
    return {name: value for name, _, value in (entry.partition(b"=") for entry in found)}


def _start_alone() -> None:
    """Takes back what MPI adds to the environment, where it would mislead a child's mpirun."""
    before = _environment()
    for setting, value in _ALONE.items():
        if setting.encode() not in before:
            os.putenv(setting, value)
    try:
        call("BridgeStart")
    finally:
        for name in _environment().keys() - before.keys():
            os.unsetenv(name)


def start() -> None:
    """Starts MPI and PETSc unless they run already."""
    global _started
    if C.BridgeHasEnded():
        raise Error("MPI or PETSc has been finalised, and cannot start again")
    if _started:
        return
    if "petsc4py.PETSc" in sys.modules and not shares_petsc(sys.modules["petsc4py.PETSc"]):
        _refuse_global_petsc()
    C.PetscPushErrorHandler(C.PetscReturnErrorHandler, None)
    try:
        call("BridgeStart") if _LAUNCHED else _start_alone()
    finally:
        C.PetscPopErrorHandler()
    # These run after Python's own exit handlers and last in, first out, so before mpi4py's.
    ctypes.pythonapi.Py_AtExit(C.BridgeEnd)
    _started = True


def _address_of_petsc(library: ctypes.CDLL) -> int | None:
    return ctypes.cast(library.PetscInitialize, c_void_p).value


def shares_petsc(module: Any) -> bool:
    """Whether this petsc4py.PETSc is linked with our PETSc."""
    return _address_of_petsc(ctypes.CDLL(module.__file__)) == _address_of_petsc(C)


def _refuse_global_petsc() -> None:
    """Another PETSc does no harm, unless its names have taken the place of ours."""
    if hasattr(ctypes.CDLL(None), "PetscInitialize"):
        raise Error(f"another PETSc is loaded than toepfun's, which is in {PETSC_PREFIX}")


# Under mpirun the start is collective, and all ranks import what only some may call. Alone it
# waits for the first call, so that a program may still fork or start PETSc in its own way.
if _LAUNCHED:
    start()
