"""The ranks that share a matrix: what they must agree on, and when they free it."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable
from ctypes import CDLL, byref, c_int
from typing import Any, TypeVar

from ._calls import LOCK
from ._errors import Error, InputError
from ._library import PETSC_PREFIX, C
from ._petsc4py import is_a
from ._start import shares

T = TypeVar("T")

# Freeing is collective, but each rank's Python drops a matrix at its own time. So the function that
# frees it waits here, under the matrix's name and number of ranks, until all have dropped it.
_dropped: dict[tuple[str, int], Callable[[], None]] = {}


class Ranks:
    """The ranks of an mpi4py or petsc4py communicator, or this process. Methods are collective."""

    def __init__(self, comm: Any) -> None:
        self.comm: Any = None  # a duplicate of `comm`, if it has several ranks
        self.rank, self.size = 0, 1
        if is_a(comm, "Comm"):
            comm = comm.tompi4py() if comm.size > 1 else None
        if comm is None:
            return
        if not hasattr(comm, "py2f") or not hasattr(comm, "Dup") or not comm or comm.Is_inter():
            raise InputError(f"comm must be an intracommunicator of mpi4py, not {comm!r}")
        if comm.size == 1:
            return
        if not shares("MPI_Init", CDLL(sys.modules["mpi4py.MPI"].__file__)):
            raise Error(f"mpi4py is built on another MPI than toepfun's PETSc in {PETSC_PREFIX}")
        self.comm, self.rank, self.size = comm.Dup(), comm.rank, comm.size
        self.name: str = self.comm.bcast(uuid.uuid4().hex)
        mine = {key for key in list(_dropped) if key[1] == self.size}
        for key in sorted(set.intersection(*self.gather(mine))):
            _dropped.pop(key)()

    @property
    def for_c(self) -> Any:
        return byref(c_int(self.comm.py2f())) if self.size > 1 else None

    def gather(self, value: T) -> list[T]:
        return list(self.comm.allgather(value)) if self.size > 1 else [value]

    def together(self, work: Callable[[], T]) -> T:
        """Runs `work`, which must not communicate. If it raises on any rank, all raise."""
        try:
            result = work()
        except Exception as error:
            self.gather(f"on rank {self.rank}: {error}")
            raise
        for message in self.gather(""):
            if message:
                raise InputError(message)
        return result

    def require_same(self, value: object, name: str) -> None:
        if any(other != value for other in self.gather(value)):
            raise InputError(f"{name} must be the same on all ranks")

    def share(self, count: int) -> range:
        """This rank's even part of `count` things. Not collective."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def close(self) -> None:
        if self.comm and not C.BridgeHasEnded():
            self.comm.Free()

    def when_all_have_dropped(self, close: Callable[[], None]) -> None:
        """Not collective."""
        if self.size > 1:
            _dropped[self.name, self.size] = close
        else:
            with LOCK:
                close()
