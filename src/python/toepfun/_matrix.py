"""A Mat with its functions: who may use them, and how long they live."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ._arrays import Space
from ._calls import Interruptible, is_interrupted, is_late, monitor_for
from ._errors import ConvergenceError, Error, Outcome
from ._function import Function, Key
from ._library import Handle, call
from ._ranks import Ranks

T = TypeVar("T")

# Each set-up takes some tens of bytes an unknown. So the cache starts with room for _FIRST_KEPT,
# and grows towards _MOST_KEPT only if the program asks again for set-ups that were dropped.
_FIRST_KEPT, _MOST_KEPT = 8, 32

_ON_INTERRUPTION = monitor_for(is_interrupted)


class Matrix:
    """A Mat and a cache of the set-ups of its functions. Everything here is collective."""

    space: Space

    def __init__(self, comm: Any) -> None:
        self.ranks = Ranks(comm)
        self.mat = Handle("Mat")
        self.functions: list[Function] = []  # from the least recently used
        self.room = _FIRST_KEPT
        self.dropped: deque[Key] = deque(maxlen=_MOST_KEPT - _FIRST_KEPT)
        self.closed = self.busy = False

    def close(self) -> None:
        if self.busy:
            raise Error("a matrix cannot be closed while it is at work")
        self.closed = True
        while self.functions:
            self.functions.pop().close()
        self.mat.close()
        self.ranks.close()

    @contextmanager
    def working(self) -> Iterator[None]:
        """The scope of all work on the matrix. If any rank is interrupted, all ranks raise."""
        with Interruptible(), np.errstate(all="ignore"):
            if self.closed or self.busy:
                raise Error("the matrix is " + ("closed" if self.closed else "at work already"))
            self.busy = True
            try:
                yield
                self.require_no_interruption()
            finally:
                self.busy = False

    def require_no_interruption(self) -> None:
        if any(self.ranks.gather(is_interrupted())):
            raise Error("a callable or a signal has ended the work on another rank")

    def take(self, key: Key) -> Function:
        """The set-up that was kept for this key, or a new one."""
        alike = [function for function in self.functions if function.key == key]
        for function in reversed(alike):
            if all(self.ranks.gather(function.fits(key))):
                self.functions.remove(function)
                return function
        if not alike and key in self.dropped:
            self.room = min(self.room + 1, _MOST_KEPT)
        if len(self.functions) >= self.room:
            self.dropped.append(self.functions[0].key)
            self.functions.pop(0).close()
        return Function(self.mat, key, self.ranks.size == 1, len(self.space.rows))

    def run(self, key: Key, work: Callable[[Function], T], watch_time: bool = False) -> T:
        """Call it inside `working`. After an error the set-up may be half done, and is dropped.

        `watch_time` is for work that has a time limit, but polls no stop test.
        """
        function, late = self.take(key), False

        def must_end() -> bool:
            nonlocal late
            late = any(self.ranks.gather(is_late() or is_interrupted()))
            return late

        # A monitor that ends a product on its own rank alone would hang any other ranks.
        untimed = _ON_INTERRUPTION if self.ranks.size == 1 else None
        monitor = monitor_for(must_end) if watch_time else untimed
        try:
            call("MatToeplitzSetMonitor", self.mat, monitor, None)
            with function.in_use(key.g):
                result = work(function)
            self.require_no_interruption()
        except BaseException:
            function.close()
            if late:
                stopped = Outcome("stopped", np.inf, 0, "", "stopped on request")
                raise ConvergenceError(stopped, None) from None
            raise
        finally:
            call("MatToeplitzSetMonitor", self.mat, None, None)
        self.functions.append(function)
        return result
