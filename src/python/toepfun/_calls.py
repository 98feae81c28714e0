"""Running C code so that Python stays in charge: its threads, its signals and its own callbacks."""

from __future__ import annotations

import _signal  # The module signal adds enums, which make reading all handlers slow.
import cmath
import itertools
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_double, c_int, c_int64, c_void_p
from typing import Any

from ._library import C
from ._start import start

# PETSc is not safe for threads. Other threads run meanwhile, and wait if they call us.
LOCK = threading.RLock()
os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release)

# No exception can pass through C, so those of callbacks and of signal handlers wait here.
_waiting: list[BaseException] = []

_deadlines: list[float] = []

_PETSC_ERR_SIG = 59
_SIGNALS = [int(number) for number in signal.valid_signals()]


class Quiet:
    """The scope of calls into C, whose errors come back as codes and are not printed."""

    def __enter__(self) -> None:
        LOCK.acquire()
        try:
            start()
        except BaseException:
            LOCK.release()
            raise
        C.PetscPushErrorHandler(C.PetscReturnErrorHandler, None)

    def __exit__(self, *exception: object) -> None:
        C.PetscPopErrorHandler()
        LOCK.release()


class Interruptible(Quiet):
    """The same for calls that poll `should_stop` or `monitor`, or that call back."""

    def __enter__(self) -> None:
        super().__enter__()
        self.handlers: dict[int, Any] = {}
        self.is_open = True
        try:
            for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
                if callable(handler := _signal.getsignal(number)):
                    self.handlers[number] = handler
                    _signal.signal(number, self.on_signal)
        except BaseException:  # raised by a handler that we had not yet replaced
            self.__exit__()
            raise

    def on_signal(self, number: int, frame: object) -> None:
        try:
            self.handlers[number](number, frame)
        except BaseException as error:
            if not self.is_open:
                raise
            _waiting.append(error)

    def __exit__(self, *exception: object) -> None:
        try:
            self.is_open = False
            for number, handler in self.handlers.items():
                if _signal.getsignal(number) == self.on_signal:  # unless a handler has set another
                    _signal.signal(number, handler)
            if _waiting:
                raise _waiting[0] from None
        finally:
            _waiting.clear()
            super().__exit__()


def is_interrupted() -> bool:
    return bool(_waiting)


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    """The scope in which `should_stop` also gives true after this time."""
    _deadlines.append(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadlines.pop()


def is_late() -> bool:
    return bool(_deadlines) and time.monotonic() >= _deadlines[-1]


should_stop = CFUNCTYPE(c_int, c_void_p)(lambda context: is_interrupted() or is_late())


def monitor_for(ends: Callable[[], bool]) -> Any:
    """Ends any computation with an error, at the first product after which `ends` is true."""
    return CFUNCTYPE(c_int, c_int64, c_void_p)(lambda count, _: _PETSC_ERR_SIG if ends() else 0)


def deferring_errors(f: Callable[..., None]) -> Callable[..., None]:
    """f for C to call. If it raises, `should_stop` ends the work, and the error is raised then."""

    def guarded(*arguments: Any) -> None:
        try:
            f(*arguments)
        except BaseException as error:
            _waiting.append(error)

    return guarded


Evaluator = Callable[[Any, int, int], complex]
_evaluators: dict[int, Evaluator] = {}
_keys = itertools.count(1)


class Callback(c_void_p):
    """The key by which C calls f(argument, p, q) until `close`. After that it gets NaN.

    C also gets NaN where f raises, and if this rank is `alone`, at all later points too. Several
    ranks go on calling f, since they stay in step only while they get the same values.
    """

    def __init__(self, f: Evaluator, alone: bool) -> None:
        self.key = next(_keys)
        super().__init__(self.key)
        _evaluators[self.key] = lambda *point: math.nan if alone and _waiting else f(*point)

    def close(self) -> None:
        _evaluators.pop(self.key, None)


def _wording(error: BaseException) -> str:
    return str(error).partition(", got ")[0]


def _domain_error(f: Any, x: float) -> str | None:
    try:
        f(x)
    except ValueError as error:
        return _wording(error)
    return None


# The modules math and cmath raise a plain ValueError, whose words depend on Python's version.
_DOMAIN_ERRORS = {
    _domain_error(f, x)
    for f in (math.sqrt, math.log, math.log1p, math.acos, math.acosh, math.atanh, math.gamma,
              math.sin, cmath.log)
    for x in (0.0, -2.0, math.inf)
}


def is_undefined(error: BaseException) -> bool:
    """Whether this is an error that Python's own functions raise in place of giving Inf or NaN."""
    is_domain_error = type(error) is ValueError and _wording(error) in _DOMAIN_ERRORS
    return is_domain_error or isinstance(error, ArithmeticError)


def _evaluate(key: int, argument: Any, p: int, q: int, value: Any) -> None:
    try:
        if key in _evaluators:
            result = complex(_evaluators[key](argument, p, q))
            value[0], value[1] = result.real, result.imag
    except BaseException as error:
        if not is_undefined(error) and not _waiting:
            _waiting.append(error)


_EVALUATE = CFUNCTYPE(None, c_void_p, POINTER(c_double), c_int, c_int, POINTER(c_double))(_evaluate)
C.BridgeSetEvaluator(_EVALUATE)
