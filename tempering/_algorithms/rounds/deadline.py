"""Holding a job to `stop.seconds` when a single round, or its report, would run far past it."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# A round may run this long past `stop.seconds` before it is halted. Longer lets more rounds end by
# themselves, which keeps all that they have learned.
GRACE_SECONDS = 1.0
HALTING_SECONDS = 0.4
"""A compiled order that has not ended this long after a halt is left to end by itself."""
# The report may take until this long past `stop.seconds`, or else this share of that limit, so that
# a long fit does not lose its standard errors for the sake of a few seconds.
REPORT_SECONDS, REPORT_SHARE = 1.7, 0.1
# The report gets this long in any case.
_LEAST_REPORT_SECONDS = 0.5
INTERRUPTED_SECONDS = 1.3
"""How long Ctrl-C, or a request to pause or cancel, waits for the report."""


def report_seconds(limit: float, spent: float) -> float:
    return max(limit + REPORT_SECONDS - spent, REPORT_SHARE * limit, _LEAST_REPORT_SECONDS)


def kernels_are_compiling() -> bool:
    """Kernels are compiled once for each installation, and no work is given up for that delay."""
    from numba.core.compiler_lock import global_compiler_lock

    if is_free := global_compiler_lock._lock.acquire(blocking=False):
        global_compiler_lock._lock.release()
    return not is_free


class Deadline:
    """Halts a round that is still running a little after the job's limit."""

    def __init__(self, limit: float) -> None:
        self.limit, self.has_passed = limit, False
        self._at = math.inf

    def begin_round(self, spent: float) -> None:
        self._at = time.monotonic() + max(self.limit - spent, 0) + GRACE_SECONDS

    @contextmanager
    def enforced(self, halt: Callable[[], None]) -> Iterator[None]:
        left = threading.Event()
        if self.limit < math.inf:
            self._at = math.inf
            threading.Thread(target=self._watch, args=(halt, left), daemon=True).start()
        try:
            yield
        finally:
            left.set()

    def _watch(self, halt: Callable[[], None], left: threading.Event) -> None:
        while not left.wait(min(self._at - time.monotonic(), GRACE_SECONDS)):
            if time.monotonic() < self._at:
                continue
            if not kernels_are_compiling():
                self.has_passed = True
                return halt()
            self._at = time.monotonic() + GRACE_SECONDS
