"""Objects to and from petsc4py."""

from __future__ import annotations

import ctypes
import functools
import importlib
import sys
from contextlib import nullcontext
from typing import Any

from ._errors import Error, InputError
from ._library import PETSC_PREFIX, C, Handle, call
from ._start import is_launched, shares, start, starting_alone


@functools.cache
def import_petsc() -> Any:
    """Imports petsc4py.PETSc for the PETSc that toepfun was built on, and returns it."""
    if is_launched() and C.BridgeMpiHasStarted():
        start()  # petsc4py's own start would wait for ranks that have started PETSc already
    # petsc4py is installed under PETSc's prefix, on Debian in the first of these folders.
    folders = [str(PETSC_PREFIX / "lib/python3/dist-packages"), str(PETSC_PREFIX / "lib")]
    sys.path[:0] = folders
    try:
        with nullcontext() if is_launched() else starting_alone():
            module = importlib.import_module("petsc4py.PETSc")
    finally:
        del sys.path[: len(folders)]
    if not shares("PetscInitialize", ctypes.CDLL(module.__file__)):
        raise Error(
            f"this petsc4py is for another PETSc than toepfun's, which is in {PETSC_PREFIX}: "
            "install the one for that, and call toepfun.import_petsc() before you import petsc4py"
        )
    start()
    return module


def is_a(value: object, kind: str) -> bool:
    module = sys.modules.get("petsc4py.PETSc")
    return module is not None and isinstance(value, getattr(module, kind))


def share(value: Any, kind: str) -> Handle:
    """Our own reference to a Mat, Vec or DM."""
    if not is_a(value, kind) or not value.handle:
        raise InputError(f"a petsc4py {kind} that has been created is needed, not {value!r}")
    import_petsc()
    handle = Handle(kind)
    handle.value = value.handle
    call("PetscObjectReference", handle)
    return handle


def wrap_mat(mat: Handle) -> Any:
    """A petsc4py Mat with its own reference to `mat`, made through petsc4py's C interface."""
    capsule = import_petsc().__pyx_capi__["PyPetscMat_New"]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )(capsule)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )(capsule, name)
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(address)(mat)
