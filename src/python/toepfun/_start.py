"""Starting MPI and PETSc, beside whatever else in the program uses them."""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_void_p

from ._errors import Error
from ._library import PETSC_PREFIX, C, call

# A launcher gives each rank one of these, and the rank's children inherit it.
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_LAUNCHER_PREFIXES = (b"OMPI_", b"PMIX_", b"PMI_", b"PRTE_")

# Alone, Open MPI needs neither its daemon nor a network, which take most of its start.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}

_started = False


def _environment() -> dict[bytes, bytes]:
    """The environment as C sees it. os.environ misses the changes that C code makes."""
    entries = ctypes.POINTER(c_char_p).in_dll(ctypes.CDLL(None), "environ")
    found: list[bytes] = []
    while entry := entries[len(found)]:
        found.append(entry)
    return {name: value for name, _, value in (entry.partition(b"=") for entry in found)}


def is_launched() -> bool:
    return any(name in os.environ for name in _RANK_VARIABLES)


def _may_have_peers() -> bool:
    size = next(filter(None, map(os.getenv, _SIZE_VARIABLES)), None)
    return is_launched() and size != "1" and not multiprocessing.parent_process()


@contextmanager
def starting_alone() -> Iterator[None]:
    """An MPI that starts within this joins no job, and leaves no variable to mislead an mpirun."""
    if C.BridgeMpiHasStarted():
        yield
        return
    before = _environment()
    # Inside an srun that offers no PMI, Open MPI would abort for the lack of one.
    prefixes = (b"SLURM_", *(_LAUNCHER_PREFIXES if is_launched() else ()))
    hidden = [name for name in before if name.startswith(prefixes)]
    for name in hidden:
        os.unsetenv(name)
    for setting, value in _ALONE.items():
        if setting.encode() in hidden or setting.encode() not in before:
            os.putenv(setting, value)
    try:
        yield
    finally:
        for name in hidden:
            os.putenv(name, before[name])
        for name in _environment().keys() - before.keys():
            os.unsetenv(name)


class _LateImports:
    """A finder that refuses the modules whose COMM_WORLD would lack the job's other ranks."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name in ("mpi4py.MPI", "petsc4py.PETSc"):
            raise Error(
                "this process has started MPI for itself alone: under mpirun or srun, import "
                "mpi4py.MPI before the first call of toepfun"
            )


def start() -> None:
    """Starts MPI and PETSc unless they run already. It is not collective.

    Only mpi4py or petsc4py joins a launcher's job, since this process may be a rank's child.
    """
    global _started
    if C.BridgeHasEnded():
        raise Error("MPI or PETSc has been finalised, and cannot start again")
    if _started:
        return
    # Another loaded PETSc does no harm, unless its symbols are global and override ours.
    everyones = ctypes.CDLL(None)
    if hasattr(everyones, "PetscInitialize") and not shares("PetscInitialize", everyones):
        raise Error(f"another PETSc is loaded than toepfun's, which is in {PETSC_PREFIX}")
    if not C.BridgeMpiHasStarted() and _may_have_peers():
        sys.meta_path.insert(0, _LateImports())
    C.PetscPushErrorHandler(C.PetscReturnErrorHandler, None)
    try:
        with starting_alone():
            call("BridgeStart")
    finally:
        C.PetscPopErrorHandler()
    # Py_AtExit functions run after Python's own exit handlers and in reverse order, so this one
    # runs before mpi4py's.
    ctypes.pythonapi.Py_AtExit(C.BridgeEnd)
    _started = True


def shares(function: str, library: ctypes.CDLL) -> bool:
    """Whether the library and toepfun resolve this function to the same address."""
    theirs, ours = (ctypes.cast(getattr(each, function), c_void_p).value for each in (library, C))
    return theirs == ours
