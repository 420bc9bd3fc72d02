"""Ctrl-C, with the result that the job had reached."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tempering._core.result import FINISHED, Result


@contextmanager
def interruptible(result_so_far: Callable[[], Result]) -> Iterator[None]:
    """Give a `KeyboardInterrupt` that passes through the result so far, as its `result`."""
    try:
        yield
    except KeyboardInterrupt as interruption:
        result = result_so_far()
        if result.state not in FINISHED:
            result.state = result.stop_reason = "cancelled"
        interruption.result = result  # type: ignore[attr-defined]
        raise
