"""Threads for parallel trials, which an interrupted search can leave behind.

Python waits at exit for the threads of a `ThreadPoolExecutor`, so Ctrl-C would have to wait for
every function that is in mid-trial.
"""

import ctypes
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class TrialThreads:
    def __init__(self, count: int) -> None:
        self._count = 0
        self._calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._busy: set[int] = set()
        self._lock = threading.Lock()
        self.grow(count)

    def grow(self, count: int) -> None:
        for number in range(self._count, count):
            threading.Thread(target=self._serve, name=f"trial_{number}", daemon=True).start()
            self._count += 1

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        future = Future[T]()
        self._calls.put((future, function, arguments))
        return future

    def interrupt(self) -> None:
        """Raise `KeyboardInterrupt` in each call under way, as soon as it runs Python code."""
        with self._lock:
            for thread in list(self._busy):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
                )

    def close(self) -> None:
        """Let each thread end when its call has."""
        for _ in range(self._count):
            self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            future, function, arguments = call
            try:
                result = self._interruptibly(function, arguments)
            except BaseException as error:
                future.set_exception(error)
            else:
                future.set_result(result)

    def _interruptibly(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        thread = threading.get_ident()
        try:
            self._busy.add(thread)
            return function(*arguments)
        finally:
            with self._lock:
                self._busy.discard(thread)
