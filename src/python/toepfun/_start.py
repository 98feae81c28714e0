"""Starting MPI and PETSc, beside whatever else in the program uses them."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_void_p

from ._errors import Error
from ._library import PETSC_PREFIX, C, call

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


@contextmanager
def starting_mpi() -> Iterator[None]:
    """Alone, takes back what MPI adds to the environment, where it would mislead an mpirun."""
    if _LAUNCHED or _started:
        yield
        return
    before = _environment()
    for setting, value in _ALONE.items():
        if setting.encode() not in before:
            os.putenv(setting, value)
    # Inside an srun that offers no PMI, Open MPI would abort for the lack of one.
    hidden = [name for name in before if name.startswith(b"SLURM_")]
    for name in hidden:
        os.unsetenv(name)
    try:
        yield
    finally:
        for name in hidden:
            os.putenv(name, before[name])
        for name in _environment().keys() - before.keys():
            os.unsetenv(name)


def start() -> None:
    """Starts MPI and PETSc unless they run already."""
    global _started
    if C.BridgeHasEnded():
        raise Error("MPI or PETSc has been finalised, and cannot start again")
    if _started:
        return
    # Another PETSc does no harm, unless its names are global, and have taken the place of ours.
    everyones = ctypes.CDLL(None)
    if hasattr(everyones, "PetscInitialize") and not is_our_petsc(everyones):
        raise Error(f"another PETSc is loaded than toepfun's, which is in {PETSC_PREFIX}")
    C.PetscPushErrorHandler(C.PetscReturnErrorHandler, None)
    try:
        with starting_mpi():
            call("BridgeStart")
    finally:
        C.PetscPopErrorHandler()
    # These run after Python's own exit handlers and last in, first out, so before mpi4py's.
    ctypes.pythonapi.Py_AtExit(C.BridgeEnd)
    _started = True


def is_our_petsc(library: ctypes.CDLL) -> bool:
    theirs, ours = (ctypes.cast(each.PetscInitialize, c_void_p).value for each in (library, C))
    return theirs == ours


# Under mpirun the start is collective, and all ranks import what only some may call. Alone it
# waits for the first call, so that a program may still fork or start PETSc in its own way.
if _LAUNCHED:
    start()
