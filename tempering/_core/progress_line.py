"""The line of progress that a long call from Python shows on a terminal or in a notebook.

A public function runs inside `with shown():`, and the search calls `report` after each round. A
thread draws the line, so that its clock also runs during one long evaluation.
"""

import contextvars
import math
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TextIO

import numpy as np

from tempering._core.result import Result

SWITCH = "TEMPERING_PROGRESS"
# A call that ends sooner than this prints nothing.
QUIET_SECONDS = 2.0
# The line is renewed this often. More often takes more time from the search.
_REDRAW_SECONDS = 0.5

_current: contextvars.ContextVar["_Line | None"] = contextvars.ContextVar("line", default=None)
_in_use = threading.Lock()
"""There is one line, so calls within a call, and those of other threads, show nothing."""


class _Line:
    def __init__(self, stream: TextIO, is_notebook: bool) -> None:
        self._stream, self._is_notebook = stream, is_notebook
        self._began, self._width = time.monotonic(), 0
        self.figures, self.due = "", self._began
        self.is_over = threading.Event()

    def keep_drawn(self) -> None:
        # A stream that has been closed is no reason to disturb the search.
        with suppress(OSError, ValueError):
            while not self.is_over.wait(_REDRAW_SECONDS if self._width else QUIET_SECONDS):
                self._draw()
            if self._width:
                # A notebook cannot take back its output, so there the line stays.
                self._write("\n" if self._is_notebook else f"\r{' ' * self._width}\r")

    def _draw(self) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        text = f"Tempering {minutes}:{seconds:02} {self.figures}".rstrip()
        if not self._is_notebook:
            text = text[: max(shutil.get_terminal_size().columns - 1, 1)]
        self._width = max(self._width, len(text))
        # On a terminal the cursor goes back, so that what the function prints starts a line.
        self._write(f"\r{text:{self._width}}" + "\r" * (not self._is_notebook))

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


def _wanted_line() -> _Line | None:
    if os.environ.get(SWITCH, "").lower() in ("0", "false", "no", "off"):
        return None
    stream = sys.stderr
    is_notebook = any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__)
    with suppress(AttributeError, OSError, ValueError):  # The stream may be absent, or closed.
        return _Line(stream, is_notebook) if is_notebook or stream.isatty() else None
    return None


@contextmanager
def shown() -> Iterator[None]:
    line = _wanted_line()
    if line and not _in_use.acquire(blocking=False):
        line = None
    token = _current.set(line)
    try:
        with _drawn(line) if line else nullcontext():
            yield
    finally:
        _current.reset(token)


@contextmanager
def _drawn(line: _Line) -> Iterator[None]:
    # A notebook may know the cell that output belongs to by a context variable.
    context = contextvars.copy_context()
    drawing = threading.Thread(target=context.run, args=(line.keep_drawn,), daemon=True)
    try:
        drawing.start()
        yield
    finally:
        line.is_over.set()
        _in_use.release()
        drawing.join()


def report(figures: Callable[[], str]) -> None:
    """`figures` is called only if a line is shown, and only as often as that is redrawn."""
    if (line := _current.get()) and time.monotonic() >= line.due:
        line.figures = figures()
        line.due = time.monotonic() + _REDRAW_SECONDS


def figures_of(result: Result) -> str:
    parts = [f"{result.evaluations:,} evaluation{'s' * (result.evaluations != 1)}"]
    if posterior := result.posterior:
        sizes = np.concatenate([np.ravel(np.array(each, float)) for each in posterior.ess.values()])
        known = [size for size in sizes if math.isfinite(size)]
        parts.append(f"{min(known, default=0):,.0f} effective draws")
    elif result.best:
        parts.append(f"best {result.best.value:.8g}")
    return ", ".join(parts)
