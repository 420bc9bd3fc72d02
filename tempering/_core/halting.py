"""Ending long work from another thread: compiling, an evaluation, or a report.

Work runs inside `with halt.watched():`. Python code calls `check()` now and then, and machine code
reads the array that `flag()` gave it. Neither needs the halt to be passed down as an argument.
"""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

POLL_SECONDS = 0.02
"""How often a thread that waits for other work looks whether it has been halted itself."""

_watched: contextvars.ContextVar[tuple["Halt", ...]] = contextvars.ContextVar("halts", default=())
_NEVER_SET = np.zeros(1, bool)


class Halted(BaseException):
    """The work was halted. Like Ctrl-C, this passes through code that handles errors."""


class Halt:
    """A request to stop, which any thread may make and which is never taken back."""

    def __init__(self) -> None:
        self.is_set = False
        self.flag = np.zeros(1, bool)

    def set(self) -> None:
        self.is_set = self.flag[0] = True

    @contextmanager
    def watched(self) -> Iterator[None]:
        token = _watched.set((*_watched.get(), self))
        try:
            yield
        finally:
            _watched.reset(token)


def check() -> None:
    """Raise `Halted` if a halt that this thread watches is set."""
    for halt in _watched.get():
        if halt.is_set:
            raise Halted


def flag() -> NDArray[np.bool_]:
    """The flag of the innermost halt that this thread watches, for machine code to read."""
    halts = _watched.get()
    return halts[-1].flag if halts else _NEVER_SET


class Task(Generic[T]):
    """Work in a thread of its own, which leaves the caller free for Ctrl-C and for the clock."""

    def __init__(self, work: Callable[[], T]) -> None:
        self.halt = Halt()
        self._outcome = Future[T]()
        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(self._run, work), daemon=True).start()

    def wait(self, seconds: float = math.inf) -> bool:
        """Return whether the work ends within this time. A wait that is interrupted halts it."""
        deadline = time.monotonic() + seconds
        try:
            while not self._outcome.done() and (left := deadline - time.monotonic()) > 0:
                check()
                if self.halt.is_set:
                    raise Halted
                wait([self._outcome], min(left, POLL_SECONDS))
        except BaseException:
            self.halt.set()
            raise
        return self._outcome.done()

    def result(self) -> T:
        """Wait for what the work returns or raises."""
        self.wait()
        return self._outcome.result()

    def _run(self, work: Callable[[], T]) -> None:
        try:
            with self.halt.watched():
                self._outcome.set_result(work())
        except BaseException as error:
            self._outcome.set_exception(error)
